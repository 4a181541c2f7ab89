// Spreads inputs over the fuzz targets: node test/fuzz/soak.js --inputs N [--seed S] [--target NAME]
import { parseArgs } from "node:util";
import { ready } from "../../scripts/ready.mjs";

const FULL_RUN = 1_000_000;

function refuse(message) {
  console.error(message);
  process.exit(2);
}

function wholeNumber(name, text, least) {
  if (/^\d+$/.test(text) && Number(text) >= least && Number(text) < 2 ** 32) return Number(text);
  return refuse(`--${name} is "${text}"; it must be a whole number from ${least} to ${2 ** 32 - 1}`);
}

let flags;
try {
  flags = parseArgs({
    options: { inputs: { type: "string" }, seed: { type: "string" }, target: { type: "string" } },
  }).values;
} catch (error) {
  refuse(`${error.message}; the options are --inputs, --seed and --target`);
}
const inputs = wholeNumber("inputs", flags.inputs ?? "1000000", 1);
const seed = wholeNumber("seed", flags.seed ?? "1", 0);

ready();
const { fuzz, targets } = await import("./targets.js");
const all = Object.keys(targets);
if (flags.target !== undefined && !all.includes(flags.target))
  refuse(`--target is "${flags.target}"; choose from ${all.join(", ")}`);
const chosen = flags.target ? [flags.target] : all;
const names = chosen.filter((name) => !targets[name].missing);
for (const name of chosen) if (targets[name].missing) console.log(`SKIP: ${name}: ${targets[name].missing}`);
// Most of the time of a refused input would go into its stack trace. A run of one target keeps them.
if (!flags.target) Error.stackTraceLimit = 0;

let shares = names.reduce((sum, name) => sum + targets[name].share, 0);
let left = inputs;
let failures = 0;
for (const name of names) {
  const count = Math.round((left * targets[name].share) / shares);
  shares -= targets[name].share;
  left -= count;
  const started = performance.now();
  try {
    const unreached = fuzz(name, seed, count);
    const seconds = ((performance.now() - started) / 1000).toFixed(1);
    // A short run, such as the replay of a round, need not reach everything.
    if (unreached.length > 0 && inputs >= FULL_RUN) failures++;
    const note = unreached.length > 0 ? `  (not reached: ${unreached.join(", ")})` : "";
    console.log(`${name.padEnd(16)}${String(count).padStart(10)} inputs ${seconds.padStart(6)} s${note}`);
  } catch (error) {
    failures++;
    console.log(error.message);
    if (flags.target) console.log(error.cause.stack);
  }
}
const skipped = chosen.length - names.length;
const passed = `${inputs - left} inputs passed, with seed ${seed}${skipped > 0 ? `; ${skipped} targets skipped` : ""}`;
console.log(failures > 0 ? `${failures} of ${names.length} targets failed` : passed);
process.exitCode = failures > 0 || names.length === 0 ? 1 : 0;
