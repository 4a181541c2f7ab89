// npm run bench -- --help
import { writeFileSync } from "node:fs";
import { availableParallelism, cpus, loadavg, release } from "node:os";
import { parseArgs } from "node:util";
import { chart } from "./bench/chart.mjs";
import { countWakeUps } from "./bench/idle.mjs";
import { format } from "./bench/report.mjs";
import { contenders, judge, timeRounds } from "./bench/run.mjs";
import { targets } from "./bench/targets.mjs";
import { countByteCodes, countInstructions } from "./bench/tuning.mjs";
import { workloads } from "./bench/workloads.mjs";
import { command, Problem } from "./moddable/sdk.mjs";
import { ready } from "./ready.mjs";

const USAGE = `npm run bench -- [WORKLOAD]... [FLAG]...

Workloads: ${Object.keys(workloads).join(" ")}

  --targets A,B    among ${Object.keys(targets).join(", ")}
  --rounds N       rounds after the warm-up (5)
  --count N        replies in a round (set for each workload)
  --seconds N      the longest round (3)
  --json           print every figure of every round
  --chart FILE     write an SVG chart

In place of time, for tuning on a busy machine:

  --instructions   user-space instructions for each request, under callgrind (sim, libcoap)
  --profile        XS byte codes for each request, by JavaScript function (sim)`;

/** For each way to measure: the figure that it gives, and the targets that it suits. */
const METHODS = {
  time: { figure: "cpuUs", measure: timeRounds, suits: Object.keys(targets) },
  idle: { figure: "wakeUps", measure: countWakeUps, suits: Object.keys(targets) },
  instructions: { figure: "instructions", measure: countInstructions, suits: ["sim", "libcoap"] },
  profile: { figure: "byteCodes", measure: countByteCodes, suits: ["sim"] },
};

const FLAGS = {
  ...Object.fromEntries(["targets", "rounds", "count", "seconds", "chart"].map((name) => [name, { type: "string" }])),
  ...Object.fromEntries(["json", "help", "instructions", "profile"].map((name) => [name, { type: "boolean" }])),
};

function parse() {
  try {
    return parseArgs({ options: FLAGS, allowPositionals: true });
  } catch (error) {
    throw new Problem(`${error.message.split(/\.\s/)[0]}\n\n${USAGE}`);
  }
}

function whole(name, text, fallback, most) {
  if (text === undefined) return fallback;
  if (/^[1-9]\d*$/.test(text) && Number(text) <= most) return Number(text);
  throw new Problem(`--${name} is "${text}"; give a whole number from 1 to ${most}`);
}

function among(kind, names, known) {
  const unknown = names.find((name) => !Object.hasOwn(known, name));
  if (unknown !== undefined)
    throw new Problem(`there is no ${kind} "${unknown}"; choose ${Object.keys(known).join(", ")}`);
  return names.length > 0 ? names : Object.keys(known);
}

/** A target that cannot run is an error if it was asked for, and is otherwise left out. */
function chooseTargets(list) {
  return among("target", list?.split(",") ?? [], targets).filter((name) => {
    const missing = targets[name].missing?.();
    if (missing && list) throw new Problem(`for ${name}, ${missing}`);
    if (missing) console.error(`Leaving out ${name}: ${missing}.`);
    return !missing;
  });
}

await command(async () => {
  const { values: flags, positionals } = parse();
  if (flags.help) return console.log(USAGE);
  if (process.platform !== "linux") throw new Problem("the benchmark runs on Linux");
  const [tuning, clash] = ["instructions", "profile", "chart"].filter((name) => flags[name]);
  if (clash) throw new Problem(`give --${tuning} or --${clash}, not both`);
  const method = METHODS[tuning] ?? METHODS.time;
  const names = among("workload", positionals, workloads);
  const chosen = chooseTargets(flags.targets).filter((name) => method.suits.includes(name));
  const limits = {
    rounds: whole("rounds", flags.rounds, 5, 100),
    count: whole("count", flags.count, undefined, 1_000_000),
    seconds: whole("seconds", flags.seconds, 3, 60),
  };
  ready();

  const machine = {
    cpu: cpus()[0].model,
    cores: availableParallelism(),
    linux: release(),
    node: process.versions.node,
  };
  const run = { machine: { ...machine, loadAverage: loadavg()[0] }, ...limits, workloads: {} };
  const print = flags.json ? () => {} : console.log;
  print(`${machine.cpu}, ${machine.cores} cores, Node ${machine.node}, load average ${loadavg()[0].toFixed(2)}\n`);
  for (const name of names) {
    const { title, goals } = workloads[name];
    const all = contenders(workloads[name], chosen);
    if (all.length === 0) continue;
    const { figure, measure } = name === "idle" ? METHODS.idle : method;
    const results = (await measure(all, limits)).map((result, i) => ({ ...all[i], ...result }));
    run.workloads[name] = { title, figure, results, goals: judge(goals, results, figure) };
    print(format(run.workloads[name]));
  }
  if (Object.keys(run.workloads).length === 0) throw new Problem("none of these targets takes part in these workloads");
  if (flags.json) console.log(JSON.stringify(run, undefined, 2));
  if (flags.chart) writeFileSync(flags.chart, chart(run));
});
