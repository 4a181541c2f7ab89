// Secure sockets on a virtual network, driven with no endpoint above them.
import { Peer, ReceiveResult, readText, utf8 } from "static-coap";
import { buildAddon, DtlsCause, DtlsSocket } from "static-coap/dtls/node";
import { VirtualNetwork } from "static-coap/memory";
import * as assert from "uvu/assert";
import { file, needs, program } from "../support/needs.js";

export const PSK = { identity: "password", key: "sesame" };

export const missing = [
  program("cc", "build-essential"),
  program("openssl", "openssl"),
  file("/usr/include/mbedtls/ssl.h", "libmbedtls-dev"),
  file("/usr/include/gnutls/dtls.h", "libgnutls28-dev"),
].find(Boolean);

/** `test`, with the addon built, or a stand-in that skips. */
export function withAddon(test, ...checks) {
  if (!missing) buildAddon();
  return needs(test, missing, ...checks);
}

/** One secure socket, which notes what it receives and its events. */
export class Party {
  /** Each message, as text. */
  got = [];
  /** Each message, as bytes. */
  raw = [];
  /** Such as "connected password" or "failed WrongKey". */
  events = [];
  /** The peer of each `ReceiveResult.Closed`. */
  closed = [];
  from = new Peer();
  #bytes = new Uint8Array(2000);

  constructor(network, { address, port, echo = false, ...options }) {
    this.network = network;
    this.echo = echo;
    this.plain = network.socket({ address, port });
    const ended = (what) => (association) => {
      const { cause, alert, reason, thrown } = association;
      this.last = { alert, reason, thrown };
      this.events.push(`${what} ${DtlsCause[cause]}${cause === DtlsCause.Alert ? ` ${alert}` : ""}`);
    };
    this.socket = new DtlsSocket({
      socket: this.plain,
      associations: 4,
      handshakes: 2,
      datagramSize: 1500,
      heldBytes: 1280,
      onConnected: (association) => this.events.push(`connected ${association.identity}`.trim()),
      onClosed: ended("closed"),
      onFailed: ended("failed"),
      ...options,
    });
    network.attach(this);
  }

  get counters() {
    return this.socket.counters;
  }

  process() {
    const from = new Peer();
    const length = this.socket.receive(this.#bytes, 5, 1900, from);
    if (length === ReceiveResult.Closed) this.closed.push(from);
    if (length < 0) return length === ReceiveResult.Empty ? 0 : 1;
    this.from = from;
    this.raw.push(this.#bytes.slice(5, 5 + length));
    this.got.push(readText(this.#bytes, 5, 5 + length));
    if (this.echo) this.socket.send(this.#bytes, 5, length, from);
    return 1;
  }

  nextTimeout() {
    return this.socket.nextTimeout();
  }

  /** Sends as an endpoint sends a request, and returns the peer with its association. */
  ask(other, text = "ping") {
    const peer = new Peer().copyFrom(other.plain?.local ?? other);
    assert.ok(this.socket.associate(peer), "associate() found no room");
    assert.ok(this.send(peer, text), "send() failed");
    return peer;
  }

  send(peer, text) {
    const bytes = utf8(`..${text}`);
    const sent = this.socket.send(bytes, 2, bytes.length - 2, peer);
    this.onWake?.();
    return sent;
  }

  /** Loses power: no close_notify goes out. */
  vanish() {
    this.network.detach(this);
    this.plain.close();
    this.socket.close();
  }
}

/** A network with a server that echoes, and a way to add clients. */
export function stage(serverOptions, networkOptions) {
  const network = new VirtualNetwork({ delayMs: 5, ...networkOptions });
  const server = new Party(network, { port: 5684, echo: true, ...serverOptions });
  const client = (options) => new Party(network, options);
  /** A new client, after it has sent "ping" and a second has passed. */
  const visit = (options) => {
    const visitor = client(options);
    visitor.peer = visitor.ask(server);
    network.run(900);
    return visitor;
  };
  return { network, server, client, visit };
}

/** Copies every datagram from now on. `drop` sees each, with its index, and returns true to lose it. */
export function tap(network, drop) {
  const seen = [];
  network.filter = (bytes, start, length, from, to) => {
    const datagram = { bytes: bytes.slice(start, start + length), from: from.port, to: to.port, ms: network.elapsedMs };
    seen.push(datagram);
    return !drop?.(datagram, seen.length - 1);
  };
  return seen;
}

const MESSAGES = {
  1: "ClientHello",
  2: "ServerHello",
  3: "HelloVerifyRequest",
  11: "Certificate",
  12: "ServerKeyExchange",
  13: "CertificateRequest",
  14: "ServerHelloDone",
  15: "CertificateVerify",
  16: "ClientKeyExchange",
};

/** The records of a datagram as `{ name, body }`, by RFC 6347 §4.1 and §4.2.2. */
export function records({ bytes }) {
  const found = [];
  for (let at = 0; at < bytes.length; ) {
    const start = at + (bytes[at] === 25 ? 17 : 13);
    const body = bytes.subarray(start, start + ((bytes[start - 2] << 8) | bytes[start - 1]));
    const handshake = bytes[at + 4] === 0 ? MESSAGES[body[0]] : "Finished";
    // A connection id hides the type. Finished is the first record that is encrypted, and always of one length.
    const hidden = body.length === 48 ? "Finished" : "Data";
    found.push({
      name: { 20: "ChangeCipherSpec", 21: "Alert", 22: handshake, 23: "Data", 25: hidden }[bytes[at]],
      body,
    });
    at = start + body.length;
  }
  return found;
}
