// Runs one workload: starts all its servers, and gives them the same load in turn, round after round.
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { execute } from "../../test/support/process.js";
import { Problem } from "../moddable/sdk.mjs";
import { loadGenerator } from "./compile.mjs";
import { targets } from "./targets.mjs";

let runs = 0;

/** One run of the load generator. Throws at the first wrong reply. */
export async function load({ name, pid, port, settings }, overrides) {
  const words = Object.entries({ ...settings, ...overrides, pid, port, run: ++runs }).map((pair) => pair.join("="));
  const { status, signal, stdout, stderr } = await execute(loadGenerator(), words, { limitMs: 15 * 60_000 });
  if (status !== 0) throw new Problem(`${name}: ${stderr.trim() || signal}`);
  return JSON.parse(stdout);
}

/** The servers that a workload has among the `chosen` targets: one for each variant of each. */
export function contenders(workload, chosen) {
  return workload.targets
    .filter((target) => chosen.includes(target))
    .flatMap((target) =>
      Object.entries(workload.variants).map(([variant, settings]) => {
        const { label, mode = settings.mode } = targets[target];
        return { name: target + variant, label: label + variant, target, settings: { ...settings, mode } };
      }),
    );
}

/** Gives `work` a temporary folder. */
export async function inFolder(work) {
  const folder = mkdtempSync(join(tmpdir(), "static-coap-bench-"));
  try {
    return await work(folder);
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

/** Starts the contenders, gives them to `work`, and stops them. `options` are those of a target's `start`. */
export function withServers(all, options, work) {
  return inFolder(async (state) => {
    const servers = [];
    try {
      for (const contender of all) {
        const { name, target, settings } = contender;
        const env = { ...options.env, BENCH_SETTINGS: JSON.stringify(settings), XDG_STATE_HOME: join(state, name) };
        servers.push({ ...contender, ...(await targets[target].start(settings, { ...options, env })) });
      }
      return await work(servers);
    } finally {
      await Promise.all(servers.map((server) => server.stop()));
    }
  });
}

export function median(numbers) {
  const sorted = numbers.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

/** Warms a server up: a whole round lets V8 compile, and fills the table of duplicates. */
export function warmUp(server, { count }) {
  const { duplicates = 0, count: usual } = server.settings;
  return load(server, { count: Math.max(count ?? usual, duplicates), seconds: duplicates ? 120 : 10 });
}

/** Returns for each contender the medians of its rounds, and the `rounds` themselves. */
export function timeRounds(all, { rounds, seconds, count }) {
  return withServers(all, {}, async (servers) => {
    const samples = servers.map(() => []);
    for (const server of servers) await warmUp(server, { count });
    for (let round = 0; round < rounds; round++) {
      for (let turn = 0; turn < servers.length; turn++) {
        // Each round begins with another server.
        const index = (round + turn) % servers.length;
        samples[index].push(await load(servers[index], { seconds, ...(count && { count }) }));
      }
    }
    return samples.map((own) => {
      const medians = Object.keys(own[0]).map((key) => [key, median(own.map((sample) => sample[key]))]);
      return { ...Object.fromEntries(medians), rounds: own };
    });
  });
}

/** Judges the goals whose two sides were run. A ratio is the median of the ratios within each round. */
export function judge(goals, results, key) {
  return goals.flatMap((goal) => {
    const [ours, theirs] = [goal.target, goal.peer].map((name) => results.find((result) => result.name === name));
    if (!ours || !theirs) return [];
    const ratio = median((ours.rounds ?? [ours]).map((own, i) => own[key] / (theirs.rounds?.[i] ?? theirs)[key]));
    return [{ ...goal, ratio, met: ratio <= goal.most }];
  });
}
