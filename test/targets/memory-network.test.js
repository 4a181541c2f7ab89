import { Peer, ReceiveResult } from "static-coap";
import { VirtualNetwork } from "static-coap/memory";
import { test } from "uvu";
import * as assert from "uvu/assert";

function send(socket, to, value) {
  return socket.send(Uint8Array.of(value >> 8, value), 0, 2, to);
}

function drain(socket) {
  const bytes = new Uint8Array(2);
  const values = [];
  while (socket.receive(bytes, 0, 2, new Peer()) >= 0) values.push((bytes[0] << 8) | bytes[1]);
  return values;
}

function pair(options) {
  const network = new VirtualNetwork(options);
  return { network, a: network.socket({ address: "192.0.2.1" }), b: network.socket({ address: "192.0.2.2" }) };
}

/** What arrives of the numbers 0 to 999, sent at once. */
function transfer(options) {
  const { network, a, b } = pair({ capacity: 2000, maxDatagramSize: 2, ...options });
  for (let i = 0; i < 1000; i++) send(a, b.local, i);
  network.advance(1000);
  return { values: drain(b), counters: network.counters };
}

/** A stand-in for an endpoint. It logs when it is polled, and each value that it receives is an event. */
function attach(network, socket, onEvent) {
  const endpoint = {
    socket,
    deadlines: [],
    polledAt: [],
    process() {
      const now = network.elapsedMs;
      if (this.polledAt.at(-1) !== now) this.polledAt.push(now);
      if (this.deadlines[0] <= now) this.deadlines.shift();
      return drain(socket)[0] ?? 0;
    },
    nextTimeout: () => (endpoint.deadlines[0] ?? Infinity) - network.elapsedMs,
  };
  network.attach(endpoint, onEvent);
  return endpoint;
}

test("a datagram arrives exactly after the delay, which nextTimeout() tells", () => {
  const { network, a, b } = pair({ delayMs: 30 });
  assert.is(network.nextTimeout(), Infinity);
  send(a, b.local, 1);
  network.advance(29);
  assert.equal([drain(b), network.nextTimeout()], [[], 1]);
  network.advance(1);
  assert.equal([drain(b), network.nextTimeout()], [[1], Infinity]);
});

test("a fixed delay keeps the order, and jitter changes only the order", () => {
  const ordered = Array.from({ length: 1000 }, (_, i) => i);
  assert.equal(transfer({ delayMs: 5 }).values, ordered);
  const { values } = transfer({ delayMs: 5, jitterMs: 50 });
  assert.not.equal(values, ordered);
  assert.equal(
    values.sort((x, y) => x - y),
    ordered,
  );
});

test("jitter spreads arrivals over its whole range, and time never runs back", () => {
  const { network, a, b } = pair({ delayMs: 10, jitterMs: 5 });
  const times = [];
  b.onReadable = () => times.push(network.clock.now());
  for (let i = 0; i < 200; i++) send(a, b.local, i);
  network.advance(100);
  assert.equal([...new Set(times)], [10, 11, 12, 13, 14, 15]);
  assert.is(times.length, 200);
});

test("loss and duplication happen at their rates and are counted", () => {
  const { values, counters } = transfer({ loss: 0.3, duplication: 0.5 });
  assert.ok(counters.lost > 240 && counters.lost < 360, `${counters.lost} lost`);
  assert.ok(counters.duplicated > 290 && counters.duplicated < 410, `${counters.duplicated} duplicated`);
  assert.is(new Set(values).size, 1000 - counters.lost);
  assert.is(values.length, 1000 - counters.lost + counters.duplicated);
});

test("a seed replays a run, and another seed gives another", () => {
  const arrivals = (seed) => transfer({ seed, loss: 0.2, jitterMs: 20 }).values;
  assert.equal(arrivals(7), arrivals(7));
  assert.not.equal(arrivals(7), arrivals(8));
  const first = (seed) => new VirtualNetwork({ seed }).random.next();
  assert.is(first(7), first(7));
  assert.is.not(first(7), first(8));
});

test("faults can be changed while it runs", () => {
  const { network, a, b } = pair({ loss: 1 });
  send(a, b.local, 1);
  Object.assign(network, { loss: 0, duplication: 1 });
  send(a, b.local, 2);
  assert.equal(drain(b), [2, 2]);
});

test("a filter drops or alters the datagrams that it chooses, and leaves the sender's bytes alone", () => {
  const { network, a, b } = pair();
  network.filter = (bytes, start, length, from, to) => {
    bytes[start + length - 1]++;
    return from.equals(a.local) && to.equals(b.local);
  };
  const bytes = Uint8Array.of(0, 1);
  a.send(bytes, 0, 2, b.local);
  b.send(bytes, 0, 2, a.local);
  assert.equal([drain(a), drain(b), bytes[1], network.counters.filtered], [[], [2], 1, 1]);
});

test("the clock wraps at 2³¹ and 2³², and delays hold across the wrap", () => {
  for (const [startMs, after] of [
    [2 ** 31 - 5, -(2 ** 31) + 5],
    [2 ** 32 - 5, 5],
  ]) {
    const { network, a, b } = pair({ startMs, delayMs: 10 });
    send(a, b.local, 1);
    network.advance(9);
    assert.equal(drain(b), []);
    network.advance(1);
    assert.equal([drain(b), network.clock.now(), network.elapsedMs], [[1], after, 10]);
  }
});

test("sends and receives can be made to fail, and nothing that waits is lost", () => {
  const { a, b } = pair();
  a.failSends(2, 101);
  assert.equal(
    [1, 2, 3].map((value) => send(a, b.local, value)),
    [false, false, true],
  );
  b.failReceives(1, 12);
  assert.is(b.receive(new Uint8Array(2), 0, 2, new Peer()), ReceiveResult.Failed);
  assert.equal([a.errorCode, b.errorCode, drain(b)], [101, 12, [3]]);
});

test("a full network or queue drops and counts, and closing a socket gives its room back", () => {
  const { network, a, b } = pair({ capacity: 3 });
  const short = network.socket({ queueLength: 1 });
  for (const value of [1, 2]) send(a, short.local, value);
  for (const value of [3, 4, 5]) send(a, b.local, value);
  assert.is(network.counters.overflowed, 2);
  short.close();
  send(a, b.local, 6);
  assert.equal(drain(b), [3, 4, 6]);
});

test("an address is taken until its socket closes, and the next socket gets what is on its way", () => {
  const { network, a, b } = pair({ delayMs: 5 });
  const again = () => network.socket({ address: "192.0.2.2", port: b.port });
  assert.throws(again, new RegExp(`192.0.2.2:${b.port} is in use`));
  send(a, b.local, 1);
  b.close();
  const restarted = again();
  b.close();
  network.advance(5);
  assert.equal([drain(b), drain(restarted)], [[], [1]]);
});

test("each of 1,000 sockets gets its own datagram, unless it was closed", () => {
  const { network, a } = pair({ capacity: 1000, maxDatagramSize: 2 });
  const sockets = Array.from({ length: 1000 }, (_, i) => network.socket({ address: `2001:db8::${i}`, port: 5683 }));
  for (let i = 0; i < 1000; i += 3) sockets[i].close();
  for (let i = 0; i < 1000; i++) send(a, sockets[i].local, i);
  assert.equal(
    sockets.map(drain),
    sockets.map((_, i) => (i % 3 === 0 ? [] : [i])),
  );
  assert.is(network.counters.unreachable, 334);
});

test("a group reaches its members on that port, and a broadcast every IPv4 socket", () => {
  const { network, a } = pair();
  const sockets = [
    ["192.0.2.7", 5683],
    ["192.0.2.8", 5683],
    ["192.0.2.9", 5684],
    ["2001:db8::1", 5683],
  ].map(([address, port]) => network.socket({ address, port }));
  for (const i of [0, 2]) sockets[i].join("224.0.1.187");
  send(a, a.peer("224.0.1.187"), 1);
  send(a, a.peer("255.255.255.255"), 2);
  assert.equal(sockets.map(drain), [[1, 2], [2], [], []]);
  assert.is(sockets[1].multicast, true);
});

test("a datagram is copied whole from an array of any size", () => {
  const { a, b } = pair({ maxDatagramSize: 65535, capacity: 1 });
  const source = new Uint8Array(70_000).map((_, i) => i % 251);
  const target = new Uint8Array(65535);
  a.send(source, 1000, 65535, b.local);
  assert.is(b.receive(target, 0, 65535, new Peer()), 65535);
  assert.ok(target.every((byte, i) => byte === source[1000 + i]));
});

test("a bad setting is refused by name", () => {
  const bad = { loss: 30, duplication: -1, delayMs: -5, jitterMs: 0.5, capacity: 0, maxDatagramSize: 1e6, seed: 0.1 };
  for (const [name, value] of Object.entries(bad)) {
    assert.throws(() => new VirtualNetwork({ [name]: value }), new RegExp(`^${name} is ${value}; `));
  }
  assert.throws(() => new VirtualNetwork({ delay: 5 }), /^delay is not an option; .*delayMs/);
  assert.throws(() => new VirtualNetwork().socket({ host: "::1" }), /^host is not an option; .*address/);
  assert.throws(() => new VirtualNetwork().advance(-1), /^ms is -1; /);
  assert.throws(() => new VirtualNetwork().run(Infinity), /^ms is Infinity; /);
});

test("run() polls on a datagram, a wake and a deadline, and at no other time", () => {
  const { network, a, b } = pair({ delayMs: 30 });
  const events = [];
  const endpoint = attach(network, b, (event) => events.push(event));
  endpoint.deadlines = [100, 2 ** 33];
  send(a, b.local, 9);
  network.run(500);
  endpoint.onWake();
  network.run(2 ** 34);
  assert.equal([endpoint.polledAt, events], [[0, 30, 100, 500, 2 ** 33], [9]]);
  assert.is(network.elapsedMs, 500 + 2 ** 34);
});

test("run() keeps the deadlines of many endpoints", () => {
  const network = new VirtualNetwork();
  const endpoints = Array.from({ length: 100 }, () => attach(network, network.socket()));
  const times = endpoints.map((_, i) => [1 + ((i * 37) % 100), 200 + ((i * 11) % 100)]);
  for (const [i, endpoint] of endpoints.entries()) endpoint.deadlines = [...times[i]];
  network.run(150);
  for (let i = 0; i < 100; i += 2) network.detach(endpoints[i]);
  network.run(150);
  assert.equal(
    endpoints.map(({ polledAt }) => polledAt),
    times.map((due, i) => [0, ...due.slice(0, 1 + (i % 2))]),
  );
});

test("run() stops as soon as its condition holds", () => {
  const { network, a, b } = pair({ delayMs: 30 });
  let heard = false;
  attach(network, b, () => {
    heard = true;
  });
  assert.is(
    network.run(1000, () => heard),
    false,
  );
  send(a, b.local, 1);
  assert.equal([network.run(1000, () => heard), network.elapsedMs], [true, 1030]);
});

test("run() throws on an endpoint that never sleeps, and on endless events", () => {
  for (const [event, message] of [
    [0, /spins .* nextTimeout\(\) is 0/],
    [1, /spins .* a million times/],
  ]) {
    const { network, a } = pair();
    network.attach({ socket: a, process: () => event, nextTimeout: () => 0 });
    assert.throws(() => network.run(1), message);
  }
});

test("what a handler throws leaves run(), which can be called again", () => {
  const { network, a, b } = pair({ delayMs: 1 });
  const endpoint = attach(network, b, () => network.run(1));
  endpoint.deadlines = [50];
  send(a, b.local, 1);
  assert.throws(() => network.run(100), /inside run\(\)/);
  network.run(100);
  assert.equal(endpoint.polledAt, [0, 1, 50]);
});

test.run();
