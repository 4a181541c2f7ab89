import { utf8 } from "static-coap";
import { DtlsMode } from "static-coap/dtls/node";
import { test as plainTest } from "uvu";
import * as assert from "uvu/assert";
import { PSK, records, stage, tap, withAddon } from "./support.js";

const test = withAddon(plainTest);

// A hint or a way to choose by one puts a socket on GnuTLS.
const SERVERS = { "Mbed TLS": {}, GnuTLS: { hint: "hall" } };
const CLIENTS = { "Mbed TLS": {}, GnuTLS: { choose: () => undefined } };

for (const [serverLibrary, serving] of Object.entries(SERVERS)) {
  for (const [clientLibrary, calling] of Object.entries(CLIENTS)) {
    const pair = `${clientLibrary} to ${serverLibrary}`;

    test(`${pair}: a message waits for the handshake, and is never seen in the clear`, () => {
      const { network, server, visit } = stage({ psk: { ...PSK, ...serving } });
      const seen = tap(network);
      const client = visit({ psk: { ...PSK, ...calling } });
      assert.equal([server.got, client.got], [["ping"], ["ping"]]);
      assert.equal([server.events, client.events], [["connected password"], ["connected password"]]);
      assert.not(seen.some(({ bytes }) => /ping|sesame/.test(Buffer.from(bytes).toString("latin1"))));
      const association = server.socket.associationOf(server.from);
      assert.is(association.mode, DtlsMode.PreSharedKey);
      assert.equal(
        ["password", "passwor", "passwords", ""].map((each) => association.hasIdentity(utf8(each))),
        [true, false, false, false],
      );
    });

    test(`${pair}: a wrong key and an unknown identity are refused, and the server goes on`, () => {
      const { server, visit } = stage({ psk: { ...PSK, ...serving } });
      const wrong = visit({ psk: { ...PSK, key: "wrong", ...calling } });
      const unknown = visit({ psk: { ...PSK, identity: "nobody", ...calling } });
      assert.equal([wrong.events, unknown.events], [["failed Alert 51"], ["failed Alert 115"]]);
      assert.match(wrong.last.reason, "key may be wrong");
      assert.ok(wrong.closed[0].equals(wrong.peer));
      assert.equal(visit({ psk: { ...PSK, ...calling } }).got, ["ping"]);
      assert.equal(server.events, ["failed WrongKey", "failed UnknownIdentity", "connected password"]);
      assert.equal(server.got, ["ping"]);
    });

    test(`${pair}: every handshake completes over a network that loses, repeats and reorders`, () => {
      for (let seed = 1; seed <= 40; seed++) {
        const faults = { seed, loss: 0.1, duplication: 0.2, jitterMs: 30, startMs: 2 ** 31 - 1500 };
        const patient = { handshakeTimeoutMs: 600_000, idleTimeoutMs: Infinity };
        const { network, server, visit } = stage({ psk: { ...PSK, ...serving }, ...patient }, faults);
        const client = visit({ psk: { ...PSK, ...calling }, ...patient });
        network.run(600_000, () => client.events.length > 0);
        assert.equal([client.events, server.events], [["connected password"], ["connected password"]], `seed ${seed}`);
        assert.ok(network.counters.sent < 150, `seed ${seed} took ${network.counters.sent} datagrams`);
      }
    });
  }

  test(`${serverLibrary}: keys come from the list first, and then from lookup`, () => {
    const asked = [];
    const lookup = (identity, association) => {
      asked.push(`${identity} at ${association.serverName}`);
      return identity === "küche" ? Uint8Array.of(0, 1, 2) : undefined;
    };
    const { server, visit } = stage({ psk: { keys: { a: "one", b: "two" }, lookup, ...serving } });
    visit({ psk: { identity: "b", key: "two" } });
    visit({ psk: { identity: "küche", key: Uint8Array.of(0, 1, 2) }, serverName: "Hub.example." });
    visit({ psk: { identity: "a", key: "two" } });
    visit({ psk: { identity: "constructor", key: "two" } });
    visit({ psk: { identity: Uint8Array.of(0xff), key: "two" } });
    const refusals = ["failed WrongKey", "failed UnknownIdentity", "failed UnknownIdentity"];
    assert.equal(server.events, ["connected b", "connected küche", ...refusals]);
    assert.equal(asked, ["küche at hub.example", "constructor at "]);
  });

  test(`${serverLibrary}: a lookup that throws, closes the socket or returns no key refuses only that client`, () => {
    const answers = {
      throws: () => JSON.parse("{"),
      closes: () => server.socket.close(),
      long: () => "k".repeat(65),
      later: async () => "sesame",
    };
    const { server, visit } = stage({ psk: { ...PSK, lookup: (identity) => answers[identity](), ...serving } });
    for (const identity of Object.keys(answers)) {
      assert.equal(visit({ psk: { identity, key: "sesame" } }).events, ["failed Alert 115"]);
      assert.is(server.events.at(-1), "failed CallbackFailed");
      assert.instance(server.last.thrown, Error);
    }
    assert.equal(visit({ psk: PSK }).got, ["ping"]);
  });
}

test("a client chooses its key by the server's hint", () => {
  const { network, visit } = stage({ psk: { keys: new Map([["lamp", "for the hall"]]), hint: "hall" } });
  const seen = tap(network);
  const client = visit({ psk: { choose: (hint) => ({ identity: "lamp", key: `for the ${hint}` }) } });
  assert.equal(client.got, ["ping"]);
  const exchange = seen.flatMap(records).find(({ name }) => name === "ServerKeyExchange");
  assert.equal(exchange.body.slice(12), utf8("\0\x04hall"));
  assert.equal(visit({ psk: { choose: () => undefined } }).events, ["failed UnknownIdentity"]);
});

test("the longest identity and key of RFC 4279 §5.3 work, as does the longest key of Mbed TLS", () => {
  for (const length of [32, 64]) {
    const psk = { identity: "i".repeat(128), key: "k".repeat(length) };
    const { server, visit } = stage({ psk });
    assert.equal(visit({ psk }).got, ["ping"]);
    assert.equal(visit({ psk: { ...psk, key: `${"k".repeat(length - 1)}x` } }).got, []);
    assert.equal(server.events, [`connected ${psk.identity}`, "failed WrongKey"]);
  }
});

test("connect() uses a key of its own for one server, and another key gets another association", () => {
  const { network, server, client } = stage({ psk: { keys: { a: "one", b: "two" } } });
  const caller = client({ psk: PSK });
  const connect = (identity, key) =>
    caller.socket.connect(server.plain.local, { psk: { identity, key } }).peer.association;
  const first = connect("a", "one");
  assert.is(caller.ask(server).association, first);
  network.run(100);
  assert.is(connect("a", "one"), first);
  assert.is.not(connect("b", "two"), first);
  network.run(100);
  assert.equal(server.events, ["connected a", "closed Replaced", "connected b"]);
});

test("on GnuTLS a cookie lasts at least a minute, and then draws no more than another cookie", () => {
  const { network, server, client } = stage({ psk: { ...PSK, hint: "hall" }, handshakeTimeoutMs: 500 });
  const seen = tap(network, (_, index) => index >= 2);
  const visitor = client({ psk: PSK, handshakeTimeoutMs: 500 });
  visitor.ask(server);
  network.run(60_000);
  const hello = seen[2].bytes;
  function firstAnswer() {
    const datagrams = tap(network);
    visitor.plain.send(hello, 0, hello.length, server.plain.local);
    network.run(6000);
    return records(datagrams[1])[0].name;
  }
  assert.equal([firstAnswer(), firstAnswer()], ["ServerHello", "ServerHello"]);
  network.run(66_000);
  assert.is(firstAnswer(), "HelloVerifyRequest");
});

plainTest.run();
