import { test } from "uvu";
import * as assert from "uvu/assert";
import { KINDS } from "./caller.js";
import { describeFailure, runSeeds } from "./seeds.js";
import { World } from "./world.js";

const SEEDS = 500;

/** What the seeds must bring about, or they would pass by testing nothing. */
const EXPECTED = {
  fault: [
    "lost",
    "half of all datagrams lost",
    "duplicated",
    "overtaken",
    "partitioned",
    "restart",
    "restart with OSCORE",
    "store failed",
    "clock wrapped at 2^31 during an exchange",
    "clock wrapped at 2^32 during an exchange",
    "polled late",
    "handler threw",
    "handler deferred",
    "handler answered too late",
    "handler never answered",
    "callback threw",
    "stopped in a callback",
    "paused",
    "source not ready",
  ],
  outcome: "Success ErrorResponse NotObserved Timeout Cancelled Changed Threw Unprotected Unverified".split(" "),
  seen: [
    ...[...KINDS.filter((kind) => kind !== "ping"), "notification"].flatMap((kind) => [
      `plain ${kind}`,
      `protected ${kind}`,
    ]),
    "separate response",
    "deferred answer",
    "a later Block1 block",
    "a later Block2 block",
    "protected Echo challenge",
    "observation retried",
    "observer current after healing",
    "a request sent from onEnd",
    "a POST ran again after an eviction",
  ],
  endpoint: "duplicates expired tooLarge incomingFull duplicatesFull evictions repliesDropped socketErrors".split(" "),
  server: "observersFull observerEvictions observerTimeouts transfersFull transfersAbandoned challenges".split(" "),
  client: "full restarts stale dropped".split(" "),
};

const { tally, failures } = runSeeds(1, SEEDS);

test(`every invariant holds in ${SEEDS} seeds`, () => {
  assert.is(failures.length, 0, failures.map(describeFailure).join("\n"));
});

test("those seeds bring about each kind of fault and outcome", () => {
  const labels = Object.entries(EXPECTED).flatMap(([group, names]) => names.map((name) => `${group}: ${name}`));
  assert.equal(
    labels.filter((label) => !(tally.get(label) > 0)),
    [],
  );
});

test("a seed replays the same run, traced or not, and another seed another", () => {
  const run = (seed, traced) => {
    const lines = [];
    const world = new World(seed, { trace: traced ? (line) => lines.push(line) : undefined });
    world.run();
    return { lines, tally: [...world.tally], endedAt: world.now };
  };
  const first = run(7, true);
  assert.match(first.lines.join("\n"), /[A-D] -> [A-D] (CON|NON) \w+ id=\d+ token=/);
  assert.equal(run(7, true), first);
  assert.equal(run(7, false), { ...first, lines: [] });
  assert.not.equal(run(8, true).lines, first.lines);
});

test.run();
