import { Code, Format, Option, utf8 } from "static-coap";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { bench, block, sample, unhex } from "./bench.js";

const SIZES = [16, 32, 64, 128, 256, 512, 1024];

/** A server whose /whole writes all of `state.body` in uneven pieces, and whose /range writes only what is asked. */
function serving(body, options, resourceOptions) {
  const rig = bench(options);
  const state = { body };
  rig.server.resource("/whole", {
    format: Format.Text,
    get(_request, response) {
      const bytes = utf8(state.body);
      for (let at = 0; at < bytes.length; at += 38)
        response.byte(bytes[at]).append(bytes, at + 1, Math.min(at + 38, bytes.length));
    },
    ...resourceOptions,
  });
  const range = rig.server.resource("/range", {
    get(_request, response, exchange) {
      const length = exchange.range(state.body.length);
      response.text(state.body.slice(exchange.offset, exchange.offset + length));
    },
    put() {},
  });
  return { ...rig, state, range };
}

test("both kinds of handler serve a body at every block size, under one ETag", () => {
  const { peer, state, finish } = serving(sample(1100));
  for (const target of ["/whole", "/range"]) {
    const tags = new Set();
    for (const size of SIZES) {
      const first = peer.ask("Get", target, { Block2: block(0, false, size) });
      assert.equal([first.uint(Option.Block2), first.uint(Option.Size2)], [block(0, true, size), 1100]);
      assert.is(peer.rest(first, "Get", target), state.body);
      tags.add(first.etag);
    }
    assert.equal(
      [...tags].map((tag) => tag.length),
      [8],
    );
  }
  finish();
});

test("a body is split only if it is longer than a block", () => {
  const { peer, state, finish } = serving("");
  for (const target of ["/whole", "/range"]) {
    for (const length of [0, 1, 1024, 1025, 2048]) {
      state.body = sample(length);
      const first = peer.ask("Get", target);
      assert.is(first.uint(Option.Block2), length > 1024 ? 0x0e : -1);
      assert.is(peer.rest(first, "Get", target), state.body);
    }
  }
  finish();
});

test("the block size follows messageSize and blockSize, and the number follows the byte offset", () => {
  for (const options of [{ blockSize: 64 }, { endpoint: { messageSize: 128 } }]) {
    const { peer, state, finish } = serving(sample(600), options);
    assert.is(peer.ask("Get", "/whole").uint(Option.Block2), block(0, true, 64));
    const lowered = peer.ask("Get", "/whole", { Block2: block(1, false, 256) });
    assert.equal([lowered.uint(Option.Block2), lowered.text], [block(4, true, 64), state.body.slice(256, 320)]);
    assert.is(peer.ask("Get", "/whole", { Block2: block(20, true, 16) }).text, state.body.slice(320, 336));
    finish();
  }
});

test("a block beyond the end gets 4.02, and the reserved size 4.00", () => {
  const { peer, finish } = serving(sample(32));
  for (const target of ["/whole", "/range"]) {
    assert.is(peer.ask("Get", target, { Block2: block(2, false, 16) }).code, "4.02");
    assert.is(peer.ask("Get", target, { Block2: 0xfffff6 }).code, "4.02");
    assert.is(peer.ask("Get", target, { Block2: block(0, false, 2048) }).code, "4.00");
  }
  finish();
});

test("Size2 is given when it is asked for", () => {
  const { peer, finish } = serving(sample(40));
  assert.is(peer.ask("Get", "/whole", { Size2: 0 }).uint(Option.Size2), 40);
  assert.is(peer.ask("Get", "/range", { Size2: 0, Block2: block(1, false, 16) }).uint(Option.Size2), 40);
  finish();
});

test("any change to a whole body changes the ETag of every block, though changed() is never called", () => {
  const body = sample(80);
  const { peer, state, finish } = serving(body);
  const variants = Array.from(body, (_, i) => `${body.slice(0, i)}#${body.slice(i + 1)}`);
  variants.push(body, `${body}\0`, body.slice(0, -1), body[1] + body[0] + body.slice(2));
  const tags = variants.map((variant) => {
    state.body = variant;
    return peer.ask("Get", "/whole", { Block2: block(2, false, 16) }).etag;
  });
  assert.is(new Set(tags).size, variants.length);
  finish();
});

test("numbers outside the block count towards the ETag", () => {
  const { server, peer, finish } = bench();
  let value = 21.5;
  server.resource("/r", { get: (_request, response) => response.text(sample(30)).decimal(value, 1) });
  const first = peer.ask("Get", "/r", { Block2: 0 });
  assert.is(peer.rest(first, "Get", "/r"), `${sample(30)}21.5`);
  value = 21.6;
  assert.is.not(peer.ask("Get", "/r", { Block2: 0 }).etag, first.etag);
  finish();
});

test("after a restart, no ETag of another body comes back", () => {
  const tagOf = (seed, body, target) =>
    serving(body, { network: { seed } }).peer.ask("Get", target, { Block2: 0 }).etag;
  assert.is(tagOf(1, sample(50), "/whole"), tagOf(2, sample(50), "/whole"));
  for (const target of ["/whole", "/range"])
    assert.is.not(tagOf(1, sample(50), target), tagOf(2, sample(50, "x"), target));
});

test("the ETag of a range changes with changed(), with a PUT and with the length", () => {
  const { peer, range, state, finish } = serving(sample(50));
  const steps = [
    () => {},
    () => range.changed(),
    () => peer.ask("Put", "/range"),
    () => Object.assign(state, { body: sample(51) }),
  ];
  const tags = steps.map((step) => {
    step();
    return peer.ask("Get", "/range", { Block2: 0 }).etag;
  });
  assert.is(new Set(tags).size, 4);
  finish();
});

test("a range handler that writes the wrong length gives 5.00", () => {
  const { server, peer, errors, finish } = bench();
  server.resource("/:n", { get: (_q, response, x) => response.text(sample(x.range(100) + x.parameterInteger(0))) });
  for (const excess of [-1, 1]) {
    assert.is(peer.ask("Get", `/${excess}`, { Block2: 0 }).code, "5.00");
    assert.match(errors.pop(), /range\(\)/);
  }
  finish();
});

test("a matching ETag gets 2.03 with no payload", () => {
  const { peer, state, server, finish } = serving("small", {}, { etag: true, maxAge: 9 });
  const ETag = peer.ask("Get", "/whole").opaque(Option.ETag);
  const valid = peer.ask("Get", "/whole", { id: 1, token: "", ETag: [unhex("00"), ETag] });
  assert.is(valid.hex, `6043000144${valid.etag}a109`);
  assert.equal(valid.opaque(Option.ETag), ETag);
  state.body = "other";
  assert.is(peer.ask("Get", "/whole", { ETag }).text, "other");
  server.resource("/own", { get: (_request, response, x) => x.etag(0x01020304) ?? response.text(sample(2000)) });
  assert.is(peer.ask("Get", "/own").etag, "01020304");
  assert.is(peer.ask("Get", "/own", { ETag: unhex("01020304") }).code, "2.03");
  finish();
});

test("If-Match and If-None-Match guard a change, by what GET would give", () => {
  const { server, peer, finish } = bench();
  let body;
  server.resource("/r", {
    etag: true,
    format: Format.Text,
    get: (_request, response) => (body ? response.text(body) : Object.assign(response, { code: Code.NotFound })),
    put(request, response) {
      response.code = body ? Code.Changed : Code.Created;
      body = request.payloadText();
    },
  });
  const put = (payload, parts) => peer.ask("Put", "/r", { payload, ...parts }).code;
  assert.is(put("a", { IfMatch: "" }), "4.12");
  assert.is(put("b", { IfNoneMatch: "" }), "2.01");
  assert.is(put("c", { IfNoneMatch: "" }), "4.12");
  const tag = peer.ask("Get", "/r").opaque(Option.ETag);
  assert.is(put("d", { IfMatch: unhex("00") }), "4.12");
  assert.is(body, "b");
  assert.is(put("e", { IfMatch: [unhex("00"), tag] }), "2.04");
  assert.is(put("f", { IfMatch: tag }), "4.12");
  assert.is(put("g", { IfMatch: "" }), "2.04");
  assert.is(body, "g");
  finish();
});

test("If-Match takes the ETag of a body that spans blocks", () => {
  const { peer, finish } = serving(sample(2000), {}, { put() {} });
  for (const target of ["/whole", "/range"]) {
    const IfMatch = peer.ask("Get", target).opaque(Option.ETag);
    assert.is(peer.ask("Put", target, { IfMatch }).code, "2.04");
  }
  finish();
});

function posting(options) {
  const rig = bench(options);
  const state = { runs: 0, length: 100 };
  const any = (request, response) => response.integer(++state.runs).text(sample(state.length, request.payloadText()));
  rig.server.resource("/r", { format: Format.Json, any });
  return { ...rig, state };
}

test("a handler that changes something runs once, though its response spans blocks", () => {
  for (const method of ["Post", "Patch", "Put", "Delete"]) {
    const { peer, state, server, finish } = posting();
    state.length = 2047;
    const first = peer.ask(method, "/r", { payload: "p" });
    assert.is(server.transferCount, 1);
    assert.is(peer.rest(first, method, "/r", { token: "99" }), `1${sample(2047, "p")}`);
    const again = peer.ask(method, "/r", { Block2: block(1, false, 16), payload: "p" });
    assert.equal([again.uint(Option.ContentFormat), again.text], [50, sample(2047, "p").slice(15, 31)]);
    assert.equal([state.runs, server.transferCount], [1, 0]);
    finish();
  }
});

test("a result is only for its own peer, target, Request-Tag and method, and expires", () => {
  const { peer, newPeer, state, network, server, finish } = posting();
  peer.ask("Post", "/r", { Block2: 0 });
  const Block2 = block(1, false, 16);
  assert.is(newPeer().ask("Post", "/r", { Block2 }).code, "4.08");
  assert.is(peer.ask("Post", "/r?q", { Block2 }).code, "4.08");
  assert.is(peer.ask("Post", "/r", { Block2, RequestTag: "" }).code, "4.08");
  assert.is(peer.ask("Put", "/r", { Block2 }).code, "4.08");
  assert.is(peer.ask("Post", "/r", { Block2 }).code, "2.04");
  network.run(62_000);
  assert.is(peer.ask("Post", "/r", { Block2 }).code, "4.08");
  assert.equal([state.runs, server.counters.transfersAbandoned], [1, 1]);
  finish();
});

test("a POST whose response could not be kept is refused before it runs", () => {
  const { peer, newPeer, state, finish } = posting();
  const other = newPeer();
  const first = peer.ask("Post", "/r", { Block2: 0 });
  assert.equal([other.ask("Post", "/r", { Block2: 0 }).code, state.runs], ["5.03", 1]);
  assert.is(other.ask("Post", "/r").text, `2${sample(100)}`);
  assert.is(peer.rest(first, "Post", "/r"), `1${sample(100)}`);
  assert.is(other.ask("Post", "/r", { Block2: 0 }).code, "2.04");
  finish();
});

test("a new POST makes its peer's earlier result unreachable", () => {
  const { peer, finish } = posting();
  peer.ask("Post", "/r", { Block2: 0 });
  peer.ask("Post", "/r");
  assert.is(peer.ask("Post", "/r", { Block2: block(1, false, 16) }).code, "4.08");
  finish();
});

test("a response that no result can hold gives 5.00, and the cure", () => {
  for (const [options, cure] of [
    [{ resultSize: 100 }, /resultSize/],
    [{ results: 0 }, /raise results/],
  ]) {
    const { peer, errors, server, finish } = posting(options);
    assert.is(peer.ask("Post", "/r", { Block2: 0 }).code, "5.00");
    assert.match(errors.pop(), cure);
    assert.is(server.transferCount, 0);
    finish();
  }
});

test("the blocks of a FETCH come whether or not the client repeats its body", () => {
  const { server, peer, finish } = bench();
  server.resource("/r", { fetch: (request, response) => response.text(sample(100, request.payloadText())) });
  for (const payload of ["k", ""]) {
    const first = peer.ask("Fetch", "/r", { Block2: 0, payload: "k" });
    assert.is(peer.rest(first, "Fetch", "/r", { payload }), sample(100, "k"));
  }
  finish();
});

test("a deferred answer spans blocks too", () => {
  const { server, peer, network, finish } = bench();
  let ticket;
  server.resource("/r", {
    post(_request, response, exchange) {
      ticket = exchange.defer();
      response.text(sample(1500, "discarded"));
    },
  });
  peer.ask("Post", "/r");
  assert.is(server.transferCount, 0);
  server.resume(ticket, (_request, response) => response.text(sample(1500)));
  network.run();
  assert.is(peer.rest(peer.take()[0], "Post", "/r"), sample(1500));
  finish();
});

test.run();
