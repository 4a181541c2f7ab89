import { Peer, ReceiveResult, utf8 } from "static-coap";
import { test as plainTest } from "uvu";
import * as assert from "uvu/assert";
import { Party, PSK, records, stage, tap, withAddon } from "./support.js";

const test = withAddon(plainTest);
const LIBRARIES = { "Mbed TLS": PSK, GnuTLS: { ...PSK, hint: "hall", choose: () => undefined } };
const holds = (datagram, wanted) => records(datagram).some(({ name }) => name === wanted);

function inject(from, bytes, to) {
  from.send(bytes, 0, bytes.length, to.plain.local);
}

for (const [library, psk] of Object.entries(LIBRARIES)) {
  test(`${library}: a hello gets a cookie that is smaller than it, and nothing is kept`, () => {
    const { network, server, visit } = stage({ psk });
    const seen = tap(network, ({ from }) => from === 5684);
    visit({ psk });
    assert.equal(
      seen.flatMap(records).map(({ name }) => name),
      ["ClientHello", "HelloVerifyRequest"],
    );
    assert.ok(seen[1].bytes.length < seen[0].bytes.length);
    assert.equal([server.counters.cookies, server.counters.mostHandshakes, server.nextTimeout()], [1, 0, Infinity]);
  });

  test(`${library}: a cookie is good only from the address that it went to`, () => {
    const { network, server, visit } = stage({ psk });
    const seen = tap(network, (_, index) => index === 2);
    visit({ psk });
    inject(network.socket(), seen[2].bytes, server);
    network.run(50);
    assert.equal([server.counters.cookies, server.counters.mostHandshakes], [2, 0]);
  });

  test(`${library}: replayed and altered records, and plain CoAP, are counted and refused`, () => {
    const { network, server, visit } = stage({ psk });
    const seen = tap(network);
    const client = visit({ psk });
    for (const { bytes } of seen.filter(({ to }) => to === 5684)) inject(client.plain, bytes, server);
    network.run(50);
    assert.is(server.counters.replayed, server.socket.hasConnectionIds ? 2 : 1);

    const withheld = tap(network, () => true);
    client.send(client.peer, "fresh");
    const replies = tap(network);
    const { bytes } = withheld[0];
    for (let i = 0; i < bytes.length; i++) {
      inject(client.plain, bytes.with(i, bytes[i] ^ 1), server);
      inject(client.plain, bytes.subarray(0, i), server);
      network.run(10);
    }
    assert.ok(server.counters.altered >= 8 + 5 + 8, "each byte of the nonce, the text and the tag");
    const before = server.counters.notDtls;
    inject(client.plain, Uint8Array.of(0x40, 0x01, 0x12, 0x34, 0xb4, ...utf8("test")), server);
    // A close_notify and a fatal alert, neither of them protected.
    for (const alert of [
      [1, 0],
      [2, 40],
    ]) {
      inject(client.plain, Uint8Array.of(21, 0xfe, 0xfd, 0, 0, 0, 0, 0, 0, 0, 99, 0, 2, ...alert), server);
    }
    network.run(10);
    assert.is(server.counters.notDtls, before + 1);
    assert.equal(
      replies.filter(({ from }) => from === 5684),
      [],
    );

    inject(client.plain, bytes, server);
    network.run(50);
    assert.equal([server.got, server.events], [["ping", "fresh"], ["connected password"]]);
  });

  test(`${library}: 1,000 unfinished handshakes push out no established peer`, () => {
    const { network, server, client, visit } = stage({ psk, associations: 3 });
    const established = [visit({ psk }), visit({ psk })];
    for (let i = 0; i < 1000; i++) {
      const crowd = client({ psk, address: `10.0.${i >> 8}.${i & 255}`, associations: 1, handshakes: 1 });
      crowd.ask(server);
      // Long enough to return the cookie, but not to answer the ServerHello.
      network.run(17);
      crowd.vanish();
    }
    const { cookies, busy, failed, mostHandshakes } = server.counters;
    assert.equal([cookies, busy + failed + mostHandshakes, mostHandshakes], [1002, 1000, 2]);
    for (const each of established) each.send(each.peer, "still here");
    const newcomer = visit({ psk });
    network.run(3000);
    assert.equal(
      established.map(({ got }) => got),
      [
        ["ping", "still here"],
        ["ping", "still here"],
      ],
    );
    assert.equal(newcomer.got, ["ping"]);
    assert.not(server.events.some((event) => event.startsWith("closed")));
  });

  test(`${library}: a client that restarts on the same port gets a new association, and the old one ends`, () => {
    const { server, visit } = stage({ psk, associations: 1 });
    visit({ psk, port: 4000 }).vanish();
    const old = server.from;
    assert.equal(
      visit({ psk: { ...psk, key: "wrong" }, port: 4000 }).vanish() ?? server.events.at(-1),
      "failed WrongKey",
    );
    assert.ok(server.socket.associationOf(old).connected);
    assert.equal(visit({ psk, port: 4000 }).got, ["ping"]);
    assert.equal(server.events.slice(2), ["closed Replaced", "connected password"]);
    assert.ok(server.closed[1].equals(old));
    assert.is.not(server.from.association, old.association);
    assert.not(server.send(old, "for the old one"));
    assert.is(server.socket.associationOf(old), undefined);
  });

  test(`${library}: a client finds out that its server has restarted`, () => {
    const { network, server, visit } = stage({ psk });
    const client = visit({ psk });
    server.vanish();
    const restarted = new Party(network, { psk, port: 5684 });
    for (const waitMs of [2000, 4000, 8000, 16_000, 15_000]) {
      assert.ok(client.ask(restarted, "lost").equals(client.peer));
      network.run(waitMs);
    }
    client.ask(restarted, "again");
    network.run(100);
    assert.equal(client.events, ["connected password", "closed Unresponsive", "connected password"]);
    assert.equal([restarted.got, restarted.counters.stray], [["again"], 6]);
  });

  test(`${library}: close() and disconnect() tell the peer, and each end is reported once`, () => {
    const { network, server, visit } = stage({ psk });
    const [first, second] = [visit({ psk }), visit({ psk })];
    assert.ok(first.socket.disconnect(server.plain.local));
    assert.not(first.socket.disconnect(first.peer));
    network.run(100);
    server.socket.close();
    server.socket.close();
    network.run(100);
    assert.equal([first.events[1], second.events[1]], ["closed Closed", "closed PeerClosed"]);
    assert.equal(server.events.slice(2), ["closed PeerClosed", "closed Closed"]);
    for (const each of [first, second]) {
      assert.equal([each.closed, each.nextTimeout(), each.send(each.peer, "late")], [[each.peer], Infinity, false]);
    }
    assert.not(server.socket.associate(new Peer().copyFrom(first.plain.local)));
  });

  test(`${library}: a handshake backs off and times out, across a wrap of the clock`, () => {
    const { network, client } = stage({ psk }, { startMs: 2 ** 31 - 5000 });
    const seen = tap(network);
    const caller = client({ psk });
    const peer = caller.ask(caller.socket.peer("192.0.2.1"));
    network.run(100_000, () => caller.closed.length > 0);
    assert.equal(
      seen.map(({ ms }) => ms),
      [0, 1000, 3000, 7000, 15_000, 31_000],
    );
    assert.equal(
      [network.elapsedMs, caller.events, caller.closed, peer.port],
      [60_000, ["failed Timeout"], [peer], 5684],
    );
  });

  test(`${library}: two peers that call each other at once end with one association`, () => {
    for (let i = 0; i < 8; i++) {
      const { network, server, client } = stage({ psk, echo: false });
      const other = client({ psk });
      for (let round = 0; round < 2; round++) {
        other.ask(server, `${round}`);
        server.ask(other, `${round}`);
        network.run(5000);
      }
      assert.equal([server.got.at(-1), other.got.at(-1)], ["1", "1"]);
      assert.equal([server.counters.connected, other.counters.connected], [1, 1]);
    }
  });

  test(`${library}: a message may exceed mtu but not datagramSize, and one cut short leaves nothing behind`, () => {
    const { network, server, visit } = stage({ psk, echo: false });
    const client = visit({ psk });
    const overhead = server.socket.hasConnectionIds ? 60 : 29;
    assert.ok(client.send(client.peer, "x".repeat(1500 - overhead)));
    assert.not(client.send(client.peer, "x".repeat(1500 - 28)));
    assert.not(client.send(client.peer, "x".repeat(20_000)));
    assert.ok(client.send(client.peer, "next"));
    network.detach(server);
    network.run(10);
    const bytes = new Uint8Array(8);
    assert.is(server.socket.receive(bytes, 1, 6, new Peer()), 1500 - overhead);
    assert.equal(bytes, utf8("\0xxxxxx\0"));
    assert.is(server.socket.receive(bytes, 1, 6, new Peer()), 4);
    assert.is(client.counters.tooLarge, 2);
  });
}

test("an association that is unused ends after idleTimeoutMs, and a server's sending is use", () => {
  const { network, server, visit } = stage({ psk: PSK, idleTimeoutMs: 10_000 }, { startMs: 2 ** 32 - 12_000 });
  const client = visit({ psk: PSK, idleTimeoutMs: Infinity });
  assert.is(client.nextTimeout(), Infinity);
  network.run(9000);
  server.send(server.from, "news");
  network.run(9999);
  assert.is(server.events.length, 1);
  network.run(6);
  assert.equal([server.events[1], client.events[1]], ["closed Idle", "closed PeerClosed"]);
});

test("a full table refuses a newcomer, which gets in when there is room", () => {
  const { network, server, visit } = stage({ psk: PSK, associations: 1 });
  const [first, second] = [visit({ psk: PSK }), visit({ psk: PSK })];
  assert.equal([server.events, server.counters.full], [["connected password", "failed Full"], 1]);
  assert.not(server.socket.associate(server.socket.peer("192.0.2.1")));
  first.socket.close();
  network.run(1000);
  assert.equal(second.got, ["ping"]);
});

test("of two handshakes for the last association, one is refused", () => {
  const { network, server, client } = stage({ psk: PSK, associations: 1 });
  const callers = [client({ psk: PSK }), client({ psk: PSK })];
  for (const each of callers) each.ask(server);
  network.run(100);
  assert.equal([server.events, server.got], [["connected password", "failed Full"], ["ping"]]);
  assert.is(callers[1].events.at(-1), "closed PeerClosed");
});

test("more clients at once than there are handshakes all get in", () => {
  const { network, server, client } = stage({ psk: PSK, associations: 8 });
  for (let i = 0; i < 8; i++) client({ psk: PSK }).ask(server);
  network.run(8000);
  assert.equal([server.got.length, server.counters.failed], [8, 0]);
});

test("messages wait in order, once each, as far as heldBytes goes, and never for another association", () => {
  const { network, server, client } = stage({ psk: PSK });
  const caller = client({ psk: PSK, heldBytes: 3 * (4 + 3), handshakeTimeoutMs: 500 });
  const peer = caller.ask(server, "one");
  const nobody = caller.ask(caller.socket.peer("192.0.2.1"), "not");
  assert.equal(
    ["one", "two", "3"].map((text) => caller.send(peer, text)),
    [true, true, false],
  );
  network.run(600);
  assert.equal([server.got, caller.counters.notHeld, caller.closed], [["one", "two"], 1, [nobody]]);
  const other = new Party(network, { psk: PSK, address: "192.0.2.1", port: 5684 });
  caller.ask(other, "all 17 bytes free");
  network.run(100);
  assert.equal(other.got, ["all 17 bytes free"]);
});

test("nothing is sent without an association, nor to a group, and accept: false answers no hello", () => {
  const { network, server, visit } = stage({ psk: PSK, accept: false });
  const client = visit({ psk: PSK });
  assert.not(client.send(server.plain.local, "plain"));
  assert.throws(() => client.socket.peer("224.0.1.187"), /multicast/);
  assert.not(client.socket.associate(client.plain.peer("224.0.1.187")));
  assert.equal([network.counters.sent, server.counters.stray], [1, 1]);
});

test("a hello that came by multicast is not answered", () => {
  const { network, server, visit } = stage({ psk: PSK });
  const seen = tap(network, () => true);
  const { plain } = visit({ psk: PSK });
  server.plain.join("224.0.1.187");
  network.filter = undefined;
  plain.send(seen[0].bytes, 0, seen[0].bytes.length, plain.peer("224.0.1.187", 5684));
  network.run(20);
  assert.equal([server.counters.notDtls, server.counters.cookies], [1, 0]);
});

test("several records in a datagram are each delivered, and a flood does not keep receive()", () => {
  const { network, server, visit } = stage({ psk: PSK, echo: false });
  const client = visit({ psk: PSK });
  const seen = tap(network, () => true);
  for (const text of ["a", "b"]) client.send(client.peer, text);
  network.filter = undefined;
  network.detach(server);
  for (let i = 0; i < 100; i++) inject(client.plain, utf8("noise"), server);
  inject(client.plain, Uint8Array.of(...seen[0].bytes, ...seen[1].bytes), server);
  network.run(10);
  assert.equal([server.process(), server.nextTimeout(), server.got], [0, 0, ["ping"]]);
  network.attach(server);
  network.run(0);
  assert.equal(server.got, ["ping", "a", "b"]);
});

test("the wrapped socket's failures show, and a hello that could not be sent goes again", () => {
  const { network, server, client } = stage({ psk: PSK });
  const caller = client({ psk: PSK });
  caller.plain.failSends(1);
  const peer = caller.ask(server);
  network.run(1100);
  assert.equal(caller.got, ["ping"]);
  caller.plain.failSends(1, 101);
  assert.equal([caller.send(peer, "lost"), caller.socket.errorCode], [false, 101]);
  caller.plain.failReceives(1);
  assert.is(caller.socket.receive(new Uint8Array(9), 0, 9, new Peer()), ReceiveResult.Failed);
});

test("an event's callback may close the socket", () => {
  const { server, visit } = stage({ psk: PSK, onConnected: () => server.socket.close() });
  assert.equal(visit({ psk: PSK }).events, ["connected password", "closed PeerClosed"]);
  assert.equal([server.events, server.got], [["closed Closed"], []]);
});

test("a client that moves keeps its association if the library has connection ids, and is a stranger if not", () => {
  const { network, server, visit } = stage({ psk: PSK });
  const client = visit({ psk: PSK });
  const before = server.from;
  const seen = tap(network, ({ from }) => from === client.plain.port);
  for (const text of ["older", "newer"]) client.send(client.peer, text);
  const [moved, late] = [network.socket({ address: "192.0.2.9" }), network.socket()];
  inject(moved, seen[1].bytes, server);
  inject(late, seen[1].bytes, server);
  inject(late, seen[0].bytes, server);
  network.run(50);
  const replies = seen.filter((each) => each.from === 5684 && holds(each, "Data")).map(({ to }) => to);
  const expected = server.socket.hasConnectionIds
    ? [["ping", "newer", "older"], [moved.port, moved.port], 1]
    : [["ping"], [], 0];
  assert.equal([server.got, replies, server.counters.moved], expected);
  assert.ok(server.from.equals(before));
});

plainTest.run();
