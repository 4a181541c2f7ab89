// Counts steps, not time: the blocks that V8 runs, and the characters or items that each built-in method goes through.
import { Session } from "node:inspector/promises";
import { test } from "uvu";
import * as assert from "uvu/assert";

const session = new Session();
session.connect();
await session.post("Profiler.enable");
await session.post("Profiler.startPreciseCoverage", { callCount: true, detailed: true });
const { decomposeUri, Uri, UriError } = await import("static-coap/uri");
const { UriTemplate } = await import("static-coap/uri/template");

const ofResult = (_self, result) => result.length;
const ofSelf = (self) => self.length;
const COSTS = [
  [String.prototype, ["slice", "repeat"], ofResult],
  [String.prototype, ["split", "includes", "lastIndexOf", "replace", "toLowerCase", "trimStart", "trimEnd"], ofSelf],
  [String.prototype, ["indexOf"], (self, result, [, from = 0]) => (result < 0 ? self.length : result) - from],
  [Array.prototype, ["slice", "join", "concat"], ofResult],
  [Array.prototype, ["includes", "indexOf", "shift", "unshift", "splice"], ofSelf],
];

async function steps(action) {
  let count = 0;
  const originals = COSTS.flatMap(([owner, names, cost]) => names.map((name) => [owner, name, owner[name], cost]));
  await session.post("Profiler.takePreciseCoverage");
  for (const [owner, name, original, cost] of originals) {
    owner[name] = function (...args) {
      const result = original.apply(this, args);
      count += cost(this, result, args);
      return result;
    };
  }
  try {
    action();
  } catch (error) {
    if (!(error instanceof UriError)) throw error;
  } finally {
    for (const [owner, name, original] of originals) owner[name] = original;
  }
  const { result } = await session.post("Profiler.takePreciseCoverage");
  const ranges = result
    .filter(({ url }) => url.includes("/dist/"))
    .flatMap(({ functions }) => functions.flatMap((f) => f.ranges));
  return ranges.reduce((sum, range) => sum + range.count, count);
}

/** By how much the steps grow when the input is 8 times as long: 8 if linear, and 64 if quadratic. */
async function growth(action) {
  const short = await steps(() => action(500));
  assert.ok(short > 500, "the steps were not counted");
  return (await steps(() => action(4000))) / short;
}

const CASES = {
  "a long scheme": (n) => Uri.parse(`${"a".repeat(n)}:`),
  "colons and at signs": (n) => Uri.fromInput(`${":".repeat(n)}@${":".repeat(n)}`),
  "a long address": (n) => Uri.parse(`//[${"1:".repeat(n)}]`),
  "a long zone and port": (n) => Uri.parse(`//[::1%25${"%41".repeat(n)}]:${"0".repeat(n)}`).normalize(),
  "escapes that break at the end": (n) => Uri.parse(`${"%41".repeat(n)}%`),
  "spaces and letters outside ASCII": (n) => Uri.fromInput(`${" ".repeat(n)}h/${"é".repeat(n)}${" ".repeat(n)}`),
  "dot segments": (n) =>
    Uri.parse(`x:${"/a".repeat(n)}`)
      .resolve(`${"./../".repeat(n)}b`)
      .normalize(),
  "making relative": (n) => Uri.parse(`x:${"/a".repeat(n)}/b`).relativeTo(`x:${"/a".repeat(2 * n)}`),
  "many options": (n) => decomposeUri(`coap://h${"/a".repeat(n)}?${"&".repeat(n)}`),
  "a long option after many": (n) => decomposeUri(`coap://h${"/a".repeat(n)}${"b".repeat(n)}`),
  "many expressions": (n) => new UriTemplate("/{a:1}".repeat(n)).expand({ a: "é".repeat(n) }),
  "many variables": (n) => new UriTemplate(`{/${Array.from({ length: n }, (_, i) => 1000 + i)}}`).compile(),
  "a long name with no closing brace after it": (n) => new UriTemplate(`{${"a.".repeat(n)}a}${"{".repeat(n)}`),
};

for (const [name, action] of Object.entries(CASES)) {
  test(`takes linear time on ${name}`, async () => {
    const factor = await growth(action);
    assert.ok(factor < 9, `the steps grew ${factor} times`);
  });
}

test("the count shows quadratic work", async () => {
  const appendOneByOne = (n) => {
    let uri = Uri.parse("/");
    for (let i = 0; i < n / 10; i++) uri = uri.appendSegments("segment");
  };
  assert.ok((await growth(appendOneByOne)) > 30);
});

test.run();
