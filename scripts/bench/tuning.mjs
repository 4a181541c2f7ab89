// Two counts that, unlike time, hardly depend on what else the machine does.
import { existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, statSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { program } from "../../test/support/needs.js";
import { execute, until } from "../../test/support/process.js";
import { appName, outputFolder as appsFolder, buildApp, Problem, tool } from "../moddable/sdk.mjs";
import { root } from "../ready.mjs";
import { outputFolder } from "./compile.mjs";
import { load, warmUp, withServers } from "./run.mjs";

const COUNT = 2000;
const SECONDS = 120;

async function inFolder(work) {
  const folder = mkdtempSync(join(tmpdir(), "static-coap-tuning-"));
  try {
    return await work(folder);
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

async function oneByOne(all, measure) {
  const results = [];
  for (const contender of all) results.push(await inFolder((folder) => measure(contender, folder)));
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
  return oneByOne(all, (contender, folder) => {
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
  });
}

/** Links the benchmark's app again, with profile.c ahead of the interpreter that it stands in for. */
async function buildProfiler() {
  const manifests = ["scripts/bench/servers/manifest.json", "scripts/moddable/manifest.json"];
  await buildApp(manifests[0], { config: { port: 0 } });
  const app = join(appsFolder, "tmp/lin/mc/release", appName(manifests.map((path) => join(root, path))));
  const [source, object] = [join(root, "scripts/bench/profile.c"), join(outputFolder, "profile.o")];
  const make = (...args) => tool("make", ["-f", join(app, "makefile"), ...args]);
  mkdirSync(outputFolder, { recursive: true });
  if (!existsSync(object) || statSync(object).mtimeMs < statSync(source).mtimeMs) {
    await make(
      `--eval=profiler:; $(CC) $(C_DEFINES) $(C_INCLUDES) $(C_FLAGS) -O1 -w ${source} -o ${object}`,
      "profiler",
    );
  }
  return inFolder(async (folder) => {
    await make("build", `BIN_DIR=${folder}`, `LINK_OPTIONS=-shared -Wl,-Bsymbolic,-z,muldefs ${object}`);
    return { library: readFileSync(join(folder, "mc.so")) };
  });
}

let profiler;

/** XS byte codes for each request, in all and by JavaScript function. */
export async function countByteCodes(all, { count = COUNT }) {
  profiler ??= await buildProfiler();
  return oneByOne(all, (contender, folder) => {
    const file = join(folder, "profile");
    return withServers([contender], { built: profiler, env: { BENCH_PROFILE: file } }, async ([server]) => {
      async function take() {
        rmSync(file, { force: true });
        process.kill(server.pid, "SIGUSR1");
        const read = () => existsSync(file) && /^(.*)end\n$/s.exec(readFileSync(file, "utf8"));
        return (await until("the profile", read))[1];
      }
      await warmUp(server, { count });
      await take();
      const replies = (await load(server, { count, seconds: SECONDS })).count;
      const functions = Array.from((await take()).matchAll(/^(\d+) (\d+) (.*)$/gm), ([, byteCodes, calls, name]) => {
        return { name: name.replace(".prototype", ""), byteCodes: byteCodes / replies, calls: calls / replies };
      }).sort((a, b) => b.byteCodes - a.byteCodes);
      const total = (key) => functions.reduce((sum, entry) => sum + entry[key], 0);
      return { byteCodes: total("byteCodes"), calls: total("calls"), functions };
    });
  });
}
