// What a troubled handshake must not leave behind in the association that comes of it.
import { test as plainTest } from "uvu";
import * as assert from "uvu/assert";
import { PSK, records, stage, tap, withAddon } from "./support.js";

const test = withAddon(plainTest);
const LIBRARIES = { "Mbed TLS": { psk: PSK }, GnuTLS: { psk: { ...PSK, hint: "hall" } } };

const holds = (datagram, name) => records(datagram).some((record) => record.name === name);

/** A handshake record in the clear (RFC 6347 §4.1), with a number that the peer has not used. */
const record = (body) => Uint8Array.of(22, 0xfe, 0xfd, 0, 0, 0, 0, 0, 0, 0, 20, 0, body.length, ...body);

/** A handshake message of one byte (RFC 6347 §4.2.2). */
const message = (type, number) => [type, 0, 0, 1, 0, number, 0, 0, 0, 0, 0, 1, 0];

/** A handshake in which the server gets one more record just before the client's key exchange. */
function handshakeWith(options, extra) {
  const { network, server, client } = stage(options);
  const visitor = client(options);
  let sent = false;
  tap(network, (datagram) => {
    if (sent || !holds(datagram, "ServerHelloDone")) return;
    sent = true;
    visitor.plain.send(extra, 0, extra.length, server.plain.local);
  });
  visitor.ask(server);
  network.run(900);
  assert.ok(sent);
  return { server, visitor };
}

for (const [name, options] of Object.entries(LIBRARIES)) {
  test(`on ${name}, a server that had to repeat its flight can be the first to send a long message`, () => {
    let connected;
    const { network, server, client } = stage({ ...options, onConnected: (association) => (connected = association) });
    const visitor = client(options);
    tap(network, (datagram) => datagram.ms < 3500 && holds(datagram, "ClientKeyExchange"));
    visitor.socket.connect(server.plain.local);
    network.run(20_000);
    assert.ok(server.counters.retransmitted >= 2);
    assert.ok(server.send(connected.peer, "x".repeat(1000)));
    network.run(100);
    assert.equal(visitor.got, ["x".repeat(1000)]);
  });

  test(`on ${name}, a ChangeCipherSpec that came three times does not cost the first message`, () => {
    const { network, server, client } = stage(options);
    const visitor = client(options);
    let losses = 2;
    tap(network, (datagram) => holds(datagram, "ClientKeyExchange") && losses-- > 0);
    visitor.ask(server);
    network.run(20_000);
    assert.equal([visitor.got, server.counters.altered], [["ping"], 0]);
  });
}

test("on GnuTLS, a message numbered beyond the handshake does not leave the server deaf", () => {
  assert.equal(handshakeWith(LIBRARIES.GnuTLS, record(message(15, 9))).visitor.got, ["ping"]);
});

test("on GnuTLS, messages that no client sends are dropped before they fill the library's queue", () => {
  const oddTypes = [2, 3, 4, 12, 13, 14, 21].flatMap((type) => message(type, 2));
  const oddNumbers = [1, 11, 15, 16].flatMap((type) => [...message(type, 0), ...message(type, 1)]);
  for (const body of [oddTypes, oddNumbers]) {
    const { server, visitor } = handshakeWith(LIBRARIES.GnuTLS, record(body));
    assert.equal([visitor.got, server.events], [["ping"], ["connected password"]]);
  }
});

plainTest.run();
