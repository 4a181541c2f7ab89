// Moddable apps outside the checkout, against the package as npm installs it.
import { cpSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { buildEngine, outputFolder, tool } from "../../scripts/moddable/sdk.mjs";
import { root } from "../../scripts/ready.mjs";
import { needs, program } from "../support/needs.js";
import { execute, freePort, until } from "../support/process.js";
import { simulatorNeeds, start } from "../support/sim.js";

const simTest = needs(test, ...simulatorNeeds(), program("coap-client-notls", "libcoap3-bin"));
const folder = mkdtempSync(join(tmpdir(), "static-coap-app-"));
const app = join(folder, "hello");
const outputs = join(folder, "outputs");
const NAME = `static-coap-test-${process.pid}`;
const manual = readFileSync(join(root, "docs/moddable.md"), "utf8");
const firstBlock = (language) => new RegExp(`\`\`\`${language}\n(.*?)\`\`\``, "s").exec(manual)[1];

test.after(() => {
  rmSync(folder, { recursive: true });
  // mcpack puts its manifest there, whatever -o says.
  if (process.env.MODDABLE) rmSync(join(process.env.MODDABLE, "build/tmp", NAME), { recursive: true, force: true });
});

/** Builds the manual's first program, kept to loopback, and has libcoap read from it. `name` is that of its outputs. */
async function serves(name, command, args, imports = "") {
  const port = await freePort();
  const main = firstBlock("js").replace("port: 5683", `port: ${port}, address: "127.0.0.1"`);
  writeFileSync(join(app, "main.js"), imports + main);
  const log = await tool(command, [...args, "-m", "-p", "lin", "-t", "build", "-o", outputs], { cwd: app });
  const simulator = await start({ library: readFileSync(join(outputs, "bin/lin/mc/release", name, "mc.so")) });
  try {
    const read = () => execute("coap-client-notls", ["-B", "1", `coap://127.0.0.1:${port}/temperature`]);
    await until("an answer", async () => (await read()).stdout.trim() === "21.5", 60_000);
  } finally {
    await simulator.stop();
  }
  return log;
}

simTest("the package installs from npm pack", async () => {
  // A copy, since npm runs `prepare`, which would rebuild dist/ under the other suites.
  const copy = join(folder, "package");
  const description = JSON.parse(readFileSync(join(root, "package.json"), "utf8"));
  for (const name of ["dist", "manifest.json", "manifests", "targets"])
    cpSync(join(root, name), join(copy, name), { recursive: true });
  writeFileSync(join(copy, "package.json"), JSON.stringify({ ...description, scripts: {} }));
  const archive = (await tool("npm", ["pack", "--silent"], { cwd: copy })).trim();
  mkdirSync(app);
  writeFileSync(join(app, "package.json"), JSON.stringify({ name: NAME, type: "module", main: "./main.js" }));
  await tool("npm", ["install", "--offline", "--no-audit", join(copy, archive)], { cwd: app });
  rmSync(copy, { recursive: true });

  await buildEngine();
  const engine = "tmp/lin/mc/release/lib";
  cpSync(join(outputFolder, engine), join(outputs, engine), { recursive: true });
});

simTest("an app runs with one include of the installed manifest", async () => {
  writeFileSync(join(app, "manifest.json"), firstBlock("json"));
  const log = await serves("hello", "mcconfig", []);
  assert.not.match(log, /warning/);
});

simTest("an app runs through mcpack, with optional modules too", async () => {
  rmSync(join(app, "manifest.json"));
  await serves(NAME, "mcpack", ["mcconfig"], 'import "static-coap/dump";\n');
});

test.run();
