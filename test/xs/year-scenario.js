// Runs on XS: a device and its client for 365 days on a bad network. Nothing in a step may allocate.
import { CoapEndpoint, Code, equalBytes, path } from "static-coap";
import { CoapClient, CoapRequest, Outcome } from "static-coap/client";
import { VirtualNetwork } from "static-coap/memory";
import { CoapServer } from "static-coap/server";
import * as assert from "uvu/assert";

const YEAR_MS = 365 * 86_400_000;
/** The clock turns negative, or comes back to zero, this often. */
const WRAP_MS = 2 ** 31;
const WRAPS = Math.floor(YEAR_MS / WRAP_MS);
/** Long enough for every call to end and every record to expire. */
const SETTLE_MS = 1_000_000;
const BODY_SIZE = 72;
const RECENT = 1024;
/** A body of version `v` is the part of this that begins at `v & 255`. */
const RAMP = Uint8Array.from({ length: 256 + BODY_SIZE }, (_, i) => i);
const MISHAP = new Error("made at start-up");

const isBody = (bytes, length) => length === BODY_SIZE && equalBytes(bytes, 0, RAMP, bytes[0], BODY_SIZE);
const writeBody = (message, version) => message.append(RAMP, version & 255, (version & 255) + BODY_SIZE);

class Year {
  version = 0;
  ticket = -1;
  observed = -1;
  observation = undefined;
  /** How often each of the latest POSTs has run. */
  runs = new Uint8Array(RECENT);
  outcomes = new Int32Array(32);
  counts = { started: 0, exchanges: 0, downloads: 0, uploads: 0, posts: 0, separate: 0, notifications: 0, wraps: 0 };
  wrong = { bodies: 0, answers: 0, repeatedPosts: 0, errors: 0, staleObserver: 0 };

  constructor(rounds) {
    this.rounds = rounds;
    this.network = new VirtualNetwork({ loss: 0.1, duplication: 0.05, delayMs: 20, jitterMs: 200, capacity: 64 });
    const endpoint = (address) => {
      const socket = this.network.socket({ address, port: 5683 });
      const made = new CoapEndpoint({ socket, messageSize: 128, duplicates: 32, replyBytes: 2048 });
      this.network.attach(made);
      return made;
    };
    this.device = endpoint("192.0.2.1");
    this.gateway = endpoint("192.0.2.2");
    this.serve();
    this.call();
  }

  serve() {
    const { counts, wrong } = this;
    const onError = (error) => (error === MISHAP ? 0 : wrong.errors++);
    this.server = new CoapServer({ endpoint: this.device, blockSize: 32, onError });
    this.level = this.server.resource("/level", {
      observable: true,
      confirmable: false,
      maxAge: 86_400,
      get: (_, response) => response.integer(this.version),
    });
    this.server.resource("/log", { get: (_, response) => writeBody(response, this.version) });
    this.server.resource("/settings", {
      upload: { buffer: new Uint8Array(BODY_SIZE) },
      put: (_request, _response, { upload }) =>
        isBody(upload.buffer, upload.size) ? counts.uploads++ : wrong.bodies++,
    });
    this.echo = (request, response) => response.integer(request.payloadInteger());
    this.server.resource("/command", {
      post: (request, response, exchange) => {
        const round = request.payloadInteger();
        if (++this.runs[round % RECENT] > 1) wrong.repeatedPosts++;
        if (round % 101 === 0) throw MISHAP;
        if (round % 5 === 0) this.ticket = exchange.defer();
        else this.echo(request, response);
      },
    });
  }

  call() {
    const { counts, wrong } = this;
    const into = new Uint8Array(BODY_SIZE);
    this.client = new CoapClient(this.gateway, { calls: 6, onError: () => wrong.errors++ });
    const base = new CoapRequest({
      blockSize: 32,
      inspect: (_, sending) => (sending ? 0 : counts.exchanges++),
      onEnd: (outcome) => this.outcomes[outcome]++,
    });
    this.observe = base.with({
      target: path("/level"),
      observe: true,
      persistent: true,
      onResponse: (response) => {
        if (!response.isSuccess) return;
        if (!(response.payloadInteger() >= this.observed)) wrong.answers++;
        this.observed = response.payloadInteger();
        counts.notifications++;
      },
    });
    const download = base.with({
      target: path("/log"),
      into,
      onResponse: (response, call) => {
        if (response.isSuccess) isBody(into, call.received) ? counts.downloads++ : wrong.bodies++;
      },
    });
    const upload = base.with({
      method: Code.Put,
      target: path("/settings"),
      payload: (message, call) => writeBody(message, call.argument),
    });
    const post = base.with({
      method: Code.Post,
      target: path("/command"),
      payload: (message, call) => message.integer(call.argument),
      onResponse: (response, call) => {
        if (!response.isSuccess) return;
        if (response.payloadInteger() !== call.argument || this.runs[call.argument % RECENT] !== 1) wrong.answers++;
        if (response.isConfirmable) counts.separate++;
        counts.posts++;
      },
    });
    const unconfirmed = post.with({ confirmable: false, retransmit: true });
    this.requests = [post, download, post, upload, unconfirmed, base.with({ ping: true })];
  }

  send(request, round) {
    const call = this.client.send(request, this.device.socket.local, round);
    if (call !== undefined) this.counts.started++;
    return call;
  }

  change() {
    this.version++;
    this.level.changed();
  }

  step(round) {
    const { network, requests } = this;
    const endMs = Math.ceil(((round + 1) * YEAR_MS) / this.rounds);
    if (round === 0) this.observation = this.send(this.observe, 0);
    const untilWrapMs = WRAP_MS - (network.elapsedMs % WRAP_MS);
    const wraps = network.elapsedMs + untilWrapMs < endMs + 10_000;
    if (wraps) network.run(Math.max(0, untilWrapMs - 10));
    // Now and then the link is down for some rounds, or the socket fails.
    network.loss = round % 997 > 993 ? 1 : 0.1;
    if (round % 499 === 0) this.device.socket.failSends(3);

    this.runs[round % RECENT] = 0;
    const call = this.send(requests[round % requests.length], round);
    network.run(wraps ? (untilWrapMs > 10 ? 10 : untilWrapMs) : 0);
    if (wraps && !this.gateway.isIdle) this.counts.wraps++;
    network.run(300);
    if (round % 211 === 0) call?.cancel();
    if (round % 4 === 1) this.change();
    network.run(3000);
    // One in seven deferred requests is left to expire.
    if (this.ticket >= 0 && round % 7 !== 0) this.server.resume(this.ticket, this.echo);
    this.ticket = -1;
    network.run(Math.max(0, endMs - network.elapsedMs));
    if (round === this.rounds - 1) this.finish();
  }

  finish() {
    this.network.loss = 0;
    this.change();
    this.network.run(86_400_000 + SETTLE_MS);
    if (this.observed !== this.version || this.observation.isEnded) this.wrong.staleObserver++;
    this.observation.cancel();
    this.network.run(SETTLE_MS);
  }

  verify(leastExchanges) {
    const { counts, outcomes, network, server, client, rounds } = this;
    const { lost, duplicated, sent } = network.counters;
    const ended = outcomes.reduce((sum, count) => sum + count);
    const succeeded = outcomes[Outcome.Success];
    print(`a year on XS: ${JSON.stringify({ ...counts, succeeded, datagrams: sent, lost, duplicated })}`);
    for (const [name, count] of Object.entries(this.wrong)) assert.is(count, 0, `${name}: ${count}`);
    assert.ok(network.elapsedMs >= YEAR_MS);
    assert.is(counts.wraps, WRAPS, "each wrap of the clock falls within an exchange");
    assert.ok(counts.exchanges >= leastExchanges, `only ${counts.exchanges} exchanges`);
    assert.is(ended, counts.started, "each call ends once");
    assert.ok(succeeded > 0.95 * rounds, `only ${succeeded} calls succeeded`);
    const { Success, ErrorResponse, Timeout, Cancelled } = Outcome;
    for (const outcome of [ErrorResponse, Timeout, Cancelled]) assert.ok(outcomes[outcome] > 0, Outcome[outcome]);
    assert.is(outcomes[Success] + outcomes[ErrorResponse] + outcomes[Timeout] + outcomes[Cancelled], ended);
    for (const name of ["downloads", "uploads", "posts", "separate", "notifications"]) {
      assert.ok(counts[name] > rounds / 50, `only ${counts[name]} ${name}`);
    }
    assert.ok(client.counters.restarts > 0 && this.device.counters.expired > 0 && duplicated > 0);
    assert.is(server.observerCount + server.transferCount + client.capacity - client.free, 0);
    for (const endpoint of [this.device, this.gateway]) assert.is(endpoint.nextTimeout(), Infinity);
  }
}

/** A scenario for the meter: a year of `rounds` calls, evenly spread. */
export function year(rounds, leastExchanges) {
  const state = new Year(rounds);
  return { rounds, step: (round) => state.step(round), verify: () => state.verify(leastExchanges) };
}
