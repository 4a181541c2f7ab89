import {
  blockHasMore,
  blockOffset,
  blockSize,
  blockValue,
  largestBlock,
  readDecimal,
  readInteger,
  readText,
  utf8,
} from "static-coap";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { bytes, hex } from "./bytes.js";

const reading = (read) => (text) => read(utf8(`9${text}9`), 1, text.length + 1);

test("reads decimals", () => {
  const texts = ["0", "-0", "+7", "-21.5", ".5", "5.", "007.250", "0.1", "9007199254740991", "0.33333333333333333333"];
  assert.equal(texts.map(reading(readDecimal)), [0, 0, 7, -21.5, 0.5, 5, 7.25, 0.1, 2 ** 53 - 1, 0.3333333333333333]);
});

test("text that is no number reads as NaN", () => {
  for (const text of ["", "-", ".", "1.2.3", " 1", "1 ", "1e3", "0x10", "--1", "9007199254740992"])
    assert.ok(Number.isNaN(reading(readDecimal)(text)), text);
  assert.ok(Number.isNaN(reading(readInteger)("1.0")));
  assert.is(reading(readInteger)("-12"), -12);
});

test("UTF-8 of every length goes in and comes out", () => {
  assert.is(hex(utf8("aé€😀")), "61c3a9e282acf09f9880");
  assert.is(readText(bytes("61c3a9e282acf09f9880")), "aé€😀");
  assert.is(readText(bytes("c080 61 eda080 e282")), "\ufffd\ufffda\ufffd\ufffd\ufffd\ufffd");
});

test("block values follow RFC 7959 §2.2", () => {
  assert.equal([blockSize(0x2b), blockOffset(0x2b), blockHasMore(0x2b), blockHasMore(0x23)], [128, 256, true, false]);
  assert.equal(
    [blockValue(256, 128, true), blockValue(0, 16, false), blockValue(1024 * 0xfffff, 1024, false)],
    [0x2b, 0, 0xfffff6],
  );
  assert.is(blockValue(16 * 0x100000, 16, false), -1);
  assert.equal([15, 16, 127, 128, 5000].map(largestBlock), [0, 16, 64, 128, 1024]);
});

test.run();
