// Runs each *.test.js under the given paths (default: test and examples) in a process of its own, and adds them up.
//   --no-skips   a skip is a failure
//   --ci         a skip is a failure, unless it is for want of the Moddable SDK or ../shared
import { spawn } from "node:child_process";
import { readdirSync, statSync } from "node:fs";
import { join, resolve } from "node:path";
import { parseArgs } from "node:util";
import { ready, root } from "./ready.mjs";

const FILE_LIMIT_MS = 15 * 60_000;
const PARALLEL_FILES = 2;
const EXCUSED_IN_CI = /Moddable SDK|\.\.\/shared/;

const { values: flags, positionals } = parseArgs({
  options: { "no-skips": { type: "boolean" }, ci: { type: "boolean" } },
  allowPositionals: true,
});

function testFiles(path) {
  if (!statSync(resolve(root, path)).isDirectory()) return [path];
  const names = readdirSync(resolve(root, path), { recursive: true });
  return names.filter((name) => name.endsWith(".test.js")).map((name) => join(path, name));
}

function execute(file) {
  return new Promise((done) => {
    const env = { ...process.env, NO_COLOR: "1" };
    const child = spawn(process.execPath, [file], {
      cwd: root,
      env,
      stdio: ["ignore", "pipe", "pipe"],
      timeout: FILE_LIMIT_MS,
    });
    let output = "";
    for (const stream of [child.stdout, child.stderr]) {
      stream.on("data", (chunk) => {
        output += chunk;
      });
    }
    child.on("close", (status) => done({ status, output }));
  });
}

/** Reads uvu's summary. A file that crashes, hangs or holds no test counts as one failure. */
function tally({ status, output }) {
  const read = (label) => Number([...output.matchAll(new RegExp(`^ +${label}: +(\\d+)`, "gm"))].at(-1)?.[1] ?? 0);
  const [total, passed, skipped] = ["Total", "Passed", "Skipped"].map(read);
  const broken = status !== 0 || total + skipped === 0;
  return { passed, skipped, failed: Math.max(total - passed, broken ? 1 : 0) };
}

ready();
const queue = (positionals.length > 0 ? positionals : ["test", "examples"]).flatMap(testFiles).sort();
const sum = { passed: 0, failed: 0, skipped: 0 };

async function worker() {
  for (let file = queue.shift(); file; file = queue.shift()) {
    const result = await execute(file);
    const counts = tally(result);
    const reasons = [...new Set(result.output.match(/SKIP: .*/g) ?? [])];
    const excused = reasons.length > 0 && reasons.every((reason) => EXCUSED_IN_CI.test(reason));
    if (flags["no-skips"] || (flags.ci && !excused)) {
      counts.failed += counts.skipped;
      counts.skipped = 0;
    }
    for (const key of Object.keys(sum)) sum[key] += counts[key];
    console.log(`${counts.failed > 0 ? "FAIL" : "ok  "} ${file} (${counts.passed})`);
    if (counts.failed > 0) console.log(result.output);
    else for (const reason of reasons) console.log(`     ${reason}`);
  }
}

await Promise.all(Array.from({ length: PARALLEL_FILES }, worker));
console.log(`${sum.passed} passed, ${sum.failed} failed, ${sum.skipped} skipped`);
process.exitCode = sum.failed > 0 || sum.passed + sum.skipped === 0 ? 1 : 0;
