// A server on a virtual network, and peers that send it single datagrams and record what comes back.
import {
  CoapEndpoint,
  Code,
  EncodedMessage,
  Message,
  MessageType,
  Option,
  Peer,
  path,
  ReceiveResult,
  utf8,
} from "static-coap";
import { VirtualNetwork } from "static-coap/memory";
import { CoapServer } from "static-coap/server";
import * as assert from "uvu/assert";

const TYPES = ["CON", "NON", "ACK", "RST"];

export const hex = (bytes) => Array.from(bytes, (byte) => (256 + byte).toString(16).slice(1)).join("");
export const unhex = (text) => Uint8Array.from(text.match(/\w\w/g) ?? [], (pair) => Number.parseInt(pair, 16));

/** The value of a Block option (RFC 7959 §2.2). */
export const block = (number, more, size) =>
  number * 16 + (more ? 8 : 0) + [16, 32, 64, 128, 256, 512, 1024, 2048].indexOf(size);

/** Text of a given length in which no part repeats. */
export function sample(length, salt = "") {
  let text = "";
  for (let i = 0; text.length < length; i++) text += `${salt}${i},`;
  return text.slice(0, length);
}

/** A datagram that a peer received. */
class Seen {
  constructor(bytes, atMs) {
    const message = new EncodedMessage(bytes);
    assert.ok(message.parse(), `the server sent a malformed message: ${hex(bytes)}`);
    this.message = message;
    this.atMs = atMs;
    this.hex = hex(bytes);
    this.type = TYPES[message.type];
    this.id = message.messageId;
    this.code = `${message.code >> 5}.${String(message.code & 31).padStart(2, "0")}`;
    this.token = hex(bytes.subarray(4, 4 + message.tokenLength));
    this.text = message.payloadText();
  }

  uint(option) {
    return this.message.readUint(option);
  }

  opaque(option) {
    const { message } = this;
    const cursor = message.firstOption(option);
    return cursor === 0 ? undefined : message.bytes.slice(message.optionStart(cursor), message.optionEnd(cursor));
  }

  get etag() {
    return hex(this.opaque(Option.ETag) ?? []);
  }
}

export class TestPeer {
  seen = [];
  /** Whether it acknowledges confirmable messages. */
  acks = true;
  nextId = 0x100;

  constructor(network, address, server) {
    this.network = network;
    this.socket = network.socket({ address });
    this.server = server;
    const [buffer, from] = [new Uint8Array(1500), new Peer()];
    const receive = () => this.socket.receive(buffer, 0, 1500, from);
    this.socket.onReadable = () => {
      for (let length = receive(); length >= 0; length = receive()) {
        const seen = new Seen(buffer.slice(0, length), network.elapsedMs);
        this.seen.push(seen);
        if (seen.type === "CON" && this.acks) this.reply(seen, MessageType.Acknowledgement);
      }
    };
  }

  raw(bytes, to = this.server) {
    this.socket.send(bytes, 0, bytes.length, to);
  }

  reply(seen, type) {
    this.raw(Uint8Array.of(0x40 | (type << 4), 0, seen.id >> 8, seen.id));
  }

  /** Sends a request. Any name of `Option` in `parts` adds that option, from a number, bytes, text or a list. */
  send(method, target, { non, id = this.nextId++, token = "7a", payload = "", to, ...options } = {}) {
    const message = new Message(new Uint8Array(1500));
    message.header(non ? MessageType.NonConfirmable : MessageType.Confirmable, Code[method] ?? method, id);
    message.token(unhex(token)).copyOptions(path(target)).append(utf8(payload));
    for (const [name, values] of Object.entries(options)) {
      for (const value of [values].flat()) {
        if (typeof value === "number") message.uintOption(Option[name] ?? Number(name), value);
        else if (value !== undefined) message.option(Option[name] ?? Number(name), value);
      }
    }
    assert.is(message.status, 0);
    this.raw(message.bytes.slice(0, message.end), to);
  }

  /** Sends a request, lets a round trip pass, and returns the one reply, if any. */
  ask(method, target, parts) {
    this.seen = [];
    this.send(method, target, parts);
    this.network.run(2 * this.network.delayMs);
    assert.ok(this.seen.length < 2, `${this.seen.length} replies came`);
    return this.seen.pop();
  }

  /** Returns what has come, and forgets it. */
  take() {
    return this.seen.splice(0);
  }

  /** Fetches the blocks that follow a response, and returns the whole body. */
  rest(first, method, target, parts) {
    let text = first.text;
    for (let last = first; last.uint(Option.Block2) > 0 && last.uint(Option.Block2) & 8; text += last.text) {
      last = this.ask(method, target, { ...parts, Block2: (last.uint(Option.Block2) & ~8) + 16 });
      assert.is(last.code, first.code);
      assert.is(last.etag, first.etag);
    }
    return text;
  }

  /** Sends a body in blocks, and returns the first response that is not 2.31. */
  upload(method, target, body, size, parts) {
    for (let at = 0; ; at += size) {
      const Block1 = block(at / size, at + size < body.length, size);
      const response = this.ask(method, target, { ...parts, Block1, payload: body.slice(at, at + size) });
      if (response.code !== "2.31") return response;
      assert.is(response.uint(Option.Block1), Block1);
    }
  }
}

/** `wrap` may put another socket around the server's. */
export function bench({ network: faults, endpoint: settings, wrap = (socket) => socket, ...options } = {}) {
  const network = new VirtualNetwork(faults);
  const socket = network.socket({ address: "192.0.2.1", port: 5683 });
  const endpoint = new CoapEndpoint({ socket: wrap(socket), ackRandomFactor: 1, ...settings });
  const errors = [];
  const events = [];
  const server = new CoapServer({ endpoint, onError: (error) => errors.push(error.message), ...options });
  network.attach(endpoint, (event) => events.push(event));
  const newPeer = () => new TestPeer(network, "192.0.2.2", socket.local);

  /** Lets every timer run out, and checks that all is free, that nothing would wake, and that no error went unseen. */
  function finish() {
    network.run(1_300_000);
    assert.ok(endpoint.isIdle);
    assert.is(server.observerCount, 0);
    assert.is(server.transferCount, 0);
    assert.is(endpoint.nextTimeout(), Number.POSITIVE_INFINITY);
    assert.equal(errors, []);
  }
  return { network, socket, endpoint, server, errors, events, newPeer, peer: newPeer(), finish };
}

/**
 * Stands in for DTLS and OSCORE, with no cryptography. A peer's association is what `associations` has for its port.
 * A request with option 2 has that value as its context, and a response gets its context and binding in options 2 and 10.
 */
export function secured(options = {}) {
  const associations = new Map();
  const closing = [];
  const wrap = (socket) => {
    const receive = socket.receive.bind(socket);
    socket.receive = (bytes, start, capacity, from) => {
      const closed = closing.pop();
      const length = closed ? ReceiveResult.Closed : receive(bytes, start, capacity, from);
      if (closed) from.copyFrom(closed);
      from.association = associations.get(from.port) ?? 0;
      return length;
    };
    return socket;
  };
  const rig = bench({ ...options, wrap });
  const protection = {
    overhead: 12,
    status: 0,
    openRequest(exchange) {
      exchange.context = Math.max(0, exchange.request.readUint(2));
      exchange.binding = exchange.request.messageId;
      return true;
    },
    sealResponse: (response, context, binding) =>
      protection.status || response.uintOption(2, context).uintOption(10, binding).status,
  };
  rig.endpoint.protection = protection;
  return {
    ...rig,
    protection,
    associate: (peer, association) => associations.set(peer.socket.port, association),
    close(peer) {
      closing.push(peer.socket.local);
      rig.endpoint.wake();
      rig.network.run();
    },
  };
}
