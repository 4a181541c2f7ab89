import { Code, Option } from "static-coap";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { bench, sample } from "./bench.js";

const first = { Block1: 8, payload: sample(16) };
const long = (_request, response) => response.text(sample(100));

test("a ranged FETCH gets its body back for later blocks, and 4.08 if that is lost", () => {
  const { server, peer, newPeer, finish } = bench();
  server.resource("/r", {
    fetch(request, response, exchange) {
      const length = exchange.range(64);
      response.text(sample(64, request.payloadText()).slice(exchange.offset, exchange.offset + length));
    },
  });
  const etags = ["a", "b", ""].map((payload) => {
    const start = peer.ask("Fetch", "/r", { Block2: 0, payload });
    assert.is(peer.rest(start, "Fetch", "/r"), sample(64, payload));
    return start.etag;
  });
  assert.is(new Set(etags).size, 3);
  newPeer().ask("Fetch", "/r", { Block2: 0, payload: "c" });
  assert.is(peer.ask("Fetch", "/r", { Block2: 16 }).code, "4.08");
  finish();
});

test("a FETCH observes a resource with uploads, and later blocks belong to the notification", () => {
  const { server, peer, network } = bench();
  let salt = "old";
  const resource = server.resource("/r", {
    observable: true,
    upload: { buffer: new Uint8Array(99) },
    fetch: (request, response) => response.text(sample(60, salt + request.payloadText())),
  });
  peer.ask("Fetch", "/r", { Observe: 0, Block2: 0, payload: "q" });
  salt = "new";
  resource.changed();
  network.run(10);
  assert.is(peer.rest(peer.take()[0], "Fetch", "/r", { token: "01" }), sample(60, "newq"));
});

for (const [kind, room] of Object.entries({ stream: { chunk() {} }, buffer: { buffer: new Uint8Array(99) } })) {
  test(`an idle upload to a ${kind} gives way when Max-Age says`, () => {
    const { server, peer, newPeer, network, finish } = bench();
    let aborts = 0;
    server.resource("/r", { upload: { ...room, abort: () => aborts++ }, put() {} });
    peer.ask("Put", "/r", first);
    network.run(3000);
    const other = newPeer();
    assert.is(other.ask("Put", "/r", first).uint(Option.MaxAge), 7);
    network.run(7000);
    assert.is(other.upload("Put", "/r", sample(40), 16).code, "2.04");
    assert.equal([aborts, server.counters.transfersAbandoned], [1, 1]);
    assert.is(peer.ask("Put", "/r", { Block1: 16, payload: "x" }).code, "4.08");
    finish();
  });
}

test("an upload whose handler has deferred does not give way", () => {
  const { server, peer, newPeer, network, finish } = bench();
  server.resource("/r", { upload: { chunk: (_request, _response, exchange) => exchange.defer() }, put() {} });
  peer.ask("Put", "/r", { payload: "x" });
  network.run(11_000);
  assert.is(newPeer().ask("Put", "/r", first).code, "5.03");
  finish();
});

test("an idle result gives way when Max-Age says", () => {
  const { server, peer, newPeer, network, finish } = bench();
  server.resource("/r", { post: long });
  peer.ask("Post", "/r", { Block2: 0 });
  const other = newPeer();
  assert.is(other.ask("Post", "/r", { Block2: 0 }).uint(Option.MaxAge), 10);
  network.run(10_000);
  assert.is(other.rest(other.ask("Post", "/r", { Block2: 0 }), "Post", "/r"), sample(100));
  finish();
});

test("an upload that its peer started again gives way at once, but only until its second block", () => {
  const { server, peer, newPeer, finish } = bench();
  const other = newPeer();
  server.resource("/r", { upload: { buffer: new Uint8Array(99) }, put() {} });
  const second = { Block1: 24, payload: sample(16) };
  for (const parts of [first, first, second]) peer.ask("Put", "/r", parts);
  assert.is(other.ask("Put", "/r", first).code, "5.03");
  peer.ask("Put", "/r", first);
  assert.is(other.ask("Put", "/r", first).code, "2.31");
  assert.is(peer.ask("Put", "/r", second).code, "4.08");
  // The doubt does not pass to the peer that took the room.
  assert.is(peer.ask("Put", "/r", first).code, "5.03");
  finish();
});

test("an upload after one that was finished keeps its room from the first block on", () => {
  const { server, peer, newPeer, finish } = bench();
  server.resource("/r", { upload: { buffer: new Uint8Array(99) }, put() {} });
  peer.ask("Put", "/r", first);
  peer.upload("Put", "/r", sample(40), 16);
  peer.ask("Put", "/r", first);
  assert.is(newPeer().ask("Put", "/r", first).code, "5.03");
  finish();
});

test("a result that replaces one that was not fetched gives way at once, but only until its second block", () => {
  const { server, peer, newPeer, finish } = bench();
  const other = newPeer();
  server.resource("/r", { post: long });
  for (const Block2 of [0, 0, 16]) peer.ask("Post", "/r", { Block2 });
  assert.is(other.ask("Post", "/r", { Block2: 0 }).code, "5.03");
  peer.ask("Post", "/r", { Block2: 0 });
  assert.is(other.rest(other.ask("Post", "/r", { Block2: 0 }), "Post", "/r"), sample(100));
  finish();
});

test("a result that was left unfinished is not held against its peer for long", () => {
  const { server, peer, newPeer, network, finish } = bench();
  let text = sample(100);
  server.resource("/r", { post: (_request, response) => response.text(text) });
  const post = (from) => from.ask("Post", "/r", { Block2: 0 }).code;
  post(peer);
  network.run(93_000);
  assert.equal([post(peer), post(newPeer())], ["2.04", "5.03"]);
  text = "short";
  post(peer);
  network.run(10_000);
  text = sample(100);
  assert.equal([post(peer), post(newPeer())], ["2.04", "5.03"]);
  finish();
});

for (const [how, yieldRoom] of Object.entries({
  idle: ({ network }) => network.run(10_000),
  doubted: ({ peer }) => peer.ask("Post", "/r", { Block2: 0 }),
})) {
  test(`a deferred request keeps the room of a result that was ${how}, though its peer comes back`, () => {
    const rig = bench();
    const { server, peer, network, finish } = rig;
    const other = rig.newPeer();
    let ticket;
    server.resource("/r", {
      post(request, response, exchange) {
        if (request.payloadLength > 0) ticket = exchange.defer();
        else long(request, response);
      },
    });
    peer.ask("Post", "/r", { Block2: 0 });
    yieldRoom(rig);
    other.ask("Post", "/r", { Block2: 0, payload: "later" });
    assert.is(peer.ask("Post", "/r", { Block2: 16 }).code, "4.08");
    server.resume(ticket, long);
    network.run(0);
    assert.is(other.rest(other.take()[0], "Post", "/r"), sample(100));
    finish();
  });
}

test("a result does not give way while its handler is writing it", () => {
  const { server, peer, newPeer, errors, finish } = bench();
  const tickets = [];
  server.resource("/later", { post: (_request, _response, exchange) => tickets.push(exchange.defer()) });
  server.resource("/r", {
    post(request, response) {
      long(request, response);
      for (const ticket of tickets) server.resume(ticket, (_, other) => other.text(sample(100, "other")));
    },
  });
  peer.ask("Post", "/r", { Block2: 0 });
  newPeer().ask("Post", "/later", { Block2: 0 });
  assert.is(peer.rest(peer.ask("Post", "/r", { Block2: 0 }), "Post", "/r"), sample(100));
  assert.match(errors.pop(), "no result was free");
  finish();
});

test("with blocksOnly, a body in one message needs no free upload", () => {
  const { server, peer, newPeer, finish } = bench();
  server.resource("/r", {
    upload: { buffer: new Uint8Array(20), blocksOnly: true },
    put: (request, response, { upload }) => response.text(`${upload} ${request.payloadText()}`),
  });
  newPeer().ask("Put", "/r", first);
  assert.is(peer.ask("Put", "/r", { payload: "x" }).text, "undefined x");
  assert.is(peer.ask("Put", "/r", { payload: sample(21) }).code, "4.13");
  finish();
});

test("a response that is not sent keeps no result", () => {
  const { server, peer, finish } = bench();
  server.resource("/r", { post: long });
  assert.is(peer.ask("Post", "/r", { non: true, NoResponse: 2, Block2: 0 }), undefined);
  assert.is(server.transferCount, 0);
  finish();
});

test("a deferred request counts as holding the result that it will need", () => {
  const { server, peer, newPeer, finish } = bench();
  const tickets = [];
  server.resource("/r", { post: (_request, _response, exchange) => tickets.push(exchange.defer()) });
  peer.ask("Post", "/r", { Block2: 0 });
  server.resume(tickets.pop(), long);
  finish();
  peer.ask("Post", "/r", { Block2: 0 });
  assert.equal([newPeer().ask("Post", "/r", { Block2: 0 }).code, tickets.length], ["5.03", 1]);
  finish();
});

test("an upload is aborted by a repeated block with other bytes, and by switching its resource off", () => {
  const { server, peer, finish } = bench();
  let aborts = 0;
  const resource = server.resource("/r", { upload: { chunk() {}, abort: () => aborts++ }, put() {} });
  peer.ask("Put", "/r", first);
  const codes = ["a", "a", "b"].map((salt) => peer.ask("Put", "/r", { Block1: 24, payload: sample(16, salt) }).code);
  assert.equal([codes, aborts], [["2.31", "2.31", "4.08"], 1]);
  peer.ask("Put", "/r", first);
  resource.enabled = false;
  assert.equal([aborts, server.transferCount], [2, 0]);
  finish();
});

test("an error's body is sent whole, or left out and reported", () => {
  const { server, peer, errors } = bench();
  const post = (request, response) => {
    long(request, response).format(50).code = Code.BadRequest;
  };
  server.resource("/r", { post });
  assert.is(peer.ask("Post", "/r").text, sample(100));
  const cut = peer.ask("Post", "/r", { Block2: 0 });
  assert.equal([cut.code, cut.text, cut.uint(Option.ContentFormat)], ["4.00", "", -1]);
  assert.match(errors.join(), "longer than a block");
});

test("truncating a body that spans blocks is a fault", () => {
  const { server, peer, errors } = bench();
  server.resource("/r", { get: (request, response) => long(request, response).truncate(99) });
  assert.is(peer.ask("Get", "/r").text, sample(99));
  assert.is(peer.ask("Get", "/r", { Block2: 0 }).code, "5.00");
  assert.match(errors.join(), "truncated");
});

test.run();
