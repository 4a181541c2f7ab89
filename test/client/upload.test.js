import { Code, Option, utf8 } from "static-coap";
import { NoResponse, SourceResult } from "static-coap/client";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { body, CON, withBench } from "./bench.js";

const it = (name, ...rest) => test(name, withBench(...rest));
const TEXT = body(40);
const PUT = { method: Code.Put, blockSize: 16, payload: TEXT };
const go = (Block1) => ({ code: Code.Continue, Block1 });
const changed = (Block1) => ({ code: Code.Changed, Block1 });
const joined = (requests) => requests.map((request) => request.payloadText()).join("");
const blocks = (server) => server.requests.map((request) => request.readUint(Option.Block1));
const tags = (server) => server.requests.map((request) => request.readUint(Option.RequestTag));

const sourceOf = (text) => (bytes, start, length, offset) => {
  const piece = utf8(text.slice(offset, offset + length));
  bytes.set(piece, start);
  return piece.length;
};

/** Has a server take whatever blocks it is sent. */
function collect(server) {
  server.onRequest = (request) => {
    const Block1 = request.readUint(Option.Block1);
    server.post(Block1 < 0 ? changed() : Block1 & 8 ? go(Block1) : changed(Block1));
  };
}

it("a body goes in blocks with one tag, and options that belong to one block go with that one", (bench, alice) => {
  const progress = [];
  bench.send({
    ...PUT,
    options: [[Option.IfNoneMatch]],
    onProgress: (call) => progress.push(`${call.sent}/${call.sendTotal}`),
  });
  collect(alice);
  alice.got(
    "CON PUT If-None-Match=0x /a Block1=0/1/16 Size1=40 Request-Tag payload(16)",
    "CON PUT /a Block1=1/1/16 Request-Tag payload(16)",
    `CON PUT /a Block2=0/0/16 Block1=2/0/16 Request-Tag "${TEXT.slice(32)}"`,
  );
  assert.is(joined(alice.requests), TEXT);
  assert.is(new Set(tags(alice)).size, 1);
  assert.equal(progress.slice(0, 3), ["16/40", "32/40", "40/40"]);
  bench.done("2.04", "Success");
});

for (const [what, describe] of [
  ["bytes", (text) => ({ payload: utf8(text) })],
  ["a writer", (text) => ({ payload: (message) => message.format(0).text(text) })],
  ["a source of known length", (text) => ({ source: sourceOf(text), sourceSize: text.length })],
  ["a source of unknown length", (text) => ({ source: sourceOf(text) })],
]) {
  it(
    `bodies from ${what} arrive whole, at every length around a block and a message`,
    { messageSize: 80 },
    (bench, alice) => {
      collect(alice);
      for (let length = 0; length < 100; length++) {
        bench.send({ method: Code.Put, ...describe(body(length)) });
        bench.saw("2.04", "Success");
        const requests = alice.requests.splice(0);
        assert.is(joined(requests), body(length));
        assert.is(requests[0].hasOption(Option.Block1), requests.length > 1);
        assert.ok(length === 0 || requests.at(-1).payloadLength > 0);
      }
      bench.done();
    },
  );
}

it("by default 1024 bytes go whole, and one more goes in blocks", (bench, alice) => {
  collect(alice);
  for (const length of [1024, 1025]) bench.send({ method: Code.Put, payload: body(length) });
  alice.got(
    "CON PUT /a payload(1024)",
    "CON PUT /a Block1=0/1/1024 Size1=1025 Request-Tag payload(1024)",
    `CON PUT /a Block1=1/0/1024 Request-Tag "${body(1025).slice(-1)}"`,
  );
});

it("a source can say not yet, holds no communication meanwhile, and is asked again on resume()", (bench, alice) => {
  let available = 20;
  const call = bench.send({
    ...PUT,
    payload: undefined,
    source: (bytes, start, length, offset) =>
      offset + length > available ? SourceResult.NotYet : sourceOf(TEXT)(bytes, start, length, offset),
  });
  collect(alice);
  assert.is(bench.run(1_000_000).endpoint.nextTimeout(), Number.POSITIVE_INFINITY);
  assert.equal([call.sent, call.sendTotal, bench.endpoint.isIdle], [16, -1, true]);
  available = 100;
  call.resume();
  bench.done("2.04", "Success");
  assert.is(joined(alice.requests), TEXT);
});

it("a body that changes its length, or a source that miscounts, ends the call", (bench, alice) => {
  collect(alice);
  let length = 40;
  bench.send({ ...PUT, payload: (message) => message.text(body(length++)) });
  bench.send({ ...PUT, payload: undefined, source: sourceOf(TEXT), sourceSize: 41 });
  bench.send({ ...PUT, payload: undefined, source: () => 18 });
  bench.send({ ...PUT, payload: undefined, source() {} });
  bench.done("Invalid", "Invalid", "Invalid", "Invalid");
  assert.ok(
    blocks(alice).every((block) => block & 8),
    "a last block went out",
  );
});

for (const number of [0, 3]) {
  it(`when the server lowers the size, acknowledging block ${number}, the number is recomputed`, (bench, alice) => {
    bench.send({ method: Code.Put, blockSize: 128, payload: body(170) });
    alice
      .reply(go(`${number}/1/32`))
      .reply(go("4/1/32"))
      .reply(changed("5/0/32"));
    assert.equal(blocks(alice), [0x0b, 0x49, 0x51]);
    assert.is(joined(alice.requests), body(170));
    bench.done("2.04", "Success");
  });
}

it("a server that answers each block with 2.04 gets them all", (bench, alice) => {
  bench.send(PUT);
  alice.reply(changed("0/0/16")).reply(changed("1/0/16")).reply(changed("2/0/16"));
  assert.is(joined(alice.requests), TEXT);
  bench.done("2.04", "Success");
});

it("a large body can get a large response (RFC 7959 §2.7)", (bench, alice) => {
  bench.send({ ...PUT, method: Code.Post, payload: body(26), into: new Uint8Array(99) });
  alice.reply(go("0/1/16")).block(TEXT, changed("1/0/16")).block(TEXT, changed()).block(TEXT, changed());
  alice.got(
    "CON POST /a Block1=0/1/16 Size1=26 Request-Tag payload(16)",
    "CON POST /a Block2=0/0/16 Block1=1/0/16 Request-Tag payload(10)",
    "CON POST /a Block2=1/0/16 Request-Tag",
    "CON POST /a Block2=2/0/16 Request-Tag",
  );
  assert.is(new Set(tags(alice)).size, 1);
  bench.done(`2.04 ${TEXT}`, "Success");
});

for (const [what, hint, expected] of [
  ["a smaller size", { Block1: "0/0/32" }, [-1, 0x09, 0x19, 0x29, 0x31]],
  ["only Size1", { Size1: 70 }, [-1, 0x0a, 0x12]],
  ["nothing", {}, [-1, 0x0a, 0x12]],
]) {
  it(`a 4.13 with ${what} is a hint to send blocks`, (bench, alice) => {
    bench.send({ method: Code.Post, payload: body(100) });
    bench.run();
    collect(alice);
    alice.reply({ code: Code.RequestEntityTooLarge, ...hint });
    assert.equal(blocks(alice), expected);
    assert.is(joined(alice.requests.slice(1)), body(100));
    bench.done("2.04", "Success");
  });
}

it("a 4.13 halfway starts again with a new tag, unless the server has acted on blocks", (bench, alice, bob) => {
  const tooLarge = { code: Code.RequestEntityTooLarge, Block1: "0/0/16" };
  for (const server of [alice, bob]) bench.send({ method: Code.Post, blockSize: 32, payload: body(99) }, server);
  alice.reply(go("0/1/32")).reply(tooLarge);
  bob.reply(changed("0/0/32")).reply(tooLarge);
  assert.equal(
    [blocks(alice), blocks(bob)],
    [
      [0x09, 0x19, 0x08],
      [0x09, 0x19, 0x28],
    ],
  );
  assert.equal([new Set(tags(alice)).size, new Set(tags(bob)).size], [2, 1]);
});

it("a 4.13 that smaller blocks cannot cure, and a 4.08, are the response", (bench, alice) => {
  bench.send({ method: Code.Put, payload: body(100) });
  alice.reply({ code: Code.RequestEntityTooLarge }).reply({ code: Code.RequestEntityTooLarge });
  bench.send(PUT);
  alice.reply({ code: Code.RequestEntityTooLarge, Size1: 30, Block1: "0/0/16" });
  bench.send(PUT);
  alice.reply(go("0/1/16")).reply({ code: Code.RequestEntityIncomplete });
  bench.done("4.13", "ErrorResponse", "4.13", "ErrorResponse", "4.08", "ErrorResponse");
});

for (const [what, ...replies] of [
  ["acknowledges another block", go("0/1/16"), go("0/1/16")],
  ["takes the first block for the whole body", changed()],
  ["wants more after the last block", go("0/1/16"), go("1/1/16"), go("2/1/16")],
]) {
  it(`a server that ${what} ends the call`, (bench, alice) => {
    bench.send(PUT);
    for (const reply of replies) alice.reply(reply);
    bench.done("BadBlock");
  });
}

it("two uploads to one peer never interleave, nor does a small write overtake; a GET may", (bench, alice) => {
  collect(alice);
  bench.send(PUT);
  bench.send({ ...PUT, payload: body(20, 5) });
  bench.send({ ...PUT, payload: "!" });
  bench.send();
  bench.run();
  assert.is(alice.requests[1].code, Code.Get);
  assert.is(joined(alice.requests), `${TEXT}${body(20, 5)}!`);
  assert.is(new Set(tags(alice).filter((tag) => tag >= 0)).size, 2);
});

it("a write that waits behind an upload goes on when that is cancelled, or times out", (bench, alice) => {
  const upload = bench.send({ ...PUT, onProgress: (call) => call.pause() }, alice, "upload");
  bench.send({ method: Code.Delete, timeoutMs: 500 }, alice, "hasty");
  bench.send({ method: Code.Delete }, alice, "patient");
  collect(alice);
  bench.run(500).saw("hasty: Timeout");
  upload.cancel();
  bench.run().told.sort();
  bench.done("patient: 2.04", "patient: Success", "upload: Cancelled");
});

it("a separate response that comes again is not taken for the answer to the next block", (bench, alice) => {
  bench.send({ ...PUT, payload: body(26), into: new Uint8Array(99) });
  alice.reply({ type: CON, ...go("0/1/16") }).reply({ to: alice.requests[0], type: CON, ...go("0/1/16") });
  alice.reply(changed("1/0/16"));
  assert.is(alice.requests.length, 2);
  bench.saw("2.04", "Success");

  bench.send({ method: Code.Post, into: new Uint8Array(99) });
  const first = { type: CON, Block2: "0/1/16", payload: TEXT.slice(0, 16) };
  alice.reply(first).reply(first).block(TEXT).block(TEXT);
  bench.saw(`2.05 ${TEXT}`, "Success");

  alice.onRequest = () => alice.post(first);
  bench.send({ method: Code.Post, into: new Uint8Array(99) });
  bench.done("BadBlock");
});

for (const [kind, late] of Object.entries({
  2.31: go("0/1/16"),
  2.04: changed("0/0/16"),
})) {
  it(`a late separate ${kind} for an acknowledged block leaves the next block under way`, (bench, alice) => {
    bench.send({ ...PUT, method: Code.Post });
    alice.reply(late).log.length = 0;
    alice.reply({ ...late, type: CON }).got("ACK Empty");
    alice.reply(go("1/1/16")).log.length = 0;
    alice.reply({ ...late, type: CON }).got("ACK Empty");
    // The last block is sent again under its own id, so that the server can tell that it has run it.
    bench.run(2000);
    assert.equal(blocks(alice), [0x08, 0x18, 0x20, 0x20]);
    assert.is(alice.last.messageId, alice.requests[2].messageId);
    alice.reply({ ...changed("2/0/16"), type: CON });
    bench.done("2.04", "Success");
    assert.is(bench.endpoint.counters.duplicates, 2);
  });
}

it("a late separate 2.31 is no answer to the last block, or to a request for the result", (bench, alice) => {
  bench.send({ ...PUT, method: Code.Post, payload: body(26), into: new Uint8Array(99) });
  alice.reply(go()).reply({ ...go(), type: CON });
  alice.block(TEXT, changed("1/0/16")).reply({ ...go("0/1/16"), type: CON });
  alice.block(TEXT, changed()).block(TEXT, { ...changed("1/0/16"), type: CON });
  assert.is(alice.requests.length, 4);
  bench.done(`2.04 ${TEXT}`, "Success");
});

it("a separate response that acknowledges a block not yet sent is still an error", (bench, alice) => {
  bench.send(PUT);
  alice.reply(go("0/1/16")).reply({ ...go("2/1/16"), type: CON });
  bench.done("BadBlock");
});

it("an upload that starts again is not disturbed by a late response to its first try", (bench, alice) => {
  bench.send({ ...PUT, blockSize: 32, payload: body(99) });
  alice.reply(go("0/1/32")).reply(go("1/1/32")).reply({ code: Code.RequestEntityTooLarge, Block1: "0/1/16" });
  alice.reply({ to: alice.requests[1], type: CON, ...go("1/1/32") });
  for (let i = 0; i < 6; i++) alice.reply(go(`${i}/1/16`));
  alice.reply(changed("6/0/16"));
  assert.is(joined(alice.requests.slice(3)), body(99));
  bench.done("2.04", "Success");
});

it("a second, separate 4.13 or challenge for the first try is no answer to the second", (bench, alice) => {
  for (const refusal of [
    { code: Code.RequestEntityTooLarge, Block1: "0/0/16" },
    { code: Code.Unauthorized, Echo: "01" },
  ]) {
    alice.requests.length = 0;
    bench.send({ ...PUT, method: Code.Post, blockSize: 32, payload: body(20) });
    alice.reply(refusal).reply({ ...refusal, to: alice.requests[0], type: CON });
    assert.is(alice.requests.length, 2);
    if (refusal.Block1) alice.reply(go("0/1/16"));
    alice.reply(changed());
    bench.saw("2.04", "Success");
  }
});

it("a FETCH that sends its body again is not disturbed by a late block of the old result", (bench, alice) => {
  bench.send({ ...PUT, method: Code.Fetch, payload: body(26), into: new Uint8Array(99) });
  alice.reply(go("0/1/16")).block(TEXT, { Block1: "1/0/16", ETag: "01" }).block(TEXT, { ETag: "02" });
  alice.reply({ to: alice.requests[2], type: CON, Block2: "1/1/16", payload: TEXT.slice(16, 32) });
  alice.reply(go("0/1/16")).block(TEXT, { Block1: "1/0/16" }).block(TEXT).block(TEXT);
  bench.done("discard", `2.05 ${TEXT}`, "Success");
});

it("No-Response goes only with the last block", (bench, alice) => {
  bench.send({ ...PUT, payload: body(26), confirmable: false, noResponse: NoResponse.All });
  alice.reply(go("0/1/16"));
  alice.got(
    "NON PUT /a Block1=0/1/16 Size1=26 Request-Tag payload(16)",
    "NON PUT /a Block1=1/0/16 No-Response=26 Request-Tag payload(10)",
  );
  bench.done("Sent");
});

test(
  "2.31 Continue to a request that is whole is no success",
  withBench((bench, alice) => {
    bench.send({ method: Code.Put, payload: "on" });
    alice.reply({ code: Code.Continue });
    bench.done("BadBlock");
  }),
);

test.run();
