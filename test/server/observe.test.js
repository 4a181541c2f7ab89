import { Code, Format, MessageType, Option, path, utf8 } from "static-coap";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { bench, block, sample } from "./bench.js";

/** A server with a counter at /o. `set(n)` changes it, and `finish()` first ends the observations that are left. */
function observed(options, resourceOptions) {
  const rig = bench(options);
  let value = 0;
  const get = (_request, response) => response.integer(value);
  const resource = rig.server.resource("/o", { observable: true, format: Format.Text, get, ...resourceOptions });
  function set(next, thenMs = 0) {
    value = next;
    resource.changed();
    rig.network.run(thenMs);
  }
  function finish() {
    resource.enabled = false;
    rig.finish();
  }
  return { ...rig, resource, set, finish };
}

const transcript = (peer) => peer.take().map((m) => `${m.atMs} ${m.type} ${m.code} ${m.text}`.trim());

test("a registration and its notifications carry the token and a rising Observe value", () => {
  const { peer, set, resource, finish } = observed();
  assert.is(peer.ask("Get", "/o", { id: 0x1633, token: "4a", Observe: 0 }).hex, "614516334a610160ff30");
  set(1, 10);
  set(2, 10);
  assert.equal(
    peer.take().map((m) => m.hex.slice(0, 4) + m.hex.slice(8)),
    ["41454a610260ff31", "41454a610360ff32"],
  );
  assert.is(resource.observerCount, 1);
  finish();
});

test("non-confirmable notifications follow one that measures the round trip, and the last is confirmed", () => {
  const { peer, set, network, finish } = observed({ confirmEvery: 4, network: { delayMs: 10 } });
  peer.ask("Get", "/o", { non: true, Observe: 0 });
  for (let n = 1; n <= 6; n++) set(n, 1000);
  network.run(100_000);
  const expected = ["30 CON", "1030 NON", "2030 NON", "3030 NON", "4030 CON", "5030 NON"].map(
    (m, i) => `${m} 2.05 ${i + 1}`,
  );
  assert.equal(transcript(peer), [...expected, "15030 CON 2.05 6"]);
  finish();
});

test("a resource can fix the type of its notifications", () => {
  for (const confirmable of [true, false]) {
    const { peer, set, finish } = observed({}, { confirmable });
    peer.ask("Get", "/o", { non: confirmable, Observe: 0 });
    for (const n of [1, 2]) set(n, 10);
    assert.is(peer.take()[1].type, confirmable ? "CON" : "NON");
    finish();
  }
});

test("non-confirmable notifications are a round trip apart, and the latest value wins", () => {
  const { peer, set, network, finish } = observed({ network: { delayMs: 100 } });
  peer.ask("Get", "/o", { non: true, Observe: 0 });
  for (let n = 1; n <= 20; n++) set(n, 30);
  network.run(1000);
  assert.equal(transcript(peer), ["300 CON 2.05 1", "500 NON 2.05 7", "700 NON 2.05 14", "900 NON 2.05 20"]);
  finish();
});

test("an unacknowledged notification is repeated byte for byte, and then its observer is removed", () => {
  const { peer, set, server, endpoint, network, finish } = observed();
  peer.ask("Get", "/o", { Observe: 0 });
  peer.acks = false;
  set(1, 61_999);
  const seen = peer.take();
  assert.equal(
    seen.map((m) => m.atMs),
    [0, 2000, 6000, 14_000, 30_000],
  );
  assert.is(new Set(seen.map((m) => m.hex)).size, 1);
  assert.ok(endpoint.isIdle);
  assert.is(server.observerCount, 1);
  network.run(1);
  assert.equal([server.observerCount, server.counters.observerTimeouts], [0, 1]);
  finish();
});

test("a change replaces the notification under way, and keeps its back-off", () => {
  const { peer, set, server, finish } = observed();
  peer.ask("Get", "/o", { Observe: 0 });
  peer.acks = false;
  for (let n = 1; n <= 90; n++) set(n, 700);
  assert.is(new Set(peer.seen.map((m) => m.id)).size, 5);
  assert.equal(
    peer.take().map((m) => `${m.atMs} ${m.text}`),
    ["0 1", "2000 3", "6000 9", "14000 20", "30000 43"],
  );
  assert.is(server.observerCount, 0);
  finish();
});

test("a peer whose ACKs always cross a newer notification stays an observer", () => {
  const { peer, set, server, network, finish } = observed({ network: { delayMs: 1800 } });
  peer.ask("Get", "/o", { Observe: 0 });
  for (let n = 1; n <= 300; n++) set(n, 1000);
  network.run(20_000);
  assert.is(server.observerCount, 1);
  assert.is(peer.take().pop().text, "300");
  finish();
});

test("a reset of any kind of notification removes the observer, but not one from another peer", () => {
  for (const non of [false, true]) {
    for (const changes of non ? [0, 1, 2] : [1]) {
      const { peer, newPeer, set, server, network, endpoint, finish } = observed();
      let last = peer.ask("Get", "/o", { non, Observe: 0 });
      peer.acks = non;
      for (let n = 1; n <= changes; n++) set(n, 10);
      last = peer.take().pop() ?? last;
      newPeer().reply(last, MessageType.Reset);
      network.run();
      assert.is(server.observerCount, 1);
      peer.reply(last, MessageType.Reset);
      network.run();
      assert.is(server.observerCount, 0);
      assert.is(endpoint.counters.unhandled, 1);
      set(9, 100_000);
      assert.equal(peer.take(), []);
      finish();
    }
  }
});

test("Observe 1 ends an observation; a plain GET, another token or another port does not", () => {
  const { peer, newPeer, server, finish } = observed();
  peer.ask("Get", "/o", { Observe: 0 });
  peer.ask("Get", "/o");
  peer.ask("Get", "/o", { Observe: 1, token: "7a00" });
  peer.ask("Get", "/o", { Observe: 2 });
  newPeer().ask("Get", "/o", { Observe: 1 });
  assert.is(server.observerCount, 1);
  const last = peer.ask("Get", "/o", { Observe: 1 });
  assert.equal([last.code, last.uint(Option.Observe), server.observerCount], ["2.05", -1, 0]);
  finish();
});

test("a peer whose port has changed registers again, and the old entry times out", () => {
  const { peer, newPeer, server, set, finish } = observed();
  peer.ask("Get", "/o", { Observe: 0 });
  peer.socket.close();
  const moved = newPeer();
  moved.ask("Get", "/o", { Observe: 0 });
  assert.is(server.observerCount, 2);
  set(1, 62_000);
  assert.equal([transcript(moved), server.observerCount], [["0 CON 2.05 1"], 1]);
  finish();
});

test("registering again replaces the entry, also in a full table, which answers others as a plain GET", () => {
  const { peer, newPeer, server, set, finish } = observed({ observers: 1 });
  const first = peer.ask("Get", "/o", { Observe: 0 }).uint(Option.Observe);
  const refused = newPeer().ask("Get", "/o", { Observe: 0 });
  assert.equal([refused.code, refused.uint(Option.Observe), server.counters.observersFull], ["2.05", -1, 1]);
  assert.ok(peer.ask("Get", "/o", { Observe: 0 }).uint(Option.Observe) > first);
  set(1, 10);
  assert.is(peer.take().length, 1);
  assert.is(peer.ask("Get", "/o", { Observe: 0, Accept: 50 }).code, "4.06");
  assert.is(server.observerCount, 0);
  finish();
});

test("in a full table, a registration that its client has made again under another token gives way", () => {
  const { server, peer, newPeer, set } = observed({ observers: 4 });
  const register = (from, target, token) => from.ask("Get", target, { Observe: 0, token }).uint(Option.Observe) >= 0;
  for (const token of ["01", "0202", "03"]) register(peer, "/o", token);
  register(peer, "/o?other", "04");
  assert.not.ok(register(peer, "/o", "05"));
  assert.equal(
    [1, 2, 3].map(() => register(newPeer(), "/o")),
    [true, true, false],
  );
  set(1, 100);
  assert.equal(
    peer
      .take()
      .map(({ token }) => token)
      .sort(),
    ["03", "04"],
  );
  assert.equal([server.counters.observerEvictions, server.counters.observersFull], [2, 2]);
});

test("the latest of a client's like registrations stays, and none gives way to a request that is too long", () => {
  const { server, peer, newPeer, set } = observed({ observers: 3 });
  for (const token of ["01", "02", "03"]) peer.ask("Get", "/o", { Observe: 0, token });
  peer.ask("Get", "/o", { Observe: 1, token: "03" });
  for (const target of ["/o", `/o?${sample(100)}`]) newPeer().ask("Get", target, { Observe: 0 });
  assert.is(server.counters.observerEvictions, 0);
  newPeer().ask("Get", "/o", { Observe: 0 });
  set(1, 100);
  assert.equal(
    peer.take().map(({ token }) => token),
    ["02"],
  );
});

test("an earlier registration no longer gives way once the later one has ended", () => {
  const { server, peer, newPeer } = observed({ observers: 2 });
  for (const token of ["01", "02"]) peer.ask("Get", "/o", { Observe: 0, token });
  peer.ask("Get", "/o", { Observe: 1, token: "02" });
  for (let i = 0; i < 2; i++) newPeer().ask("Get", "/o", { Observe: 0 });
  assert.equal([server.counters.observerEvictions, server.counters.observersFull], [0, 1]);
});

test("no observer is made for a plain resource, another method, a later block or a request that is too long", () => {
  const get = (_request, response) => response.text(sample(40));
  const { peer, server, finish } = observed({}, { get, put: get });
  server.resource("/plain", { get });
  const requests = [
    ["Get", "/plain"],
    ["Put", "/o"],
    ["Get", "/o", { Block2: block(1, false, 16) }],
    ["Get", `/o?${sample(96)}`],
  ];
  for (const [method, target, parts] of requests) {
    const response = peer.ask(method, target, { Observe: 0, ...parts });
    assert.equal([response.code[0], response.uint(Option.Observe), server.observerCount], ["2", -1, 0]);
  }
  assert.is(server.counters.observesTooLong, 1);
  finish();
});

test("notifications keep the observer's parameters, query, Accept and FETCH body", () => {
  const { server, peer, network, finish } = bench();
  const any = (request, response, x) =>
    response.text([x.parameterText(0), x.queryText("u"), x.format, request.payloadText(), x.isNotification].join());
  const resource = server.resource("/t/:n", { observable: true, format: [0, 50], any });
  assert.is(peer.ask("Get", "/t/1?u=C", { Observe: 0, token: "" }).text, "1,C,0,,false");
  peer.ask("Fetch", "/t/2?u=F", { Observe: 0, token: "0102030405060708", Accept: 50, payload: "key" });
  resource.changed();
  network.run(10);
  assert.equal(
    peer
      .take()
      .map((m) => `${m.token} ${m.uint(Option.ContentFormat)} ${m.text}`)
      .sort(),
    [" 0 1,C,0,,true", "0102030405060708 50 2,F,50,key,true"],
  );
  resource.enabled = false;
  finish();
});

test("an error, a throw, a deferral or a new format ends the observation with a confirmable error and no Observe", () => {
  const endings = [
    ["4.04", (response) => Object.assign(response, { code: Code.NotFound })],
    ["4.06", (response) => response.format(Format.Json)],
    ["5.00", () => JSON.parse("")],
    ["5.00", (_response, exchange) => exchange.defer()],
    ["5.00", (response) => response.integer(Number.NaN)],
  ];
  for (const [code, end] of endings) {
    let ending = true;
    const get = (_request, response, exchange) => exchange.isNotification && ending && end(response, exchange);
    const { peer, set, server, errors, network, finish } = observed({}, { get });
    peer.ask("Get", "/o", { Observe: 0, non: true });
    peer.acks = false;
    set(1, 1000);
    ending = false;
    peer.acks = true;
    set(2, 1000);
    network.run(100_000);
    const [first, again, ...others] = peer.take();
    assert.equal([first.type, first.code, first.uint(Option.Observe), others], ["CON", code, -1, []]);
    assert.is(again.hex, first.hex);
    assert.equal([server.observerCount, errors.splice(0).length], [0, code === "5.00" ? 1 : 0]);
    finish();
  }
});

test("switching a resource off sends its observers 4.04", () => {
  const { peer, resource, network, finish } = observed();
  peer.ask("Get", "/o", { Observe: 0 });
  resource.enabled = false;
  network.run();
  assert.equal([transcript(peer), resource.observerCount], [["0 CON 4.04"], 0]);
  finish();
});

test("more dead observers than outgoing slots do not delay the live ones", () => {
  const { newPeer, set, endpoint, finish } = observed({ observers: 40, endpoint: { outgoing: 1 } });
  const peers = Array.from({ length: 40 }, newPeer);
  peers.forEach((peer, i) => {
    peer.ask("Get", "/o", { Observe: 0 });
    peer.acks = i % 4 === 0;
  });
  for (const n of [1, 2, 3]) set(n, 1000);
  for (const peer of peers.filter(({ acks }) => acks)) {
    assert.equal(transcript(peer), ["0 CON 2.05 1", "1000 CON 2.05 2", "2000 CON 2.05 3"]);
  }
  assert.is(endpoint.counters.outgoingFull, 0);
  finish();
});

test("a client has one notification outstanding, and its observations take turns", () => {
  const { peer, set, finish } = observed({ network: { delayMs: 50 } });
  for (const token of ["01", "02", "03"]) peer.ask("Get", "/o", { Observe: 0, token });
  for (let n = 1; n <= 60; n++) set(n, 10);
  const seen = peer.take();
  assert.equal(
    seen.map((m) => m.atMs),
    [350, 450, 550, 650, 750, 850],
  );
  assert.equal(
    seen.map((m) => m.token),
    ["03", "02", "01", "03", "02", "01"],
  );
  finish();
});

test("a notification waits for the application's own request to that peer, or for a free slot", () => {
  for (const samePeer of [true, false]) {
    const { peer, newPeer, set, endpoint, network, finish } = observed({ endpoint: { outgoing: samePeer ? 2 : 1 } });
    peer.ask("Get", "/o", { Observe: 0 });
    const call = endpoint.prepare((samePeer ? peer : newPeer()).socket.local);
    call.message.copyOptions(path("/theirs"));
    call.scheduleNon();
    set(1, 950);
    call.cancel();
    network.run(1000);
    assert.equal(transcript(peer).slice(samePeer ? 1 : 0), ["1000 CON 2.05 1"]);
    finish();
  }
});

test("a large notification is its first block, in the size that was asked for", () => {
  let body = sample(100);
  const { peer, set, finish } = observed({}, { get: (_request, response) => response.append(utf8(body)) });
  const first = peer.ask("Get", "/o", { Observe: 0, Block2: block(0, false, 32) });
  body = sample(100, "x");
  set(1);
  const [notification] = peer.take();
  assert.is(notification.uint(Option.Block2), block(0, true, 32));
  assert.is.not(notification.etag, first.etag);
  assert.is(peer.rest(notification, "Get", "/o"), body);
  finish();
});

test("a deferred registration takes effect with its answer, and ends if that is never acknowledged", () => {
  let ticket;
  const get = (_request, _response, exchange) => {
    ticket = exchange.defer();
  };
  const { peer, server, network, finish } = observed({}, { get });
  peer.acks = false;
  peer.send("Get", "/o", { Observe: 0 });
  network.run(3000);
  assert.is(server.observerCount, 0);
  server.resume(ticket, (_request, response) => response.integer(7));
  network.run(1);
  assert.equal([peer.take().pop().uint(Option.Observe), server.observerCount], [1, 1]);
  network.run(62_000);
  assert.is(server.observerCount, 0);
  finish();
});

test("a quiet observer is checked once a day, across clock wraps, until it is gone", () => {
  const DAY = 86_400_000;
  const { peer, server, network, set, finish } = observed({ network: { startMs: 2 ** 31 - 5 } });
  peer.ask("Get", "/o", { Observe: 0, non: true });
  network.run(60 * DAY);
  assert.equal(
    transcript(peer),
    Array.from({ length: 60 }, (_, i) => `${(i + 1) * DAY} CON 2.05 0`),
  );
  network.run(DAY / 2);
  set(1);
  assert.equal(transcript(peer), [`${60.5 * DAY} NON 2.05 1`]);
  network.run(10_000);
  peer.acks = false;
  network.run(DAY + 62_000);
  assert.is(server.observerCount, 0);
  finish();
});

test("the Observe value wraps at 24 bits", () => {
  const { peer, set, resource, finish } = observed();
  resource.sequence = 0xfffffd;
  peer.ask("Get", "/o", { Observe: 0 });
  for (const n of [1, 2, 3]) set(n, 10);
  assert.equal(
    peer.take().map((m) => m.uint(Option.Observe)),
    [0xffffff, 0, 1],
  );
  finish();
});

test("every observer that is kept reaches the latest value, though datagrams are lost, repeated and reordered", () => {
  for (let seed = 1; seed <= 6; seed++) {
    const faults = { seed, delayMs: 5, startMs: 2 ** 32 - 9000 };
    const { newPeer, set, network, server, finish } = observed({ observers: 8, network: faults });
    const peers = Array.from({ length: 8 }, newPeer);
    for (const [i, peer] of peers.entries()) peer.ask("Get", "/o", { Observe: 0, non: i % 4 > 0 });
    Object.assign(network, { loss: 0.25, duplication: 0.2, jitterMs: 400 });
    for (let n = 1; n <= 40; n++) set(n, 300);
    network.loss = 0;
    network.run(100_000);
    assert.is(server.observerCount, 8);
    for (const peer of peers) {
      const freshest = peer.take().sort((a, b) => b.uint(Option.Observe) - a.uint(Option.Observe))[0];
      assert.is(freshest.text, "40");
    }
    finish();
  }
});

test("observers that come and go at random are exactly those that get the latest value", () => {
  for (let seed = 1; seed <= 4; seed++) {
    const { server, newPeer, network, finish } = bench({ observers: 16, network: { seed, startMs: 2 ** 31 - 3000 } });
    const pick = (count) => (network.random.next() >>> 8) % count;
    const values = [0, 0, 0];
    const resources = values.map((_, i) =>
      server.resource(`/${i}`, { observable: true, get: (_request, response) => response.text(`${i}=${values[i]}`) }),
    );
    const peers = Array.from({ length: 4 }, newPeer);
    const registered = new Map();
    for (let step = 0; step < 300; step++) {
      const [who, token, which, Observe] = [pick(4), `0${pick(4)}`, pick(3), pick(3) >> 1];
      peers[who].acks = pick(3) > 0;
      peers[who].send("Get", `/${which}`, { Observe, token, non: pick(2) === 0 });
      if (Observe === 0) registered.set(`${who} ${token}`, which);
      else registered.delete(`${who} ${token}`);
      network.run(pick(3) * 20);
      const changing = pick(3);
      values[changing]++;
      resources[changing].changed();
      assert.is(server.observerCount, registered.size);
    }
    for (const peer of peers) peer.acks = true;
    network.run(100_000);
    for (const [key, which] of registered) {
      const [who, token] = key.split(" ");
      assert.is(peers[who].seen.filter((m) => m.token === token).pop().text, `${which}=${values[which]}`);
    }
    for (const resource of resources) resource.enabled = false;
    finish();
  }
});

test.run();
