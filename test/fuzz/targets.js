// Every target, and how one runs. A target has a `share` of the inputs, the names of the paths that it `reaches`, and
// either `one(random, reach)` for an input or `many(random, reach, inputs)` for a series.
import { runInNewContext } from "node:vm";
import { client } from "./client.js";
import { dtlsSockets } from "./dtls.js";
import { cAddresses, cGnuTls, cLinuxSocket, cLwipRing, cMbedTls } from "./native.js";
import { oscoreRequests, oscoreResponses } from "./oscore.js";
import { Random } from "./random.js";
import { plugtest, smallPools } from "./servers.js";
import { addresses, links, templates, uris } from "./text.js";
import { dumps, edits, messages, uriOptions } from "./wire.js";

export const targets = {
  ...{ messages, edits, dumps, plugtest, smallPools, client, oscoreRequests, oscoreResponses },
  ...{ links, uris, uriOptions, templates, addresses, dtlsSockets },
  ...{ cAddresses, cLinuxSocket, cLwipRing, cMbedTls, cGnuTls },
};

/** The most inputs of a round, unless the target has a `roundSize`. */
export const ROUND_SIZE = 4000;

/** Runs inputs that depend on the seed alone, and counts the paths that they reach. A loop that never ends is stopped. */
export function runRound(target, seed, inputs, reached = new Map(), timeout = 120_000) {
  const random = new Random(seed);
  const reach = (name) => reached.set(name, (reached.get(name) ?? 0) + 1);
  function round() {
    if (target.many) target.many(random, reach, inputs);
    else for (let count = 0; count < inputs; count++) target.one(random, reach);
  }
  runInNewContext("round()", { round }, { timeout });
  return reached;
}

/** Runs inputs in rounds, and returns the paths that none reached. A failure tells the command that replays its round. */
export function fuzz(name, seed, inputs) {
  const target = targets[name];
  const reached = new Map();
  const seeds = new Random(seed);
  const size = target.roundSize ?? ROUND_SIZE;
  for (let left = inputs, next = seed; left > 0; left -= size, next = seeds.next() >>> 0) {
    const count = Math.min(left, size);
    try {
      runRound(target, next, count, reached);
    } catch (cause) {
      const replay = `node test/fuzz/soak.js --target ${name} --seed ${next} --inputs ${count}`;
      throw new Error(`${name} failed: ${cause.message}\nReplay it: ${replay}`, { cause });
    }
  }
  return target.reaches.filter((path) => !reached.has(path));
}
