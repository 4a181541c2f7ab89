// Runs the simulator with the counting interpreter of profile.c.
import { existsSync, mkdirSync, readFileSync, rmSync, statSync } from "node:fs";
import { join } from "node:path";
import { until } from "../../test/support/process.js";
import { appName, outputFolder as appsFolder, tool } from "../moddable/sdk.mjs";
import { root } from "../ready.mjs";
import { outputFolder } from "./compile.mjs";
import { inFolder, withServers } from "./run.mjs";
import { simulatorApp } from "./targets.mjs";

const source = join(root, "scripts/bench/profile.c");
const object = join(outputFolder, "profile.o");

/** Links an app again, with profile.c ahead of the interpreter that it stands in for. */
async function link(settings, folder) {
  const manifests = [(await simulatorApp(settings)).manifest, "scripts/moddable/manifest.json"];
  const app = join(appsFolder, "tmp/lin/mc/release", appName(manifests.map((path) => join(root, path))));
  const make = (...args) => tool("make", ["-f", join(app, "makefile"), ...args]);
  mkdirSync(outputFolder, { recursive: true });
  if (!existsSync(object) || statSync(object).mtimeMs < statSync(source).mtimeMs) {
    const recipe = `$(CC) $(C_DEFINES) $(C_INCLUDES) $(C_FLAGS) -O1 -w ${source} -o ${object}`;
    await make(`--eval=profiler:; ${recipe}`, "profiler");
  }
  await make("build", `BIN_DIR=${folder}`, `LINK_OPTIONS=-shared -Wl,-Bsymbolic,-z,muldefs ${object}`);
  return { library: readFileSync(join(folder, "mc.so")) };
}

async function take(pid, file) {
  rmSync(file, { force: true });
  process.kill(pid, "SIGUSR1");
  const [, lines] = await until(
    "the profile",
    () => existsSync(file) && /^(.*)end\n$/s.exec(readFileSync(file, "utf8")),
  );
  return Array.from(lines.matchAll(/^(\d+) (\d+) (.*)$/gm), ([, byteCodes, calls, name]) => {
    return { name: name.replace(".prototype", ""), byteCodes: Number(byteCodes), calls: Number(calls) };
  }).sort((a, b) => b.byteCodes - a.byteCodes);
}

/** Calls `work(server, take)`. Each `take()` gives `{ name, byteCodes, calls }` for each function that ran since the last. */
export function withProfiler(contender, work) {
  return inFolder(async (folder) => {
    const file = join(folder, "profile");
    const options = { built: await link(contender.settings, folder), env: { BENCH_PROFILE: file } };
    return withServers([contender], options, ([server]) => work(server, () => take(server.pid, file)));
  });
}
