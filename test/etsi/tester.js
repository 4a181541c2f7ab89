// A tester that speaks raw datagrams to the plugtest server on a virtual network. Its codec is coap-packet, not ours.
import { generate } from "coap-packet";
import { Peer } from "static-coap";
import { VirtualNetwork } from "static-coap/memory";
import * as assert from "uvu/assert";
import { createPlugtest } from "../../examples/plugtest/plugtest.js";
import { Datagram } from "./datagram.js";

/** MAX_TRANSMIT_WAIT of RFC 7252 §4.8.2: by then a confirmable message has been given up. */
export const MAX_TRANSMIT_WAIT_MS = 93_000;

function optionBytes(value) {
  if (typeof value !== "number") return Buffer.from(value);
  const bytes = [];
  for (let rest = value; rest > 0; rest = Math.floor(rest / 256)) bytes.unshift(rest % 256);
  return Buffer.from(bytes);
}

/** The value of a Block1 or Block2 option. */
export const block = (number, more, size) => number * 16 + (more ? 8 : 0) + Math.log2(size) - 4;

class Tester {
  #network;
  #socket;
  #server;
  #inbox = [];
  #sent = 0;

  constructor(network, server) {
    this.#network = network;
    this.#server = server;
    this.#socket = network.socket();
    const bytes = new Uint8Array(1500);
    this.#socket.onReadable = () => {
      for (;;) {
        const length = this.#socket.receive(bytes, 0, bytes.length, new Peer());
        if (length < 0) return;
        this.#inbox.push(new Datagram(Buffer.from(bytes.subarray(0, length)), network.elapsedMs));
      }
    };
  }

  sendBytes(bytes) {
    assert.ok(this.#socket.send(bytes, 0, bytes.length, this.#server));
  }

  /** Sends a request, and returns it. Fields other than `type`, `token` and `payload` are options, by name. */
  send(code, target, { type = "CON", token, payload = "", ...named } = {}) {
    const [path, query] = target.split("?");
    const all = { "Uri-Path": path.split("/").slice(1), "Uri-Query": query?.split("&"), ...named };
    const options = Object.entries(all).flatMap(([name, values]) =>
      [values ?? []].flat().map((value) => ({ name, value: optionBytes(value) })),
    );
    const messageId = 0x1000 + ++this.#sent;
    token ??= optionBytes(0x70000 + this.#sent);
    const packet = { code, confirmable: type === "CON", messageId, token, options, payload: Buffer.from(payload) };
    const request = { type, messageId, token, bytes: generate(packet) };
    this.sendBytes(request.bytes);
    return request;
  }

  /** The next datagram that is `wanted`, which must come within `ms`. Others stay for later. */
  next(ms = 0, wanted = () => true) {
    assert.ok(
      this.#network.run(ms, () => this.#inbox.some(wanted)),
      `nothing came within ${ms} ms`,
    );
    return this.#inbox.splice(this.#inbox.findIndex(wanted), 1)[0];
  }

  /** Every datagram that comes in the next `ms`, or has come and was not taken. */
  during(ms) {
    this.#network.run(ms);
    return this.#inbox.splice(0);
  }

  expectSilence(ms) {
    assert.equal(
      this.during(ms).map(({ type, code, atMs }) => `${type} ${code} at ${atMs} ms`),
      [],
    );
  }

  /** Sends a request, and returns its immediate response, once type, message id and token are found right. */
  request(code, target, fields) {
    const request = this.send(code, target, fields);
    const reply = this.next(0, ({ type }) => type !== "CON");
    if (request.type === "CON") assert.equal([reply.type, reply.messageId], ["ACK", request.messageId]);
    else assert.is(reply.type, "NON");
    assert.equal(reply.token, request.token);
    return reply;
  }

  ack({ messageId }) {
    this.sendBytes(Uint8Array.of(0x60, 0, messageId >> 8, messageId));
  }

  reset({ messageId }) {
    this.sendBytes(Uint8Array.of(0x70, 0, messageId >> 8, messageId));
  }

  /**
   * Fetches the blocks that follow `first`, each of `size` bytes, and returns the whole body. Every block must have the
   * number and size asked for, and the code, format and ETag of the first.
   */
  rest(first, method, target, { size = first.block("Block2")?.size, ...fields } = {}) {
    const parts = [first.payload];
    let offset = first.payload.length;
    for (let reply = first; reply.block("Block2")?.more; offset += reply.payload.length) {
      assert.is(reply.payload.length, reply.block("Block2").size);
      reply = this.request(method, target, { ...fields, Block2: block(offset / size, false, size) });
      assert.equal([reply.code, reply.all("ETag")], [first.code, first.all("ETag")]);
      assert.is(reply.uint("Content-Format"), first.uint("Content-Format"));
      assert.equal([reply.block("Block2").number, reply.block("Block2").size], [offset / size, size]);
      assert.ok(reply.payload.length > 0 && reply.payload.length <= size);
      assert.is(reply.uint("Observe"), undefined);
      parts.push(reply.payload);
    }
    return Buffer.concat(parts);
  }

  /** GETs a body of any length. Returns the first response, with the whole `body`. */
  download(target, fields) {
    const first = this.request("GET", target, fields);
    assert.is(first.code, "2.05");
    return Object.assign(first, { body: this.rest(first, "GET", target) });
  }

  /** Sends a body with Block1, at the size that the server then asks for, and returns the final response. */
  upload(method, target, body, wishedSize, fields) {
    for (let offset = 0, size = wishedSize; ; ) {
      const more = offset + size < body.length;
      const number = offset / size;
      const payload = body.subarray(offset, offset + size);
      const reply = this.request(method, target, { ...fields, Block1: block(number, more, size), payload });
      const echoed = reply.block("Block1");
      if (!reply.code.startsWith("2.")) return reply;
      assert.equal([echoed.number, echoed.more], [number, more]);
      assert.ok(offset === 0 ? echoed.size <= size : echoed.size === size);
      if (!more) return reply;
      assert.is(reply.code, "2.31");
      offset += size;
      size = echoed.size;
    }
  }
}

/** A new server, made by `create(socket)`, on a new network. `tester()` adds a peer. */
export function laboratory(create = createPlugtest, networkOptions = {}) {
  const network = new VirtualNetwork(networkOptions);
  const socket = network.socket({ port: 5683 });
  const app = create(socket);
  network.attach(app.endpoint);
  return { ...app, network, tester: () => new Tester(network, socket.local) };
}

/** Makes the body of a test that runs against a new plugtest server, and leaves it with no exchange under way. */
export function against(body) {
  return () => {
    const lab = laboratory();
    body(lab.tester(), lab);
    // Observers that are still there go unanswered, and are dropped in the end.
    lab.network.run(25 * 3_600_000, () => lab.endpoint.isIdle && lab.server.observerCount === 0);
    assert.equal([lab.endpoint.isIdle, lab.server.observerCount], [true, 0]);
  };
}
