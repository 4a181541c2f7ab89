import { EndpointEvent, Option, Status } from "static-coap";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { bench, block, sample, secured } from "./bench.js";

const get = (_request, response) => response.text("ok");
const part = (number, more, parts) => ({ Block1: block(number, more, 16), payload: sample(16), ...parts });

test("secure asks for DTLS, OSCORE or either, and a handler sees which it has", () => {
  const { server, peer, newPeer, associate, finish } = secured();
  const dtls = newPeer();
  associate(dtls, 5);
  for (const secure of [false, true, "dtls", "oscore"]) {
    server.resource(`/${secure}`, {
      secure,
      get: (_q, response, x) => response.text(`${x.peer.association}/${x.context}`),
    });
  }
  const seen = (from, parts) =>
    ["/false", "/true", "/dtls", "/oscore"]
      .map((target) => from.ask("Get", target, parts))
      .map((m) => m.text || m.code);
  assert.equal(seen(peer), ["0/0", "4.01", "4.01", "4.01"]);
  assert.equal(seen(dtls), ["5/0", "5/0", "5/0", "4.01"]);
  assert.equal(seen(peer, { 2: 9 }), ["0/9", "0/9", "4.01", "0/9"]);
  assert.is(peer.ask("Put", "/true", { IfMatch: "x" }).code, "4.01");
  finish();
});

test("an observer keeps its context and binding, and no other context or association can end it", () => {
  const { server, peer, network, associate, finish } = secured();
  const resource = server.resource("/o", { observable: true, get });
  peer.ask("Get", "/o", { Observe: 0, 2: 9, id: 77 });
  peer.ask("Get", "/o", { Observe: 1 });
  peer.ask("Get", "/o", { Observe: 1, 2: 8 });
  associate(peer, 1);
  peer.ask("Get", "/o", { Observe: 1, 2: 9 });
  associate(peer, 0);
  resource.changed();
  network.run();
  assert.equal(
    peer.take().map((m) => [m.uint(2), m.uint(10), m.text]),
    [[9, 77, "ok"]],
  );
  peer.ask("Get", "/o", { Observe: 1, 2: 9 });
  finish();
});

test("a transfer does not pass to another context or association", () => {
  const { server, peer, associate, finish } = secured();
  server.resource("/u", { upload: { buffer: new Uint8Array(64) }, post: (_q, response) => response.text(sample(40)) });
  for (const [own, next] of [
    [part(0, true), part(1, false)],
    [part(1, false, { Block2: 0 }), { Block2: 16 }],
  ]) {
    assert.is(peer.ask("Post", "/u", { ...own, 2: 9 }).code[0], "2");
    assert.is(peer.ask("Post", "/u", next).code, "4.08");
    associate(peer, 1);
    assert.is(peer.ask("Post", "/u", { ...next, 2: 9 }).code, "4.08");
    associate(peer, 0);
  }
  finish();
});

test("a closed association takes its observers and transfers with it, and others still see the event", () => {
  const { server, peer, newPeer, associate, close, events, finish } = secured();
  let aborts = 0;
  const post = (_request, response) => response.text(sample(40));
  const upload = { chunk() {}, abort: () => aborts++ };
  const resource = server.resource("/r", { observable: true, get, put() {}, post, upload });
  associate(peer, 3);
  for (const token of ["01", "02"]) peer.ask("Get", "/r", { Observe: 0, token });
  newPeer().ask("Get", "/r", { Observe: 0 });
  peer.ask("Post", "/r", { Block2: 0 });
  peer.ask("Put", "/r", part(0, true));
  assert.equal([server.observerCount, server.transferCount], [3, 2]);
  resource.changed();
  close(peer);
  assert.equal([server.observerCount, server.transferCount, aborts], [1, 0, 1]);
  assert.ok(events.includes(EndpointEvent.PeerClosed));
  resource.enabled = false;
  finish();
});

test("a protected block leaves room for its protection", () => {
  const { server, peer, protection, finish } = secured();
  server.resource("/r", { get: (_request, response) => response.text(sample(1100)) });
  protection.overhead = 200;
  assert.is(peer.ask("Get", "/r").text.length, 1024);
  assert.is(peer.ask("Get", "/r", { 2: 9 }).text.length, 512);
  finish();
});

test("when protection fails nothing is sent and nothing hangs, and a notification is tried again", () => {
  const { server, peer, protection, network, endpoint, finish } = secured();
  const resource = server.resource("/o", { observable: true, get });
  peer.ask("Get", "/o", { Observe: 0, 2: 9 });
  protection.status = Status.Unprotected;
  assert.is(peer.ask("Get", "/o", { Observe: 0, 2: 9, token: "02" }), undefined);
  assert.equal([endpoint.isIdle, server.observerCount], [true, 1]);
  resource.changed();
  network.run(3000);
  protection.status = Status.Ok;
  network.run(100_000);
  assert.equal([peer.take().map((m) => m.atMs), server.counters.unsent], [[6000], 3]);
  protection.status = Status.Unprotected;
  resource.changed();
  finish();
});

test("freshMs lets a request through only with a recent Echo of its own peer and context", () => {
  const { server, peer, newPeer, network, finish } = secured({ network: { startMs: 2 ** 31 - 2000 } });
  let runs = 0;
  server.resource("/lock", { freshMs: 5000, put: () => runs++ });
  const challenge = peer.ask("Put", "/lock");
  const Echo = challenge.opaque(Option.Echo);
  assert.equal([challenge.code, Echo.length], ["4.01", 8]);
  assert.equal(
    peer.ask("Put", "/lock", { Echo: Echo.map((byte, i) => (i === 7 ? ~byte : byte)) }).opaque(Option.Echo),
    Echo,
  );
  assert.is(peer.ask("Put", "/lock", { Echo: Echo.slice(0, 4) }).code, "4.01");
  assert.is(newPeer().ask("Put", "/lock", { Echo }).code, "4.01");
  assert.is(peer.ask("Put", "/lock", { Echo, 2: 9 }).code, "4.01");
  network.run(4999);
  assert.equal([runs, peer.ask("Put", "/lock", { Echo }).code, runs], [0, "2.04", 1]);
  network.run(1);
  const next = peer.ask("Put", "/lock", { Echo }).opaque(Option.Echo);
  assert.not.equal(next, Echo);
  network.run(2 ** 32);
  assert.equal([peer.ask("Put", "/lock", { Echo: next }).code, runs], ["4.01", 1]);
  finish();
});

test("amplification: an unproved peer gets small responses, and an Echo for anything more", () => {
  const { server, peer, newPeer, finish } = bench({ amplification: 3, echoes: 8 });
  let runs = 0;
  const resource = server.resource("/:n", {
    observable: true,
    get: (_request, response, exchange) => response.text(sample(exchange.parameterInteger(0))),
    post: () => runs++,
  });
  // The request is 9 bytes, so 3 * (9 + 62) - 62 = 151 may go back, of which 6 are not payload.
  assert.is(peer.ask("Get", "/145").hex.length, 2 * 151);
  for (const [method, target, parts] of [
    ["Get", "/146"],
    ["Post", "/1"],
    ["Get", "/1", { Observe: 0 }],
  ]) {
    const from = newPeer();
    const challenge = from.ask(method, target, parts);
    assert.equal([challenge.code, challenge.text], ["4.01", ""]);
    assert.is(from.ask(method, target, { ...parts, Echo: challenge.opaque(Option.Echo) }).code[0], "2");
    assert.is(from.ask("Get", "/1000").text.length, 1000);
  }
  assert.equal([runs, server.observerCount, server.counters.challenges], [1, 1, 3]);
  resource.enabled = false;
  finish();
});

test("amplification: many unproved peers do not push out a proved one, and DTLS needs no proof", () => {
  const { server, peer, newPeer, associate, finish } = secured({ amplification: 3 });
  server.resource("/r", { get: (_request, response) => response.text(sample(500)) });
  peer.ask("Get", "/r", { Echo: peer.ask("Get", "/r").opaque(Option.Echo) });
  for (let i = 0; i < 20; i++) assert.is(newPeer().ask("Get", "/r").code, "4.01");
  assert.equal([peer.ask("Get", "/r").code, server.counters.echoEvictions], ["2.05", 17]);
  const dtls = newPeer();
  associate(dtls, 1);
  assert.is(dtls.ask("Get", "/r").code, "2.05");
  finish();
});

test("amplification: a group gets a small first block", () => {
  const { server, socket, peer, network, finish } = bench({ amplification: 3 });
  server.resource("/r", { multicast: true, get: (_request, response) => response.text(sample(500)) });
  socket.join("224.0.1.187");
  peer.send("Get", "/r", { non: true, to: socket.peer("224.0.1.187", 5683) });
  network.run(5000);
  assert.is(peer.rest(peer.take()[0], "Get", "/r"), sample(500));
  finish();
});

test.run();
