import { Code, Option, path } from "static-coap";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { body, CON, withBench } from "./bench.js";

const it = (name, ...rest) => test(name, withBench(...rest));
const buffer = (length = 200) => new Uint8Array(length);
const [OLD, NEW] = [body(40), body(40, 9)];

it("blocks are collected, each with a token of its own, and progress is told", (bench, alice) => {
  const progress = [];
  bench.send({ into: buffer(40), onProgress: (call) => progress.push(`${call.received}/${call.receiveTotal}`) });
  alice.block(OLD).block(OLD, { Size2: 40 }).block(OLD);
  alice.got("CON GET /a", "CON GET /a Block2=1/0/16", "CON GET /a Block2=2/0/16");
  assert.equal(progress, ["16/-1", "32/40", "40/40"]);
  assert.is(new Set(alice.tokens).size, 3);
  bench.done(`2.05 ${OLD}`, "Success");
});

it("blocks are streamed with their offsets, and a pause holds back the next", (bench, alice) => {
  const pieces = [];
  const call = bench.send({
    timeoutMs: 1000,
    onBlock(block, offset) {
      pieces.push(`${offset} ${block.payloadText()}`);
      if (offset === 0) call.pause();
    },
  });
  alice.block(OLD).got("CON GET /a");
  assert.is(bench.run(1_000_000).endpoint.nextTimeout(), Number.POSITIVE_INFINITY);
  call.resume();
  alice.got("@1000000 CON GET /a Block2=1/0/16").block(OLD).block(OLD);
  assert.equal(pieces, [`0 ${OLD.slice(0, 16)}`, `16 ${OLD.slice(16, 32)}`, `32 ${OLD.slice(32)}`]);
  bench.done(`2.05 ${OLD.slice(32)}`, "Success");
});

it("when the peer lowers the size halfway, the number is recomputed from the offset", (bench, alice) => {
  const text = body(180);
  bench.send({ into: buffer(), blockSize: 64 });
  for (const size of [64, 64, 32, 32]) alice.block(text, { size });
  alice.got(...["0/0/64", "1/0/64", "2/0/64", "5/0/32"].map((block) => `CON GET /a Block2=${block}`));
  bench.done(`2.05 ${text}`, "Success");
});

for (const [what, before, after] of [
  ["the ETag changes", { ETag: "01" }, { ETag: "0102" }],
  ["the ETag goes away", { ETag: "01" }, {}],
  ["an ETag turns up", {}, { ETag: "01" }],
  ["the Content-Format changes", { ContentFormat: 0 }, { ContentFormat: 50 }],
  ["the size changes", { Size2: 41 }, { Size2: 40 }],
]) {
  it(`when ${what}, the download starts again and two versions are never joined`, (bench, alice) => {
    bench.send({ into: buffer() });
    alice.block(OLD, before);
    alice.onRequest = () => alice.postBlock(NEW, after);
    alice.block(NEW, after);
    assert.equal(
      alice.requests.map((request) => request.readUint(Option.Block2)),
      [-1, 0x10, -1, 0x10, 0x20],
    );
    assert.is(bench.client.counters.restarts, 1);
    bench.done("discard", `2.05 ${NEW}`, "Success");
  });
}

for (const code of [Code.BadRequest, Code.BadOption, Code.Content]) {
  it(`a body that shrinks below the next block is fetched again (code ${code})`, (bench, alice) => {
    bench.send({ into: buffer() });
    alice.block(OLD).reply({ code, payload: "tiny" }).reply({ payload: "tiny" });
    bench.done("discard", "2.05 tiny", "Success");
  });
}

it("an error halfway is the response, and is no part of the body", (bench, alice) => {
  const offsets = [];
  bench.send({ onBlock: (_, offset) => offsets.push(offset) });
  alice.block(OLD).reply({ code: Code.NotFound, payload: "gone" });
  assert.equal(offsets, [0]);
  bench.done("discard", "4.04 gone", "ErrorResponse");
});

it("an ever-changing ETag ends after maxRestarts", (bench, alice) => {
  alice.onRequest = () => alice.postBlock(OLD, { ETag: alice.requests.length });
  bench.send({ into: buffer() });
  bench.saw("discard", "discard", "discard", "Changed");
  bench.send({ into: buffer(), maxRestarts: 0 });
  bench.done("Changed");
  assert.is(alice.requests.length, 8 + 2);
});

it("a POST whose response changes is not run again, and its body is not sent twice", (bench, alice) => {
  bench.send({ method: Code.Post, payload: "x", into: buffer() });
  alice.block(OLD, { ETag: "01" }).block(NEW, { ETag: "02" });
  alice.got('CON POST /a "x"', "CON POST /a Block2=1/0/16");
  bench.done("Changed");
});

const busy = (MaxAge) => ({ code: Code.ServiceUnavailable, MaxAge });

it("the rest of a POST's response is asked for again when a busy server says", (bench, alice) => {
  bench.send({ method: Code.Post, into: buffer() });
  alice.block(OLD).reply(busy(2)).bench.run(2000);
  alice.got("@0 CON POST /a", "@0 CON POST /a Block2=1/0/16", "@2000 CON POST /a Block2=1/0/16").block(OLD).block(OLD);
  bench.done(`2.05 ${OLD}`, "Success");
});

for (const [what, [description, ...errors]] of Object.entries({
  "an error": [{}, { code: Code.RequestEntityIncomplete }],
  "more refusals than maxRestarts": [{ maxRestarts: 1 }, busy(0), busy(0)],
  "a Max-Age beyond timeoutMs": [{ timeoutMs: 1999 }, busy(2)],
})) {
  it(`after ${what} for a later block, a POST that has run does not end as if it had been refused`, (bench, alice) => {
    bench.send({ method: Code.Post, into: buffer(), ...description });
    alice.block(OLD);
    for (const error of errors) alice.reply(error);
    bench.done("Changed");
    assert.is(alice.requests.length, 1 + errors.length);
  });
}

it("two results of one resource that only an ETag could tell apart are not fetched", (bench, alice) => {
  const post = (name, changes) => {
    bench.send({ method: Code.Post, into: buffer(), ...changes }, alice, name);
    return alice.ack().last;
  };
  const first = (to, text, ETag) => alice.reply({ to, type: CON, Block2: "0/1/16", payload: text.slice(0, 16), ETag });
  for (const request of [post("one"), post("two")]) first(request, OLD);
  bench.saw("one: Changed", "two: Changed");

  for (const [changes, ETag] of [[{ target: path("/b") }], [{ options: [[Option.UriQuery, "q"]] }], [{}, "01"]]) {
    const requests = [post("one"), post("two", changes)];
    for (const request of requests) first(request, OLD, ETag).block(OLD, { ETag }).block(OLD, { ETag });
    bench.saw(`one: 2.05 ${OLD}`, "one: Success", `two: 2.05 ${OLD}`, "two: Success");
  }
});

it("a FETCH repeats its body with each block", (bench, alice) => {
  bench.send({ method: Code.Fetch, payload: "x", into: buffer() });
  alice.block(body(20)).block(body(20)).got('CON FETCH /a "x"', 'CON FETCH /a Block2=1/0/16 "x"');
  bench.done(`2.05 ${body(20)}`, "Success");
});

it("endless blocks end at maxBodySize", (bench, alice) => {
  alice.onRequest = () => alice.post({ Block2: `${alice.requests.length - 1}/1/16`, payload: body(16) });
  bench.send({ onBlock() {}, maxBodySize: 160 });
  bench.done("ResponseTooLarge");
  assert.is(alice.requests.length, 10);
});

for (const [what, description, response] of [
  ["is a byte longer than the buffer", { into: buffer(3) }, { payload: "four" }],
  ["is announced as too long", { into: buffer() }, { Block2: "0/1/16", Size2: 201, payload: body(16) }],
  ["is announced as over 16 MiB", { onBlock() {} }, { Block2: "0/1/16", Size2: 2 ** 24 + 1, payload: body(16) }],
  ["comes in blocks with nowhere to go", {}, { Block2: "0/1/16", payload: body(16) }],
]) {
  it(`a body that ${what} ends the call`, (bench, alice) => {
    bench.send(description);
    alice.reply(response).got("CON GET /a");
    bench.done("ResponseTooLarge");
  });
}

for (const [what, Block2, length] of [
  ["a block that is skipped", "2/1/16", 16],
  ["a block that is repeated", "0/1/16", 16],
  ["a short block", "1/1/16", 15],
  ["an empty block", "1/1/16", 0],
  ["a long block", "1/1/16", 17],
]) {
  it(`${what} ends the call`, (bench, alice) => {
    bench.send({ into: buffer() });
    alice.block(OLD).reply({ Block2, payload: body(length) });
    bench.done("BadBlock");
  });
}

it("the reserved block size ends the call", (bench, alice) => {
  bench.send({ into: buffer() });
  alice.reply({ Block2: "0/0/2048" });
  bench.done("BadBlock");
});

it("a small messageSize asks for blocks that fit, if the server knows Block2", { messageSize: 128 }, (bench, alice) => {
  bench.send();
  alice.reply({ code: Code.BadOption }).reply({ payload: "plain" }).got("CON GET /a Block2=0/0/64", "CON GET /a");
  bench.done("2.05 plain", "Success");
});

it("a response that fits in no message is asked for in smaller blocks, if that is safe", (bench, alice) => {
  const text = body(1200);
  bench.send({ into: buffer(1200) });
  alice.reply({ payload: text });
  for (let i = 0; i < 3; i++) alice.block(text, { size: 512 });
  alice.got("CON GET /a", ...[0, 1, 2].map((number) => `CON GET /a Block2=${number}/0/512`));
  bench.saw(`2.05 ${text}`, "Success");

  alice.onRequest = () => alice.post({ payload: text });
  bench.send({ method: Code.Post });
  alice.got("CON POST /a").bench.send();
  bench.done("ResponseTooLarge", "ResponseTooLarge");
  assert.is(alice.log.length, 7);
});

it("blockwise: false gives one block as it is", (bench, alice) => {
  bench.send({ blockwise: false, options: [[Option.Block2, 0x10]] });
  alice.block(OLD).got("CON GET /a Block2=1/0/16");
  bench.done(`2.05 ${OLD.slice(16, 32)}`, "Success");
});

it("a long download takes turns with other requests to its peer", (bench, alice) => {
  bench.send({ into: buffer() });
  bench.send({ method: Code.Delete });
  alice.block(OLD).reply().got("CON GET /a", "CON DELETE /a", "CON GET /a Block2=1/0/16");
});

it("two downloads into one buffer do not mix", (bench, alice, bob) => {
  const into = buffer();
  bench.send({ into }, alice, "alice");
  bench.send({ into }, bob, "bob");
  alice.block(OLD);
  bob.block(NEW).got("CON GET /a");
  alice.block(OLD).block(OLD);
  bob.got("CON GET /a").block(NEW).block(NEW).block(NEW);
  bench.done(`alice: 2.05 ${OLD}`, "alice: Success", `bob: 2.05 ${NEW}`, "bob: Success");
});

it("a response that cannot be asked for again takes a shared buffer from one that can", (bench, alice, bob) => {
  const into = buffer();
  bench.send({ into }, alice, "get");
  bench.send({ into, method: Code.Post }, bob, "post");
  alice.block(OLD);
  bob.block(NEW).block(NEW).block(NEW);
  alice.block(OLD).block(OLD).block(OLD);
  bench.done(`post: 2.05 ${NEW}`, "get: discard", "post: Success", `get: 2.05 ${OLD}`, "get: Success");
});

test.run();
