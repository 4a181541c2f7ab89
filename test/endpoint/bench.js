import { CoapEndpoint, EndpointEvent, IncomingEvent, OutgoingEvent, Peer } from "static-coap";
import { VirtualNetwork } from "static-coap/memory";
import * as assert from "uvu/assert";
import { bytes, hex } from "../wire/bytes.js";

const nameOf = (event) => EndpointEvent[event] ?? IncomingEvent[event] ?? OutgoingEvent[event];

/** The hex of a 16-bit message id. */
export const id = (number) => number.toString(16).padStart(4, "0");

/** A peer that sends and expects raw bytes. */
class RawPeer {
  log = [];

  constructor(bench, options) {
    this.bench = bench;
    this.socket = bench.network.socket(options);
    this.peer = this.socket.local;
    const buffer = new Uint8Array(2000);
    const from = new Peer();
    this.socket.onReadable = () => {
      for (;;) {
        const length = this.socket.receive(buffer, 0, 2000, from);
        if (length < 0) return;
        this.log.push({ atMs: bench.network.elapsedMs, digits: hex(buffer.subarray(0, length)) });
      }
    };
  }

  /** Sends without letting the endpoint run. */
  post(digits, to = this.bench.socket.local) {
    this.socket.send(bytes(digits), 0, bytes(digits).length, to);
  }

  send(digits, to) {
    this.post(digits, to);
    this.bench.run();
    return this;
  }

  /** Checks and clears what came, and returns it. In a pattern a dot is any digit; `@2000 ` before it is a time. */
  got(...patterns) {
    this.bench.run();
    const log = this.log.splice(0);
    const shown = log.map(({ atMs, digits }, i) => {
      const [, time, pattern] = /^(?:@(\d+) )?(.*)$/.exec(patterns[i] ?? "");
      const matches = new RegExp(`^${pattern.replaceAll(" ", "")}$`).test(digits) && Number(time ?? atMs) === atMs;
      return matches ? patterns[i] : `@${atMs} ${digits}`;
    });
    assert.equal(shown, patterns);
    return log.map(({ digits }) => digits);
  }
}

/** An endpoint on a virtual network, with no jitter unless asked, and two raw peers. */
export class Bench {
  events = [];
  /** Every request that reached the application. */
  served = 0;
  onRequest = (exchange) => {
    exchange.response.byte(this.served);
    exchange.scheduleResponse();
  };
  onEvent = undefined;

  constructor({ startMs, seed, address = "192.0.2.1", ...options } = {}) {
    this.network = new VirtualNetwork({ startMs, seed, maxDatagramSize: 2000 });
    this.socket = this.network.socket({ address, port: 5683 });
    this.endpoint = new CoapEndpoint({ socket: this.socket, ackRandomFactor: 1, ...options });
    this.counters = this.endpoint.counters;
    this.network.attach(this.endpoint, (event) => {
      if (event !== EndpointEvent.Handled) this.events.push(nameOf(event));
      if (event === IncomingEvent.Request) {
        this.served++;
        this.exchange = this.endpoint.incoming;
        this.onRequest?.(this.exchange);
      }
      this.onEvent?.(event);
    });
    this.alice = this.peer({ address: address.replace(/1$/, "2") });
    this.bob = this.peer({ address: address.replace(/1$/, "3") });
  }

  /** A bench whose application leaves each request in `exchange`. */
  static manual(options) {
    return Object.assign(new Bench(options), { onRequest: undefined });
  }

  peer(options) {
    return new RawPeer(this, options);
  }

  /** A draft with the token aa. */
  draft(to = this.alice) {
    const call = this.endpoint.prepare(to.peer ?? to);
    call.message.token(bytes("aa"));
    return call;
  }

  run(ms = 0) {
    this.network.run(ms);
    return this;
  }

  /** Checks and clears the events so far. */
  saw(...names) {
    assert.equal(this.run().events.splice(0), names);
  }

  /** Checks that everything is free, and that in the end nothing wakes the endpoint. */
  done() {
    assert.ok(this.run().endpoint.isIdle, "a communication is still in use");
    assert.is(this.run(1_000_000).endpoint.nextTimeout(), Number.POSITIVE_INFINITY);
  }
}
