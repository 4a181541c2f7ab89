import { Code, Format, Message, MessageType, Option, path, Status, Token, utf8 } from "static-coap";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { bytes, hex, hexOf, optionsOf, parsed } from "./bytes.js";

const draft = (capacity = 64) =>
  new Message(new Uint8Array(capacity + 6).fill(0xee), 3, capacity).header(MessageType.Confirmable, Code.Get, 1);
const holds = (message, digits) => assert.is(hexOf(message), hex(bytes(digits)));

test("writes the request of RFC 7252 figure 17", () => {
  const message = draft().copyOptions(path("/temperature")).token(bytes("20"));
  message.messageId = 0x7d35;
  holds(message, "41 01 7d35 20 bb 74656d7065726174757265");
});

test("writes an empty ACK, a reset and a ping", () => {
  const message = draft().token(bytes("01")).text("x");
  holds(message.header(MessageType.Acknowledgement, Code.Empty, 0x1234), "60 00 1234");
  holds(message.header(MessageType.Reset, Code.Empty, 0x1234), "70 00 1234");
  holds(message.header(MessageType.Confirmable, Code.Empty, 0x1234), "40 00 1234");
});

test("takes options in any order and after the payload, and keeps repeats in order", () => {
  const message = draft().text("hi").uintOption(Option.Size1, 1).option(Option.UriPath, "a").option(Option.IfNoneMatch);
  holds(
    message.option(Option.UriPath, "b").option(48, bytes("07")),
    "40 01 0001 50 61 61 01 62 d1 18 07 c1 01 ff 6869",
  );
});

test("writes integers in their shortest form, and replaces an earlier value", () => {
  const forms = { 0: "10", 1: "11 01", 255: "11 ff", 256: "12 0100", 65536: "13 010000", 4294967295: "14 ffffffff" };
  const message = draft();
  for (const [value, form] of Object.entries(forms)) holds(message.uintOption(1, Number(value)), `40 01 0001 ${form}`);
});

test("removes options and mends the delta of the next", () => {
  const message = draft().option(11, "a").option(11, "b").option(23).option(258).text("x");
  holds(message.removeOptions(11), "40 01 0001 d0 0a d0 de ff 78");
  holds(message.removeOptions(258).removeOptions(99).option(24), "40 01 0001 d0 0a 10 ff 78");
  assert.equal(
    [11, 23, 258].map((number) => message.hasOption(number)),
    [false, true, false],
  );
});

test("a payload can be changed in place and truncated, and an empty one has no marker", () => {
  const message = draft().text("ab");
  const at = message.reservePayload(3);
  message.bytes[at + 1] = 7;
  holds(message, "40 01 0001 ff 6162 000700");
  holds(message.truncate(1).byte(9), "40 01 0001 ff 61 09");
  holds(message.truncate(0).text(""), "40 01 0001");
});

test("says how much space is left, and fills it exactly", () => {
  const message = draft(10).format(Format.Text);
  assert.is(message.spaceLeft, 4);
  assert.is(message.text("a").spaceLeft, 3);
  assert.equal([message.text("bcd").spaceLeft, message.status], [0, Status.Ok]);
});

const OVERFLOWS = {
  payload: (message) => message.text("abc"),
  number: (message) => message.decimal(1.5, 1),
  option: (message) => message.option(1, "ab"),
  token: (message) => message.token(bytes("010203")),
  reservation: (message) => assert.is(message.reservePayload(3), -1),
};
for (const [name, write] of Object.entries(OVERFLOWS)) {
  test(`a ${name} that does not fit writes nothing, and is remembered until a reset`, () => {
    const message = draft(8).text("x");
    write(message);
    assert.is(hex(message.bytes), "eeeeee40010001ff78eeeeeeeeee");
    assert.is(message.text("y").status, Status.OutOfMemory);
    assert.is(message.reset().status, Status.Ok);
  });
}

test("a value that cannot be encoded makes the message invalid", () => {
  const writes = [
    (message) => message.uintOption(1, -1),
    (message) => message.uintOption(1, 2 ** 32),
    (message) => message.uintOption(1, 1.5),
    (message) => message.format(65536),
    (message) => message.option(65536),
    (message) => message.token(new Uint8Array(9)),
    (message) => message.append(bytes("01"), 0, 2),
    (message) => message.decimal(Number.NaN, 1),
    (message) => message.decimal(1, -1),
    (message) => message.integer(2 ** 53),
    (message) => message.truncate(-1),
    (message) => message.slice({ offset: -16, size: 32 }),
    (message) => Object.assign(message, { code: 404 }),
  ];
  for (const write of writes) {
    const message = write(draft());
    assert.is(message.status, Status.Invalid, String(write));
    holds(message, "40 01 0001");
  }
});

test("a reset keeps the header and the token", () => {
  holds(draft().token(bytes("aabb")).format(50).text("x").reset().option(1), "42 01 0001 aabb 10");
});

test("edits an existing message", () => {
  const buffer = bytes("41 01 7d35 20 b1 61 ff 78 00000000");
  const message = new Message(buffer, 0, buffer.length, 9);
  holds(message.format(Format.Json).text("y"), "41 01 7d35 20 b1 61 11 32 ff 7879");
  assert.is(new Message(bytes("40 01 0001 ff"), 0, 5, 5).status, Status.Invalid);
  assert.throws(() => new Message(new Uint8Array(3)), /capacity is 3/);
});

test("writes numbers as text", () => {
  const cases = [
    [0, 0, "0"],
    [-7, 0, "-7"],
    [1000, 0, "1000"],
    [21.46, 1, "21.5"],
    [-0.04, 1, "0.0"],
    [-0.05, 2, "-0.05"],
    [9.996, 2, "10.00"],
    [2 ** 53 - 1, 0, "9007199254740991"],
  ];
  for (const [value, places, text] of cases) assert.is(draft().decimal(value, places).payloadText(), text);
});

test("a slice keeps its part of whatever is written, and counts it all", () => {
  const body = "abc-12.50\0\0xyz!";
  for (let offset = 0; offset <= body.length + 1; offset++) {
    const message = draft(9).slice({ offset, size: 4 }).text("abc").decimal(-12.5, 2);
    message.reservePayload(2);
    message.append(utf8("wxyz"), 1).byte(33);
    assert.equal(
      [message.payloadText(), message.bodyLength, message.status],
      [body.slice(offset, offset + 4), body.length, Status.Ok],
    );
    assert.is(hex(message.bytes.subarray(0, 7)) + hex(message.bytes.subarray(12)), "eeeeee40010001eeeeee");
  }
});

test("a token of each length goes from one message to another", () => {
  for (let length = 0; length <= 8; length++) {
    const digits = "f1e2d3c4b5a69788".slice(0, 2 * length);
    const token = new Token().readFrom(parsed(`4${length} 01 0001 ${digits}`));
    const message = draft().token(bytes("0102")).text("x");
    token.writeTo(message);
    holds(message, `4${length} 01 0001 ${digits} ff 78`);
    assert.ok(token.matches(message));
    if (length > 0) assert.not(token.matches(parsed(`4${length} 01 0001 ${digits.slice(0, -2)}00`)));
  }
  assert.not(new Token().matches(parsed("41 01 0001 00")));
});

test("a path is split first and decoded once", () => {
  assert.equal(optionsOf(path("/a%2Fb//%2541/é/?x=%26&")), [
    [11, "612f62"],
    [11, ""],
    [11, "253431"],
    [11, "c3a9"],
    [11, ""],
    [15, "783d26"],
    [15, ""],
  ]);
  assert.equal(optionsOf(path("/")), []);
  for (const bad of ["a", "", "/a#b", "/%4", "/%", "/%g1", "/% 1", "/%1 ", "/a/../b", "/%2e", `/${"a".repeat(256)}`])
    assert.throws(() => path(bad), /^path "/, bad);
});

test("after a malformed message was taken up, writes stay inside the range", () => {
  const buffer = bytes("eeeeeeee 4f 01 0001 00000000 eeee");
  new Message(buffer, 4, 8, 8).token(bytes("")).reset().text("XYZ");
  assert.is(hex(buffer), "eeeeeeee40010001ff58595aeeee");
});

test("a spill sees the zeros of a reservation that lies outside the slice", () => {
  const kept = new Uint8Array(6).fill(0xee);
  const message = new Message(new Uint8Array(32)).slice({
    offset: 2,
    size: 2,
    spillByte: (at, value) => kept.fill(value, at, at + 1),
  });
  assert.is(message.reservePayload(6), -1);
  assert.equal([...kept], [0, 0, 0xee, 0xee, 0, 0]);
});

test.run();
