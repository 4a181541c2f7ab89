import { copyBytes, equalBytes, hashBytes } from "static-coap";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { FAR, farResults } from "./cases.js";

const counting = () => Uint8Array.of(1, 2, 3, 4, 5, 6);

test("copies a range, also between overlapping views of one buffer", () => {
  const [up, down] = [counting(), counting()];
  assert.ok(copyBytes(up.subarray(2), 0, up, 0, 4));
  assert.ok(copyBytes(down, 0, down.subarray(1), 1, 4));
  assert.equal([...up, ...down], [1, 2, 1, 2, 3, 4, 3, 4, 5, 4, 5, 6]);
});

test("a range that does not fit is neither copied, equal nor hashed", () => {
  const bytes = counting();
  assert.equal([copyBytes(bytes, 4, bytes, 0, 3), copyBytes(bytes, 0, bytes, -1, 2)], [false, false]);
  assert.equal(bytes, counting());
  assert.equal([equalBytes(bytes, 4, counting(), 4, 2), equalBytes(bytes, 4, counting(), 4, 3)], [true, false]);
  assert.is(hashBytes(bytes, 0, 7, 0), 0);
});

test("nor is one whose numbers are far too large, or are not numbers", () => {
  for (const far of FAR) {
    const bytes = counting();
    const results = farResults({ copyBytes, equalBytes, hashBytes }, bytes, counting(), far);
    assert.equal([results.filter(Boolean), bytes], [[], counting()], String(far));
  }
});

test("the hashes of parts add up to that of the whole, and depend on the order of bytes", () => {
  const bytes = counting();
  assert.is((hashBytes(bytes, 0, 2, 0) + hashBytes(bytes, 2, 6, 2)) | 0, hashBytes(bytes, 0, 6, 0));
  assert.is.not(hashBytes(counting().reverse(), 0, 6, 0), hashBytes(bytes, 0, 6, 0));
});

test.run();
