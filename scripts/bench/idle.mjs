// Counts how often a server that has no datagram and no deadline wakes up.
import { readdirSync, readFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { coapClient } from "../../test/support/libcoap.js";
import { Problem } from "../moddable/sdk.mjs";
import { withProfiler } from "./profiler.mjs";
import { withServers } from "./run.mjs";

/** V8 tidies its heap 8 s after the start, and GTK has timers of its own that run once. */
const SETTLE_MS = 12_000;
const WATCH_SECONDS = 10;

/** How often the threads of a process have gone to sleep. */
function sleeps(pid) {
  const count = (task) =>
    /^voluntary_ctxt_switches:\s+(\d+)/m.exec(readFileSync(`/proc/${pid}/task/${task}/status`))[1];
  return new Map(readdirSync(`/proc/${pid}/task`).map((task) => [task, Number(count(task))]));
}

/** `take()` gives the JavaScript functions that have run since it was last called. */
async function watch({ name, pid, port }, take) {
  const { stdout } = await coapClient([`coap://127.0.0.1:${port}/temperature`]);
  if (!/^\d+\.\d\n/.test(stdout)) throw new Problem(`${name}: "${stdout}" is no temperature`);
  await sleep(SETTLE_MS);
  if ((await take?.())?.length === 0) throw new Problem(`${name}: the profile missed the request`);
  const before = sleeps(pid);
  await sleep(WATCH_SECONDS * 1000);
  let processWakeUps = 0;
  for (const [task, count] of sleeps(pid)) processWakeUps += count - (before.get(task) ?? 0);
  const calls = (await take?.())?.reduce((sum, entry) => sum + entry.calls, 0);
  return { wakeUps: calls ?? processWakeUps, processWakeUps, seconds: WATCH_SECONDS };
}

/** The simulator wakes 60 times a second for its screen, whatever app it runs. So there, calls of JavaScript count. */
export function countWakeUps(all) {
  const count = (contender) =>
    contender.target === "sim"
      ? withProfiler(contender, watch)
      : withServers([contender], {}, ([server]) => watch(server));
  return Promise.all(all.map(count));
}
