import { table } from "../size/table.mjs";

const whole = (key) => (result) => Math.round(result[key]);
const percent = (key) => (result) => `${Math.round(100 * result[key])}%`;

function spread({ rounds }) {
  const costs = rounds.map((round) => round.cpuUs);
  return `${Math.min(...costs).toFixed(1)}-${Math.max(...costs).toFixed(1)}`;
}

/** The columns for each kind of figure. */
const COLUMNS = {
  cpuUs: {
    "CPU µs": (result) => result.cpuUs.toFixed(1),
    range: spread,
    "a second": whole("perSecond"),
    "median µs": whole("medianUs"),
    "99% µs": whole("p99Us"),
    "server busy": percent("serverBusy"),
    "load busy": percent("loadBusy"),
  },
  instructions: { instructions: whole("instructions") },
  byteCodes: { "byte codes": whole("byteCodes"), calls: (result) => result.calls.toFixed(1) },
  wakeUps: {
    "wake-ups of the app": whole("wakeUps"),
    "of the process": whole("processWakeUps"),
    seconds: whole("seconds"),
    "goal of 0": (result) => (result.wakeUps === 0 ? "met" : "MISSED"),
  },
};

/** The functions that have a five-hundredth of the cost or more. */
function formatFunctions(result, figure) {
  const columns = COLUMNS[figure];
  const share = (entry) => (100 * entry[figure]) / result[figure];
  const rows = result.functions
    .filter((entry) => share(entry) >= 0.2)
    .map((entry) => [entry.name, ...Object.values(columns).map((cell) => cell(entry)), `${share(entry).toFixed(1)}%`]);
  return table([`${result.label}, by function`, ...Object.keys(columns), "share"], rows);
}

/** One workload's figures and goals, as text. */
export function format({ title, figure, results, goals }) {
  const columns = COLUMNS[figure];
  const rows = results.map((result) => [result.label, ...Object.values(columns).map((cell) => cell(result))]);
  const lines = [table([title, ...Object.keys(columns)], rows)];
  for (const { target, peer, ratio, most, met } of goals) {
    // The goals are set in CPU time, most of which libcoap spends in the kernel.
    const verdict = figure === "cpuUs" ? `, goal at most ${most}: ${met ? "met" : "MISSED"}` : "";
    lines.push(`  ${target} / ${peer} = ${ratio.toFixed(2)}${verdict}`);
  }
  for (const { label, loadBusy, serverBusy, rounds = [] } of results) {
    if (rounds.some((round) => round.stalls > 0)) lines.push(`  ${label} fell silent for seconds, as after a loss.`);
    if (loadBusy > 0.9 && loadBusy > serverBusy) lines.push(`  The load generator limited the rate of ${label}.`);
  }
  for (const result of results) {
    if (result.functions && result.target === "sim") lines.push("", formatFunctions(result, figure));
  }
  return `${lines.join("\n")}\n`;
}
