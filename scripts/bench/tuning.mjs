// Two counts that, unlike time, hardly depend on what else the machine does.
import { join } from "node:path";
import { program } from "../../test/support/needs.js";
import { execute } from "../../test/support/process.js";
import { Problem } from "../moddable/sdk.mjs";
import { withProfiler } from "./profiler.mjs";
import { inFolder, load, warmUp, withServers } from "./run.mjs";

const COUNT = 2000;
const SECONDS = 120;

async function oneByOne(all, measure) {
  const results = [];
  for (const contender of all) results.push(await measure(contender));
  return results;
}

async function succeed(command, args) {
  const { status, stdout, stderr } = await execute(command, args);
  if (status !== 0) throw new Problem(`${command} failed:\n${stdout}${stderr}`);
  return stdout;
}

/** User-space instructions for each request, in all and by C function, as callgrind counts them. */
export function countInstructions(all, { count = COUNT }) {
  const missing = program("callgrind_control", "valgrind");
  if (missing) throw new Problem(`for --instructions, ${missing}`);
  const measure = (contender, folder) => {
    const dump = join(folder, "callgrind");
    const wrapper = ["valgrind", "-q", "--tool=callgrind", "--instr-atstart=no", `--callgrind-out-file=${dump}`];
    return withServers([contender], { wrapper }, async ([server]) => {
      const control = (order) => succeed("vgdb", [`--pid=${server.pid}`, ...order]);
      await warmUp(server, { count });
      await control(["instrumentation", "on"]);
      const replies = (await load(server, { count, seconds: SECONDS })).count;
      await control(["dump"]);
      const listing = await succeed("callgrind_annotate", ["--auto=no", "--threshold=99", `${dump}.1`]);
      const each = (digits) => Number(digits.replaceAll(",", "")) / replies;
      const functions = Array.from(listing.matchAll(/^ *([\d,]+) \(.*?%\) +\S*?:(\S+)/gm), ([, digits, name]) => {
        return { name, instructions: each(digits) };
      });
      return { instructions: each(/([\d,]+).*PROGRAM TOTALS/.exec(listing)[1]), functions };
    });
  };
  return oneByOne(all, (contender) => inFolder((folder) => measure(contender, folder)));
}

/** XS byte codes for each request, in all and by JavaScript function. */
export function countByteCodes(all, { count = COUNT }) {
  return oneByOne(all, (contender) =>
    withProfiler(contender, async (server, take) => {
      await warmUp(server, { count });
      await take();
      const replies = (await load(server, { count, seconds: SECONDS })).count;
      const functions = (await take()).map(({ name, byteCodes, calls }) => {
        return { name, byteCodes: byteCodes / replies, calls: calls / replies };
      });
      const total = (key) => functions.reduce((sum, entry) => sum + entry[key], 0);
      return { byteCodes: total("byteCodes"), calls: total("calls"), functions };
    }),
  );
}
