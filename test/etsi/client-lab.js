// Our client and the plugtest server on a virtual network, with a sniffer whose decoder is coap-packet, not ours.
import { CoapEndpoint, path } from "static-coap";
import { CoapClient, CoapRequest, Outcome } from "static-coap/client";
import { VirtualNetwork } from "static-coap/memory";
import * as assert from "uvu/assert";
import { createPlugtest } from "../../examples/plugtest/plugtest.js";
import { Datagram } from "./datagram.js";

class Sniffed extends Datagram {
  constructor(bytes, fromServer) {
    super(bytes);
    this.fromServer = fromServer;
  }

  /** Its sender, type and code, such as `client CON 0.01`. */
  get head() {
    return `${this.fromServer ? "server" : "client"} ${this.type} ${this.code}`;
  }

  /** A block option as `NUM/M/size`. */
  block(name) {
    const block = super.block(name);
    return block && `${block.number}/${Number(block.more)}/${block.size}`;
  }
}

class Lab {
  network = new VirtualNetwork({ delayMs: 5 });
  /** Every datagram since the last `take()`, those that were dropped included. */
  wire = [];
  /** Says which datagrams are lost. */
  drops = () => false;

  constructor(serverOptions) {
    this.serverOptions = serverOptions;
    this.restartServer();
    this.restartClient();
    this.network.filter = (bytes, start, length, from) => {
      const datagram = new Sniffed(Buffer.from(bytes.subarray(start, start + length)), from.port === 5683);
      this.wire.push(datagram);
      return !this.drops(datagram);
    };
  }

  #stop(endpoint) {
    if (endpoint) this.network.detach(endpoint);
    endpoint?.close();
  }

  restartServer() {
    this.#stop(this.server?.endpoint);
    this.server = createPlugtest(this.network.socket({ port: 5683 }), { serverOptions: this.serverOptions }).server;
    this.network.attach(this.server.endpoint);
  }

  restartClient() {
    this.#stop(this.client?.endpoint);
    this.client = new CoapClient(new CoapEndpoint({ socket: this.network.socket({ port: 40000 }) }));
    this.network.attach(this.client.endpoint);
  }

  take() {
    return this.wire.splice(0);
  }

  until(condition) {
    assert.ok(this.network.run(200_000, condition), `${condition} never held`);
  }

  /** Starts a call. The result has the `call`, what it has `shown` so far, and in the end its `outcome`. */
  start(target, description) {
    const into = new Uint8Array(8192);
    const result = { shown: [] };
    const request = new CoapRequest({
      target: path(target),
      into,
      onResponse(response, call) {
        const seen = new Sniffed(Buffer.from(response.bytes.subarray(response.start, response.end)), true);
        result.shown.push(Object.assign(seen, { body: Buffer.from(into.subarray(0, call.received)).toString() }));
      },
      onEnd(outcome) {
        result.outcome = Outcome[outcome];
      },
      ...description,
    });
    result.call = this.client.send(request, this.server.endpoint.socket.local);
    return result;
  }

  /** Runs a call to its end. Returns its `outcome`, the `response` that it showed, and what went over the `wire`. */
  ask(target, description) {
    this.take();
    const result = this.start(target, description);
    this.until(() => result.outcome);
    assert.is(result.shown.length, 1, `the call ended as ${result.outcome}`);
    return { outcome: result.outcome, response: result.shown[0], wire: this.take() };
  }
}

export const heads = (wire) => wire.map(({ head }) => head);

/** Makes the body of a test that gets a new lab, and must leave its client with nothing in use. */
export function inLab(body, serverOptions) {
  return () => {
    const lab = new Lab(serverOptions);
    body(lab);
    lab.until(() => lab.client.free === lab.client.capacity && lab.client.endpoint.isIdle);
    assert.is(lab.client.counters.callbackErrors, 0);
  };
}
