import { generate } from "coap-packet";
import fc from "fast-check";
import { Code, Message, readText, Status, utf8 } from "static-coap";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { hex, hexOf, optionsOf, parsed } from "./bytes.js";

const seeded = { seed: 7252, numRuns: 500 };
const number = fc.oneof(
  fc.integer({ min: 1, max: 40 }),
  fc.integer({ min: 260, max: 300 }),
  fc.integer({ min: 1, max: 65535 }),
);
const value = fc.oneof(fc.uint8Array({ maxLength: 15 }), fc.uint8Array({ minLength: 266, maxLength: 271 }));
const edit = fc.oneof(
  { arbitrary: fc.tuple(fc.constant("option"), number, value), weight: 5 },
  fc.tuple(fc.constant("removeOptions"), number),
  fc.tuple(fc.constant("append"), value),
  fc.tuple(fc.constant("truncate"), fc.nat(20)),
  fc.tuple(fc.constant("token"), fc.uint8Array({ maxLength: 8 })),
);

test("any sequence of edits gives the bytes that coap-packet gives, and they read back", () => {
  const check = (edits) => {
    const message = new Message(new Uint8Array(8000), 5);
    message.code = Code.Post;
    let [token, options, payload] = [Buffer.alloc(0), [], Buffer.alloc(0)];
    for (const [call, first, second] of edits) {
      message[call](first, second);
      if (call === "option") options.push({ name: String(first), value: Buffer.from(second) });
      if (call === "removeOptions") options = options.filter(({ name }) => name !== String(first));
      if (call === "append") payload = Buffer.concat([payload, first]);
      if (call === "truncate") payload = payload.subarray(0, first);
      if (call === "token") token = Buffer.from(first);
    }
    options.sort((a, b) => a.name - b.name);
    const listed = options.map((option) => [Number(option.name), hex(option.value)]);
    const expected = generate({ code: "POST", confirmable: true, messageId: 0, token, options, payload }, 9000);
    expected.writeUInt16BE(0, 2);
    assert.is(message.status, Status.Ok);
    assert.is(hexOf(message), hex(expected));
    assert.equal(optionsOf(parsed(hex(expected))), listed);
    assert.is(message.optionMask, parsed(hex(expected)).optionMask);
  };
  fc.assert(fc.property(fc.array(edit, { maxLength: 20, size: "max" }), check), seeded);
});

test("text is encoded and decoded as the platform does it", () => {
  const unit = fc.oneof(fc.integer({ min: 0, max: 0xffff }), fc.integer({ min: 0xd7f0, max: 0xe010 }), fc.nat(0x900));
  const anyText = fc.array(unit).map((units) => String.fromCharCode(...units));
  fc.assert(
    fc.property(anyText, (text) => hex(utf8(text)) === hex(new TextEncoder().encode(text))),
    seeded,
  );
  const edgeBytes = fc.array(
    fc.constantFrom(0x41, 0x80, 0x8f, 0x90, 0x9f, 0xa0, 0xbf, 0xc1, 0xc2, 0xe0, 0xed, 0xf0, 0xf4, 0xf5),
  );
  const decode = (list) => readText(Uint8Array.from(list)) === new TextDecoder().decode(Uint8Array.from(list));
  fc.assert(fc.property(edgeBytes, decode), seeded);
});

test("a decimal reads back as it was written", () => {
  const check = (scaled, places) => {
    const message = new Message(new Uint8Array(40)).decimal(scaled / 10 ** places, places);
    assert.is(message.payloadText(), (scaled / 10 ** places).toFixed(places));
    assert.is(message.payloadDecimal(), scaled / 10 ** places);
  };
  fc.assert(fc.property(fc.integer(), fc.nat(9), check), seeded);
});

test.run();
