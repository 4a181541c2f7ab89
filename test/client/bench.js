import { CoapEndpoint, Code, EncodedMessage, Message, MessageType, Option, Peer, path } from "static-coap";
import { CoapClient, CoapRequest, Outcome } from "static-coap/client";
import { dump } from "static-coap/dump";
import { VirtualNetwork } from "static-coap/memory";
import * as assert from "uvu/assert";
import { bytes, hex } from "../wire/bytes.js";

export const { Confirmable: CON, NonConfirmable: NON, Acknowledgement: ACK, Reset: RST } = MessageType;

/** The value of a block option that is written as in RFC 7959 §3: `2/1/64`. */
function block(text) {
  const [number, more, size] = text.split("/").map(Number);
  return number * 16 + more * 8 + Math.round(Math.log2(size)) - 4;
}

/** `length` characters that differ from place to place. */
export const body = (length, first = 0) =>
  Array.from({ length }, (_, i) => String.fromCharCode(97 + ((first + i + (i >> 4)) % 26))).join("");

export const textOf = (array) => Array.from(array, (byte) => String.fromCharCode(byte)).join("");

/** A server that does only what a test tells it to. */
class Script {
  /** What came, and has not been checked. */
  log = [];
  /** Every request that came. */
  requests = [];
  /** Runs for each request, to answer it. */
  onRequest = undefined;
  nextId = 0x7000;

  constructor(bench, address) {
    this.bench = bench;
    this.socket = bench.network.socket({ address, port: 5683 });
    this.peer = this.socket.local;
    const buffer = new Uint8Array(2000);
    const from = new Peer();
    this.socket.onReadable = () => {
      for (let length; ; ) {
        length = this.socket.receive(buffer, 0, 2000, from);
        if (length < 0) return;
        const message = new EncodedMessage(buffer.slice(0, length));
        assert.ok(message.parse(), "the client sent a malformed message");
        this.log.push({ atMs: bench.network.elapsedMs, message });
        if (!message.isRequest && !message.isPing) continue;
        this.requests.push(message);
        this.onRequest?.(message);
      }
    };
  }

  get last() {
    return this.requests.at(-1);
  }

  /** The token of each request. */
  get tokens() {
    return this.requests.map((message) => hex(message.bytes.subarray(4, 4 + message.tokenLength)));
  }

  /** Checks and clears what came, without ids, tokens, tags and long payloads. `@2000 ` before a line is its time. */
  got(...lines) {
    this.bench.run();
    const shown = this.log.splice(0).map(({ atMs, message }, i) => {
      const line = dump(message)
        .replace(/ (id|token)=\w+/g, "")
        .replace(/(Request-Tag)=\w+/, "$1")
        .replace(/payload\((\d\d+)\)=.*/, "payload($1)")
        .replace(/payload\(\d\)=/, "")
        .replace(/Uri-Path="(.*?)"/g, "/$1");
      return lines[i]?.startsWith("@") ? `@${atMs} ${line}` : line;
    });
    assert.equal(shown, lines);
    return this;
  }

  /** Sends a response to the request `to`, by default the last, and does not let the client run. */
  post({ to = this.last, type = to.isConfirmable ? ACK : NON, code = Code.Content, payload = "", ...options } = {}) {
    const message = new Message(new Uint8Array(2000)).header(type, code, type >= ACK ? to.messageId : this.nextId++);
    if (code !== Code.Empty) message.token(to.bytes, 4, 4 + to.tokenLength).text(payload);
    for (const [name, value] of Object.entries(options)) {
      const number = Option[name] ?? Number(name);
      if (value === undefined) continue;
      if (typeof value === "number") message.uintOption(number, value);
      else if (name.startsWith("Block")) message.uintOption(number, block(value));
      else message.option(number, bytes(value));
    }
    this.socket.send(message.bytes, 0, message.end, this.bench.socket.local);
    return this;
  }

  reply(response) {
    this.bench.run();
    this.post(response).bench.run();
    return this;
  }

  ack() {
    return this.reply({ type: ACK, code: Code.Empty });
  }

  reset() {
    return this.reply({ type: RST, code: Code.Empty });
  }

  /** Sends a notification for the first request. */
  notify(sequence, payload, more) {
    return this.reply({ to: this.requests[0], type: NON, Observe: sequence, payload, ...more });
  }

  /** Answers the last request with the block of `text` that it asks for. */
  postBlock(text, { size = 16, ...options } = {}) {
    const asked = Math.max(0, this.last.readUint(Option.Block2));
    const offset = (asked >> 4) * (16 << (asked & 7));
    const Block2 = `${offset / size}/${offset + size < text.length ? 1 : 0}/${size}`;
    return this.post({ Block2, payload: text.slice(offset, offset + size), ...options });
  }

  block(text, options) {
    this.bench.run();
    this.postBlock(text, options).bench.run();
    return this;
  }
}

/** A client on a virtual network whose clock soon wraps, with no jitter in retransmissions, and two scripted servers. */
export class Bench {
  /** What the callbacks were told. */
  told = [];
  errors = [];
  /** The events that the client left to the application. */
  events = [];

  constructor({ calls, targetSize, wrap = (socket) => socket, ...options } = {}) {
    this.network = new VirtualNetwork({ startMs: 2 ** 31 - 3000, maxDatagramSize: 2000 });
    this.socket = this.network.socket({ address: "192.0.2.1" });
    this.endpoint = new CoapEndpoint({ socket: wrap(this.socket), ackRandomFactor: 1, ...options });
    this.client = new CoapClient(this.endpoint, { calls, targetSize, onError: (error) => this.errors.push(error) });
    this.network.attach(this.endpoint, (event) => this.events.push(event));
    this.alice = new Script(this, "192.0.2.2");
    this.bob = new Script(this, "192.0.2.3");
  }

  /** A request for `/a` whose callbacks write to `told`. */
  request(description = {}) {
    const tell = (call, line) => this.told.push(call.argument === undefined ? line : `${call.argument}: ${line}`);
    return new CoapRequest({
      target: path("/a"),
      onResponse(response, call) {
        const { into } = description;
        const text = into && response.isSuccess ? textOf(into.subarray(0, call.received)) : response.payloadText();
        tell(call, `${response.code >> 5}.${String(response.code & 31).padStart(2, "0")} ${text}`.trim());
      },
      onDiscard: (call) => tell(call, "discard"),
      onRetry: (outcome, call) => tell(call, `retry ${Outcome[outcome]}`),
      onEnd: (outcome, call) => tell(call, Outcome[outcome]),
      ...description,
    });
  }

  send(description, to = this.alice, argument = undefined) {
    return this.client.send(this.request(description), to.peer ?? to, argument);
  }

  run(ms = 0) {
    this.network.run(ms);
    return this;
  }

  /** Checks and clears what the callbacks were told. */
  saw(...lines) {
    assert.equal(this.run().told.splice(0), lines);
    return this;
  }

  /** Checks the last callbacks, that everything is free, and that in the end nothing wakes the endpoint. */
  done(...lines) {
    this.saw(...lines);
    assert.is(this.client.free, this.client.capacity, "a call is still in use");
    assert.ok(this.endpoint.isIdle, "a communication is still in use");
    assert.is(this.run(1_000_000).endpoint.nextTimeout(), Number.POSITIVE_INFINITY);
    assert.equal([...this.told, ...this.errors], []);
  }
}

/** Wraps a test's body, which gets a bench and its two servers. */
export const withBench = (options, run) => () => {
  const bench = new Bench(run ? options : {});
  (run ?? options)(bench, bench.alice, bench.bob);
};
