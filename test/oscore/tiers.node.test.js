// OSCORE beneath the server and the client.
import { CoapEndpoint, Code, path, utf8 } from "static-coap";
import { CoapClient, CoapRequest, Outcome } from "static-coap/client";
import { VirtualNetwork } from "static-coap/memory";
import { Oscore, OscoreProblem } from "static-coap/oscore";
import { CoapServer } from "static-coap/server";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { bytes, hex } from "../wire/bytes.js";
import { CLIENT, crypto, editable, edited, MemoryStore, mirror, renumbered, storeAt } from "./support.js";

const BODY = Uint8Array.from({ length: 5000 }, (_, i) => (i * 7) % 251);
const SETTINGS = { ...CLIENT, senderId: bytes("0a0b"), idContext: bytes("c0c1c2") };

let opened = [];

test.after.each(() => {
  for (const oscore of opened) oscore.close();
  opened = [];
});

class Site {
  value = 0;
  posts = 0;
  uploaded = new Uint8Array(BODY.length);
  /** Every datagram, in hex. */
  wire = [];

  constructor({ network, messageSize, settings = SETTINGS, serverStore = new MemoryStore() } = {}) {
    this.network = new VirtualNetwork(network);
    this.network.filter = (data, start, length) => this.wire.push(hex(data.subarray(start, start + length))) > 0;
    this.messageSize = messageSize;
    this.serverStore = serverStore;
    this.clientStore = new MemoryStore();
    this.near = new CoapEndpoint({ socket: this.network.socket(), messageSize, maxRetransmit: 8 });
    this.oscore = new Oscore(this.near, { crypto, store: this.clientStore, reserve: 4 });
    opened.push(this.oscore);
    this.context = this.oscore.add(settings);
    this.client = new CoapClient(this.near);
    this.network.attach(this.near);
    this.boot();
  }

  /** Starts the server, or starts it again. */
  boot() {
    this.far?.protection.close();
    this.far?.close();
    const socket = this.network.socket({ port: 5683 });
    this.far = new CoapEndpoint({ socket, messageSize: this.messageSize, maxRetransmit: 8 });
    const server = new CoapServer({ endpoint: this.far });
    const oscore = new Oscore(this.far, { crypto, store: this.serverStore, reserve: 4 });
    opened.push(oscore);
    oscore.add(mirror(SETTINGS));
    const secure = "oscore";
    this.sensor = server.resource("/sensor", {
      secure,
      observable: true,
      maxAge: 30,
      get: (_request, response) => response.text(`secret ${this.value}`),
      post: (_request, response) => response.integer(++this.posts),
    });
    this.large = server.resource("/large", {
      secure,
      observable: true,
      get: (_request, response) => response.byte(this.value).append(BODY),
      put() {},
      upload: { buffer: this.uploaded },
    });
    server.resource("/fresh", { secure, freshMs: 1000, post: (_request, response) => response.text("done") });
    server.resource("/open", { get: (_request, response, exchange) => response.integer(exchange.context) });
    server.proxy({ get: (request, response) => response.text(request.optionText(request.firstOption(11))) });
    this.network.attach(this.far);
  }

  /** Starts a call, and returns a record that fills as it goes. */
  send(target, options) {
    const into = new Uint8Array(BODY.length + 1);
    const record = { texts: [], bodies: [] };
    const request = new CoapRequest({
      target: target && path(target),
      context: this.context,
      into,
      onResponse(response, call) {
        record.code = response.code;
        record.texts.push(response.payloadText());
        record.bodies.push(hex(into.subarray(0, call.received)));
      },
      onEnd(outcome) {
        record.outcome = Outcome[outcome];
      },
      ...options,
    });
    record.call = this.client.send(request, this.far.socket.local);
    this.network.run();
    return record;
  }

  ask(target, options) {
    const record = this.send(target, options);
    assert.ok(this.network.run(3_600_000, () => record.outcome !== undefined));
    return record;
  }

  change(resource, ms = 5000) {
    this.value++;
    resource.changed();
    this.network.run(ms);
  }
}

test("a resource that requires protection refuses a plain request, and shows nothing on the wire", () => {
  const site = new Site();
  assert.equal(site.ask("/sensor").texts, ["secret 0"]);
  for (const text of ["sensor", "secret"]) assert.not.match(site.wire.join(), hex(utf8(text)));
  const plain = site.ask("/sensor", { context: 0 });
  assert.is(plain.code, Code.Unauthorized);
  assert.not.match(plain.texts.join(), "secret");
});

test("any other resource serves both kinds of request, and can tell them apart", () => {
  const site = new Site();
  assert.equal([site.ask("/open", { context: 0 }).texts, site.ask("/open").texts], [["0"], ["1"]]);
});

test("the errors of the server are protected", () => {
  const site = new Site();
  assert.is(site.ask("/nowhere").code, Code.NotFound);
  assert.is(editable(site.wire.at(-1)).code, Code.Changed);
});

test("a request through a proxy hides its path", () => {
  const site = new Site();
  assert.equal(site.ask(undefined, { proxyUri: "coap://example.com/hidden" }).texts, ["hidden"]);
  assert.not.match(site.wire[0], hex(utf8("hidden")));
});

for (const messageSize of [128, 300, 1060, 1152]) {
  test(`inner blocks carry a body both ways in messages of ${messageSize} bytes`, () => {
    const site = new Site({ messageSize });
    assert.equal(site.ask("/large").bodies, [`00${hex(BODY)}`]);
    assert.is(site.ask("/large", { method: Code.Put, payload: BODY }).code, Code.Changed);
    assert.is(hex(site.uploaded), hex(BODY));
    for (const datagram of site.wire) assert.is(editable(datagram).optionMask, 1 << 9);
  });
}

test("an observer gets each value once, takes no replay, and can leave", () => {
  const site = new Site();
  const record = site.send("/sensor", { observe: true });
  for (let i = 0; i < 3; i++) site.change(site.sensor);
  const texts = [0, 1, 2, 3].map((value) => `secret ${value}`);
  assert.equal(record.texts, texts);
  for (const old of site.wire.filter((datagram) => editable(datagram).isResponse)) {
    const replay = bytes(renumbered(edited(old, (message) => Object.assign(message, { type: 1 }))));
    site.far.socket.send(replay, 0, replay.length, site.near.socket.local);
  }
  site.network.run();
  assert.equal([record.texts, site.oscore.count(OscoreProblem.Replay), site.sensor.observerCount], [texts, 4, 1]);
  record.call.cancel();
  site.network.run(1000);
  assert.is(site.sensor.observerCount, 0);
});

test("a notification of several blocks arrives whole", () => {
  const site = new Site();
  const record = site.send("/large", { observe: true });
  site.change(site.large);
  assert.equal(record.bodies, [`00${hex(BODY)}`, `01${hex(BODY)}`]);
});

test("an unprotected error does not end an observation", () => {
  const site = new Site();
  const record = site.send("/sensor", { observe: true });
  const forged = bytes(`5884abcd${site.wire[0].slice(8, 24)}`);
  site.far.socket.send(forged, 0, forged.length, site.near.socket.local);
  site.change(site.sensor);
  assert.equal([record.texts, record.outcome], [["secret 0", "secret 1"], undefined]);
});

test("the client recovers a restarted server with Echo, and the request runs once", () => {
  const site = new Site();
  assert.equal(site.ask("/sensor", { method: Code.Post }).texts, ["1"]);
  site.boot();
  assert.equal(site.ask("/sensor", { method: Code.Post }).texts, ["2"]);
  assert.is(site.far.protection.count(OscoreProblem.WindowUnknown), 1);
});

test("so it does for an upload, for a resource that has an Echo of its own, and for several calls at once", () => {
  const site = new Site({ serverStore: storeAt(9) });
  assert.is(site.ask("/large", { method: Code.Put, payload: BODY }).code, Code.Changed);
  assert.is(hex(site.uploaded), hex(BODY));
  site.boot();
  assert.equal(site.ask("/fresh", { method: Code.Post }).texts, ["done"]);
  site.boot();
  const request = () => new CoapRequest({ target: path("/sensor"), method: Code.Post, context: site.context });
  for (let i = 0; i < 3; i++) site.client.send(request(), site.far.socket.local);
  site.network.run(1000);
  assert.is(site.posts, 3);
});

test("an observation comes back after the server restarts", () => {
  const site = new Site();
  const record = site.send("/sensor", { observe: true });
  site.change(site.sensor);
  site.boot();
  site.network.run(60_000);
  site.change(site.sensor);
  assert.equal([record.texts.at(-1), record.outcome], ["secret 2", undefined]);
});

test("a wrong key ends the call at once, with no response", () => {
  const site = new Site({ settings: { ...SETTINGS, masterSecret: new Uint8Array(16) } });
  const record = site.send("/sensor");
  assert.equal([record.outcome, record.texts], ["Unverified", []]);
  assert.match(site.oscore.explain(), /same master secret/);
});

test("a failing store ends a call with nothing sent, and holds notifications back until it works", () => {
  const site = new Site();
  const record = site.send("/sensor", { observe: true });
  site.serverStore.broken = true;
  for (let i = 0; i < 6; i++) site.change(site.sensor, 100);
  assert.is(record.texts.at(-1), "secret 4");
  site.serverStore.broken = false;
  site.network.run(10_000);
  assert.is(record.texts.at(-1), "secret 6");

  site.clientStore.broken = true;
  for (let i = 0; i < 3; i++) assert.is(site.ask("/sensor").outcome, "Success");
  const sent = site.wire.length;
  assert.equal([site.ask("/sensor").outcome, site.wire.length], ["Unprotected", sent]);
});

test("over a network that loses, repeats and reorders, bodies arrive, posts run once and values never go back", () => {
  for (let seed = 1; seed <= 8; seed++) {
    const network = { seed, loss: 0.15, duplication: 0.15, delayMs: 20, jitterMs: 300 };
    const site = new Site({ network, serverStore: storeAt(9) });
    const record = site.send("/sensor", { observe: true });
    assert.equal(site.ask("/large").bodies, [`00${hex(BODY)}`], `seed ${seed}`);
    for (let i = 1; i <= 10; i++) {
      assert.equal(site.ask("/sensor", { method: Code.Post }).texts, [String(i)], `seed ${seed}`);
      site.change(site.sensor, 50);
    }
    site.network.run(200_000);
    const values = record.texts.map((text) => Number(text.slice(7)));
    assert.equal(
      values,
      values.slice().sort((a, b) => a - b),
      `seed ${seed}`,
    );
    assert.equal([values.at(-1), record.outcome], [10, undefined], `seed ${seed}`);
  }
});

test.run();
