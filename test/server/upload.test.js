import { Code, Option, readText } from "static-coap";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { bench, block, sample } from "./bench.js";

/** A server whose /u logs each call, and whose /c collects into `buffer` and answers with the body. */
function uploading(options, upload, buffer = new Uint8Array(2048)) {
  const rig = bench(options);
  const log = [];
  rig.server.resource("/u", {
    upload: {
      begin: (_request, _response, { upload }) => log.push(`begin ${upload.expectedSize} ${upload.format}`),
      chunk: (request, _response, { upload }) => log.push(`${upload.offset} ${request.payloadText()}`),
      abort: ({ size }) => log.push(`abort ${size}`),
      ...upload,
    },
    any: (_request, _response, { upload }) => log.push(`end ${upload?.size}`),
  });
  const any = (_request, response, { upload }) => response.append(upload.buffer, 0, upload.size);
  rig.server.resource("/c", { upload: { buffer }, post: any, put: any, fetch: any });
  return { ...rig, log };
}

const [A, B, C] = ["a", "b", "c"].map((letter) => letter.repeat(16));
const part = (number, more, payload, parts) => ({ Block1: block(number, more, 16), payload, ...parts });

test("an upload arrives as begin, ordered chunks and end, with 2.31 between", () => {
  const { peer, log, server, finish } = uploading();
  const first = peer.ask("Put", "/u", part(0, true, A, { id: 1, token: "01", Size1: 35, ContentFormat: 42 }));
  assert.is(first.hex, "615f000101d10e08");
  assert.is(server.transferCount, 1);
  assert.is(peer.ask("Put", "/u", part(1, true, B, { id: 2, token: "02" })).hex, "615f000202d10e18");
  assert.is(peer.ask("Put", "/u", part(2, false, "end", { id: 3, token: "03" })).hex, "6144000303d10e20");
  assert.equal(log, ["begin 35 42", `0 ${A}`, `16 ${B}`, "32 end", "end 35"]);
  assert.is(server.transferCount, 0);
  finish();
});

test("a body in one message takes the same path, and a GET does not", () => {
  const { peer, log, finish } = uploading();
  assert.is(peer.ask("Post", "/u", { payload: "all" }).uint(Option.Block1), -1);
  peer.ask("Post", "/u");
  peer.ask("Get", "/u");
  assert.equal(log, ["begin -1 -1", "0 all", "end 3", "begin -1 -1", "end 0", "end undefined"]);
  finish();
});

test("a body is collected at every block size, and its response comes back in blocks", () => {
  const { peer, finish } = uploading();
  for (const size of [16, 32, 64, 128, 256, 512, 1024]) {
    const [method, body] = [["Post", "Put", "Fetch"][size % 3], sample(1100, size)];
    const first = peer.upload(method, "/c", body, size);
    assert.equal(
      [first.uint(Option.Block1), first.uint(Option.Block2)],
      [block(Math.floor(1099 / size), false, size), 14],
    );
    assert.is(peer.rest(first, method, "/c"), body);
  }
  finish();
});

test("the server asks for smaller blocks as in RFC 7959 figure 9, and the client may lower them too", () => {
  const { peer, finish } = uploading({ blockSize: 32 });
  const body = sample(180);
  const send = (number, more, size) =>
    peer.ask("Put", "/c", { Block1: block(number, more, size), payload: body.substr(number * size, size) });
  assert.is(send(0, true, 128).uint(Option.Block1), block(0, true, 32));
  assert.is(send(4, true, 32).uint(Option.Block1), block(4, true, 32));
  assert.is(send(10, true, 16).code, "2.31");
  assert.is(peer.rest(send(11, false, 16), "Put", "/c"), body);
  finish();
});

test("a block that comes again is answered again, and delivered once", () => {
  const { peer, log, newPeer, network, finish } = uploading({ endpoint: { duplicates: 1 } });
  const blocks = [part(0, true, A, { id: 1 }), part(1, true, B, { id: 2 }), part(2, false, "c", { id: 3 })];
  const replies = new Map();
  for (const index of [0, 0, 1, 0, 1, 2, 2, 0]) {
    const reply = peer.ask("Put", "/u", blocks[index]).hex;
    assert.is(reply, replies.get(index) ?? reply);
    replies.set(index, reply);
    // These push the endpoint's own record of the block out.
    for (let i = 0; i < 4; i++) newPeer().ask("Put", "/none");
    network.run();
  }
  assert.equal(log, ["begin -1 -1", `0 ${A}`, `16 ${B}`, "32 c", "end 33"]);
  finish();
});

test("a last block that comes again never gets a success without its body", () => {
  for (const [Block2, code] of [
    [undefined, "4.08"],
    [0, "2.04"],
  ]) {
    const { peer, newPeer, finish } = uploading({ endpoint: { duplicates: 1 } });
    const last = part(1, false, B, { id: 2, Block2 });
    peer.ask("Put", "/c", part(0, true, A));
    peer.ask("Put", "/c", last);
    for (let i = 0; i < 4; i++) newPeer().ask("Put", "/none");
    const again = peer.ask("Put", "/c", last);
    assert.equal([again.code, again.text], [code, code === "2.04" ? A : ""]);
    finish();
  }
});

test("a gap, a missing start or another Content-Format gets 4.08, and a short block 4.00", () => {
  const { peer, log, finish } = uploading();
  assert.is(peer.ask("Put", "/u", part(1, false, B)).code, "4.08");
  peer.ask("Put", "/u", part(0, true, A, { ContentFormat: 0 }));
  assert.is(peer.ask("Put", "/u", part(2, false, C)).code, "4.08");
  assert.is(peer.ask("Put", "/u", part(1, true, B, { ContentFormat: 42 })).code, "4.08");
  assert.is(peer.ask("Put", "/u", part(1, true, "short")).code, "4.00");
  assert.is(peer.ask("Put", "/u", { Block1: block(0, false, 2048) }).code, "4.00");
  assert.is(peer.ask("Put", "/u", part(1, false, B)).code, "2.04");
  assert.is(peer.ask("Put", "/u", part(2, false, C)).code, "4.08");
  assert.equal(log, ["begin -1 0", `0 ${A}`, `16 ${B}`, "end 32"]);
  finish();
});

test("an upload that went out of order gives way to a new one", () => {
  const { peer, newPeer, log, finish } = uploading();
  for (const target of ["/u", "/c"]) {
    peer.ask("Put", target, part(0, true, A));
    peer.ask("Put", target, part(2, true, A));
    assert.is(newPeer().upload("Put", target, `${B}b`, 16).code, "2.04");
    assert.is(peer.ask("Put", target, part(1, false, A)).code, "4.08");
  }
  assert.equal(log.slice(2, 4), ["abort 16", "begin -1 -1"]);
  finish();
});

test("block 0 starts again, and an abandoned upload expires", () => {
  const { peer, log, network, server, finish } = uploading({ network: { startMs: 2 ** 31 - 1000 } });
  peer.ask("Put", "/u", part(0, true, A));
  peer.ask("Put", "/u", part(0, true, B));
  network.run(61_999);
  assert.equal(log.splice(0), ["begin -1 -1", `0 ${A}`, "abort 16", "begin -1 -1", `0 ${B}`]);
  network.run(1);
  assert.equal([log, server.counters.transfersAbandoned], [["abort 16"], 1]);
  assert.is(peer.ask("Put", "/u", part(1, false, C)).code, "4.08");
  finish();
});

test("a body that is too long gets 4.13 with Size1, as early as that is known", () => {
  const { peer, log, finish } = uploading({}, { maxSize: 32 }, new Uint8Array(20));
  const refusal = (response) => [response.code, response.uint(Option.Size1)];
  assert.equal(refusal(peer.ask("Put", "/u", part(0, true, A, { Size1: 33 }))), ["4.13", 32]);
  assert.equal(log, []);
  assert.equal(refusal(peer.upload("Put", "/u", sample(33), 16)), ["4.13", 32]);
  assert.is(log.pop(), "abort 32");
  assert.equal(refusal(peer.ask("Put", "/c", { payload: sample(21) })), ["4.13", 20]);
  assert.is(peer.upload("Put", "/c", sample(20), 16).code, "2.04");
  finish();
});

test("a resource with no upload option takes only a body that is one block", () => {
  const { server, peer, finish } = bench();
  const bodies = [];
  server.resource("/r", { put: (request) => bodies.push(request.payloadText()) });
  assert.is(peer.ask("Put", "/r", part(0, true, A)).code, "4.13");
  assert.is(peer.ask("Put", "/r", part(1, false, B)).code, "4.08");
  assert.is(peer.ask("Put", "/r", part(0, false, C)).uint(Option.Block1), 0);
  assert.equal(bodies, [C]);
  finish();
});

test("uploads that differ in peer, query, method or Request-Tag never mix, whatever their tokens", () => {
  const buffers = Array.from({ length: 6 }, () => new Uint8Array(64));
  const { peer, newPeer, finish } = uploading({ uploads: 6 }, {}, buffers);
  const senders = [
    [peer, "Put", "/c"],
    [newPeer(), "Put", "/c"],
    [peer, "Put", "/c?q"],
    [peer, "Post", "/c"],
    [peer, "Put", "/c", ""],
    [peer, "Put", "/c", "\0"],
  ];
  for (const number of [0, 1, 2]) {
    senders.forEach(([from, method, target, RequestTag], i) => {
      const payload = `${i}`.repeat(16);
      const response = from.ask(method, target, part(number, number < 2, payload, { RequestTag, token: `0${number}` }));
      assert.is(response.text, number < 2 ? "" : payload.repeat(3));
    });
  }
  finish();
});

test("a buffer has one upload at a time, even across resources, and a full table answers 5.03", () => {
  const buffer = new Uint8Array(64);
  const { peer, newPeer, server, finish } = uploading({}, { concurrent: 2 }, buffer);
  server.resource("/d", { upload: { buffer: buffer.subarray(8) }, put() {} });
  const other = newPeer();
  peer.ask("Put", "/c", part(0, true, A));
  for (const [target, parts] of [
    ["/c", part(0, true, B)],
    ["/c", { payload: B }],
    ["/d", part(0, true, B)],
  ]) {
    const refusal = other.ask("Put", target, parts);
    assert.equal([refusal.code, refusal.uint(Option.MaxAge)], ["5.03", 10]);
  }
  assert.is(other.ask("Put", "/u", part(0, true, B)).code, "2.31");
  assert.is(newPeer().ask("Put", "/u", part(0, true, B)).code, "5.03");
  assert.is(peer.ask("Put", "/c", part(1, false, "a")).text, `${A}a`);
  assert.is(other.ask("Put", "/d", part(0, true, B)).code, "2.31");
  assert.is(server.counters.transfersFull, 4);
  finish();
});

test("a stream has one upload at a time by default", () => {
  const { peer, newPeer, finish } = uploading();
  peer.ask("Put", "/u", part(0, true, A));
  assert.is(newPeer().ask("Put", "/u", part(0, true, B)).code, "5.03");
  finish();
});

test("begin may refuse with no abort; a chunk that refuses or throws brings one", () => {
  const refuse = (_request, response) => Object.assign(response.text("no"), { code: Code.Forbidden });
  const fail = () => JSON.parse("");
  const cases = [
    [{ begin: refuse }, "4.03", []],
    [{ chunk: refuse }, "4.03", ["begin -1 -1", "abort 16"]],
    [{ chunk: fail }, "5.00", ["begin -1 -1", "abort 16"]],
    [{ chunk: refuse, abort: fail }, "4.03", ["begin -1 -1"]],
  ];
  for (const [upload, code, calls] of cases) {
    const { peer, log, errors, server, finish } = uploading({}, upload);
    assert.equal([peer.ask("Put", "/u", part(0, true, A)).code, log, server.transferCount], [code, calls, 0]);
    assert.is(errors.splice(0).length, Object.values(upload).includes(fail) ? 1 : 0);
    finish();
  }
});

test("a chunk may defer, which holds the client back; if it is never resumed the upload is aborted", () => {
  let ticket;
  const chunk = (_request, _response, exchange) => {
    ticket = exchange.defer();
  };
  const { peer, server, network, log, finish } = uploading({}, { chunk });
  assert.is(peer.ask("Put", "/u", part(0, true, A)), undefined);
  assert.is(peer.ask("Put", "/u", part(1, false, B)).code, "5.03");
  server.resume(ticket, () => {});
  network.run();
  assert.is(peer.take()[0].code, "2.31");
  peer.ask("Put", "/u", part(1, false, B));
  server.resume(ticket, () => {});
  network.run();
  assert.equal([peer.take()[0].code, log.splice(0)], ["2.04", ["begin -1 -1", "end 32"]]);
  peer.ask("Put", "/u", part(0, true, A));
  network.run(60_000);
  assert.equal([peer.take().pop().code, log], ["5.00", ["begin -1 -1", "abort 16"]]);
  finish();
});

test("a buffer stays with a handler that has deferred, past the transfer's timeout", () => {
  const { server, peer, newPeer, network, finish } = bench({ transferTimeoutMs: 1000 });
  let ticket;
  let body;
  const put = (_request, _response, exchange) => {
    ticket = exchange.defer();
  };
  server.resource("/c", { upload: { buffer: new Uint8Array(16) }, put });
  peer.ask("Put", "/c", { payload: A });
  network.run(5000);
  assert.is(newPeer().ask("Put", "/c", { payload: B }).code, "5.03");
  server.resume(ticket, (_request, _response, { upload }) => {
    body = readText(upload.buffer, 0, upload.size);
  });
  assert.is(body, A);
  finish();
});

test("If-Match is checked at the first block, and for a collected body again at the last", () => {
  const { server, peer, finish } = bench();
  let version = 1;
  server.resource("/c", {
    upload: { buffer: new Uint8Array(64) },
    get: (_q, _r, x) => x.etag(version),
    put: () => version++,
  });
  const IfMatch = Uint8Array.of(0, 0, 0, 1);
  assert.is(peer.ask("Put", "/c", part(0, true, A, { IfMatch: "x" })).code, "4.12");
  assert.is(peer.ask("Put", "/c", part(0, true, A, { IfMatch })).code, "2.31");
  version = 2;
  assert.is(peer.ask("Put", "/c", part(1, false, A, { IfMatch })).code, "4.12");
  assert.equal([version, server.transferCount], [2, 0]);
  finish();
});

test.run();
