// The long checks, on every core. Name parts to run only those: npm run soak -- seeds year fuzz plants
//   --seeds N    how many seeds of the simulation (default 100,000), from --first N on (default 1)
//   --inputs N   how many fuzzed inputs (default 10,000,000)
//   --jobs N     how many processes at once (default: one for each core)
import { spawn } from "node:child_process";
import { availableParallelism } from "node:os";
import { parseArgs } from "node:util";
import { ready, root } from "./ready.mjs";

const SEEDS_IN_A_JOB = 10_000;

function quit(complaint) {
  console.error(complaint);
  process.exit(2);
}

function parse() {
  const text = { type: "string" };
  try {
    return parseArgs({ options: { seeds: text, first: text, inputs: text, jobs: text }, allowPositionals: true });
  } catch (error) {
    return quit(error.message);
  }
}

const { values: flags, positionals } = parse();

function count(name, fallback) {
  const value = Number(flags[name] ?? fallback);
  if (!Number.isSafeInteger(value) || value < 1) quit(`--${name} is ${flags[name]}; give a whole number from 1 up`);
  return value;
}

const workers = count("jobs", availableParallelism());

function seedJobs() {
  const first = count("first", 1);
  const seeds = count("seeds", 100_000);
  const size = Math.min(SEEDS_IN_A_JOB, Math.ceil(seeds / workers));
  return Array.from({ length: Math.ceil(seeds / size) }, (_, i) => [
    "test/simulation/run.js",
    `--first=${first + i * size}`,
    `--count=${Math.min(size, seeds - i * size)}`,
  ]);
}

/** The commands of each part. Those that cannot be split come first, so that the seeds fill the gaps. */
const parts = {
  year: [["test/xs/year.test.js", "--full"]],
  fuzz: [["test/fuzz/soak.js", "--inputs", String(count("inputs", 10_000_000))]],
  plants: [["test/simulation/plant.js"]],
  seeds: seedJobs(),
};
for (const name of positionals) {
  if (!Object.hasOwn(parts, name)) quit(`${name} is no part of the soak; choose from ${Object.keys(parts).join(", ")}`);
}
const chosen = Object.keys(parts).filter((name) => positionals.length === 0 || positionals.includes(name));
const queue = chosen.flatMap((name) => parts[name]);
const total = queue.length;

function execute(args) {
  return new Promise((done) => {
    const env = { ...process.env, NO_COLOR: "1" };
    const child = spawn(process.execPath, args, { cwd: root, env, stdio: ["ignore", "pipe", "pipe"] });
    const chunks = [];
    for (const stream of [child.stdout, child.stderr]) stream.on("data", (chunk) => chunks.push(chunk));
    child.on("close", (status) => done({ passed: status === 0, output: Buffer.concat(chunks).toString() }));
  });
}

const secondsSince = (startMs) => `${Math.round((performance.now() - startMs) / 1000)} s`;
let failed = 0;

async function work() {
  for (let args = queue.shift(); args; args = queue.shift()) {
    const startMs = performance.now();
    const { passed, output } = await execute(args);
    if (!passed) failed++;
    console.log(`${passed ? "ok  " : "FAIL"} node ${args.join(" ")} (${secondsSince(startMs)})`);
    console.log(output.trim().replace(/^/gm, "     "));
  }
}

ready();
const startMs = performance.now();
await Promise.all(Array.from({ length: workers }, work));
console.log(`${chosen.join(", ")}: ${total - failed} of ${total} jobs passed in ${secondsSince(startMs)}`);
process.exitCode = failed > 0 ? 1 : 0;
