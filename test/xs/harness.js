// Runs JavaScript on the real XS engine. Every function takes the options of `buildHost`, which add C to the host, and
// `alias`, which has esbuild put one module in place of another.
//
// A script has these globals: print(text), xsSlots(), xsChunkBytes(), xsCollect() and xsAllowCollection(boolean).
// It is not in ROM, so each string literal that it evaluates counts as a chunk: stricter than firmware.
import { spawnSync } from "node:child_process";
import { resolve } from "node:path";
import { build } from "esbuild";
import * as assert from "uvu/assert";
import { root } from "../../scripts/ready.mjs";
import { buildHost } from "./host/build.js";

const LIMIT_MS = 10 * 60_000;
const FINISHED = "FINISHED";
const ALIASES = {
  "uvu/assert": "uvu/assert",
  "uvu/diff": "uvu/diff",
  uvu: "./test/xs/host/uvu.js",
  // Only the SDK's compiler can bind its twin in C.
  "static-coap/bytes": "./dist/bytes.js",
};

const quote = (file) => JSON.stringify(resolve(root, file));

/**
 * Bundles the text of a module, whose imports start from the root of the checkout, and runs it to its end. Returns the
 * lines that it printed, and throws if it threw or the engine stopped.
 */
export async function runOnXS(source, { alias, limitMs = LIMIT_MS, ...hostOptions } = {}) {
  const bundle = await build({
    stdin: { contents: source, resolveDir: root },
    absWorkingDir: root,
    alias: { ...ALIASES, ...alias },
    // The files that firmware links.
    conditions: ["moddable"],
    bundle: true,
    ignoreAnnotations: true,
    format: "esm",
    target: "es2022",
    logLevel: "silent",
    write: false,
  });
  const input = `(async () => {${bundle.outputFiles[0].text}\n})()
    .then(() => print("${FINISHED}"), (error) => print(error + "\\n" + error?.stack));`;
  const host = await buildHost(hostOptions);
  const child = spawnSync(host, { input, encoding: "utf8", timeout: limitMs, maxBuffer: 1 << 28 });
  const lines = (child.stdout ?? "").trimEnd().split("\n");
  if (child.status === 0 && lines.at(-1) === FINISHED) return lines.slice(0, -1);
  const cause = child.error?.message ?? child.signal ?? `status ${child.status}`;
  throw new Error(`the script did not finish on XS (${cause}):\n${lines.slice(-12).join("\n")}\n${child.stderr}`);
}

/** The results that a script reported. If it broke or reported none, there is one result, which is a failure. */
async function results(source, options) {
  try {
    const reported = [];
    for (const line of await runOnXS(source, options)) {
      if (line.startsWith("RESULT ")) reported.push(JSON.parse(line.slice("RESULT ".length)));
      else console.log(line);
    }
    return reported.length > 0 ? reported : [{ name: "runs", failure: "it holds nothing to run" }];
  } catch (error) {
    return [{ name: "runs", failure: error.message }];
  }
}

/** Runs a uvu file on XS. Returns `{ name, failure }` for each test. */
export function runSuite(file, options) {
  return results(`import ${quote(file)}; import { exec } from "uvu"; await exec();`, options);
}

/**
 * Runs a file of scenarios on XS. Returns `{ name, failure, rounds, slots, chunkBytes, firstRound }` for each.
 *
 * Each export is a scenario, or an object of them by name. A scenario is a function that sets up, allocating freely, and
 * returns `{ step(round), verify(rounds), rounds }`. Every `step` is counted, the first included; there are 10,000 unless
 * `rounds` says otherwise. Then `verify` throws unless the steps took the path that they were meant to.
 */
export function measureScenarios(file, options) {
  const meter = 'import { measureAll } from "./test/xs/host/meter.js"; measureAll(scenarios);';
  return results(`import * as scenarios from ${quote(file)}; ${meter}`, options);
}

/** Throws unless a result of `measureScenarios` shows that nothing was allocated. */
export function assertNoAllocation({ failure, rounds, slots, chunkBytes, firstRound }) {
  if (failure) throw new Error(failure);
  const message = `${slots} slots and ${chunkBytes} chunk bytes in ${rounds} rounds, first in round ${firstRound}`;
  if (slots !== 0 || chunkBytes !== 0) throw new Error(message);
}

/** Adds to `test` one test for each test of a uvu file, run on XS. */
export async function addSuiteTests(test, file, options) {
  for (const { name, failure } of await runSuite(file, options)) {
    test(`${file} on XS: ${name}`, () => assert.not(failure, failure));
  }
}

/** Adds to `test` one test for each scenario of a file, which passes at 0 slots and 0 chunk bytes. */
export async function addAllocationTests(test, file, options) {
  for (const result of await measureScenarios(file, options)) {
    test(`${file}: ${result.name} allocates nothing`, () => assertNoAllocation(result));
  }
}
