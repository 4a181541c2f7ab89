import { test } from "uvu";
import * as assert from "uvu/assert";
import { assertNoAllocation, measureScenarios, runOnXS, runSuite } from "./harness.js";

const results = await measureScenarios("test/xs/controls/scenarios.js");
const planted = Object.fromEntries(results.map((result) => [result.name, result]));

function assertCaught(result, expected) {
  assert.throws(() => assertNoAllocation(result), expected);
}

test("the count is zero for steps that allocate nothing", () => {
  assert.equal(planted.clean, { name: "clean", rounds: 10_000, slots: 0, chunkBytes: 0, firstRound: -1 });
});

test("the count catches a planted object", () => {
  assert.ok(planted.object.slots >= 10_000);
  assertCaught(planted.object, /in 10000 rounds/);
});

test("the count catches a planted string, which takes no slot", () => {
  assert.is(planted.string.slots, 0);
  assert.ok(planted.string.chunkBytes >= 10_000 * "round 0".length);
  assertCaught(planted.string, /in 10000 rounds/);
});

test("the count covers the first round and the last", () => {
  assertCaught(planted.firstRoundOnly, /first in round 0/);
  assertCaught(planted.lastRoundOnly, /first in round 9999/);
});

test("the collector hides nothing from the count", () => {
  const { chunkBytes } = planted.enoughToCollect;
  assert.ok(chunkBytes >= 1000 * (40 << 10) && chunkBytes < 1000 * (41 << 10), `${chunkBytes} bytes`);
});

test("a scenario fails if a step or its verify() throws", () => {
  assertCaught(planted.throwing, /planted in step/);
  assertCaught(planted.unverified, /planted after 10000 rounds/);
});

test("a test that fails on XS is reported as failed", async () => {
  const outcomes = (await runSuite("test/xs/controls/suite.js")).map(({ name, failure }) => [name, Boolean(failure)]);
  assert.equal(Object.fromEntries(outcomes), { passes: false, fails: true, "fails later": true });
});

test("a script that throws or never ends is a failure", async () => {
  const failure = (source) => runOnXS(source).then(String, (error) => error.message);
  assert.match(await failure('throw new Error("planted")'), /did not finish[\s\S]*planted/);
  assert.match(await failure("await new Promise(() => {})"), /did not finish/);
});

test("a suite can add C functions to the host", async () => {
  const options = { sources: ["test/xs/controls/twice.c"], functions: ["twice"] };
  assert.equal(await runOnXS("print(twice(21))", options), ["42"]);
});

test.run();
