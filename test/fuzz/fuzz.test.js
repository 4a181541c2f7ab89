import { spawnSync } from "node:child_process";
import { fileURLToPath } from "node:url";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { needs } from "../support/needs.js";
import { bytes, parsed } from "../wire/bytes.js";
import { decode } from "./datagrams.js";
import { fuzz, runRound, targets } from "./targets.js";
import { DIFFERENCES, theirFields } from "./wire.js";

for (const [name, { missing, share }] of Object.entries(targets)) {
  needs(test, missing)(`${name}: seeded inputs pass, and reach every path that the target names`, () => {
    assert.equal(fuzz(name, 1, Math.max(1000, Math.min(12_000, 1500 * share))), []);
  });
}

for (const [rule, [digits, section]] of Object.entries(DIFFERENCES)) {
  test(`we refuse what coap-packet accepts, by RFC 7252 ${section}`, () => {
    assert.is(decode(bytes(digits)), rule);
    assert.ok(theirFields(bytes(digits)));
    assert.is(parsed(digits), undefined);
  });
}

test("a seed gives the same run each time, and another seed another", () => {
  const run = (seed) => [...runRound(targets.smallPools, seed, 300)];
  assert.equal(run(7), run(7));
  assert.not.equal(run(7), run(8));
});

test("a failure in a later round prints a command that replays it", () => {
  targets.rare = { reaches: [], roundSize: 10, one: (random) => assert.not(random.oneIn(500), `at ${random.state}`) };
  const failure = (seed, inputs) => {
    try {
      return fuzz("rare", seed, inputs);
    } catch (error) {
      return error.message;
    }
  };
  const message = failure(1, 100_000);
  const [, seed, inputs] = message.match(/soak\.js --target rare --seed (\d+) --inputs (\d+)$/);
  assert.is.not(seed, "1");
  assert.is(failure(Number(seed), Number(inputs)), message);
  delete targets.rare;
});

test("the soak counts its inputs, and names a bad flag", () => {
  const soak = (...flags) =>
    spawnSync(process.execPath, [fileURLToPath(new URL("soak.js", import.meta.url)), ...flags], { encoding: "utf8" });
  assert.match(soak("--target", "links", "--inputs", "123").stdout, /^links +123 inputs.*\n123 inputs passed/);
  const { status, stderr } = soak("--inputs", "many");
  assert.is(status, 2);
  assert.match(stderr, '--inputs is "many"');
});

test.run();
