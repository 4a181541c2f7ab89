import {
  CoapEndpoint,
  Code,
  EndpointEvent,
  Format,
  IncomingEvent,
  Option,
  OutgoingEvent,
  path,
  Transmission,
} from "static-coap";
import { CoapClient, CoapRequest, NoResponse } from "static-coap/client";
import { VirtualNetwork } from "static-coap/memory";
import { compileUri } from "static-coap/uri";
import { UriTemplate } from "static-coap/uri/template";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { bytes, hexOf } from "../wire/bytes.js";
import { body, CON, NON, withBench } from "./bench.js";

const it = (name, ...rest) => test(name, withBench(...rest));

it("a request goes out as RFC 7252 appendix A has it, and ends with its response", (bench, alice) => {
  bench.send({ target: path("/temperature") });
  bench.run();
  assert.match(hexOf(alice.last), /^4801.{4}.{16}bb74656d7065726174757265$/);
  alice.reply({ payload: "22.3 C" });
  bench.done("2.05 22.3 C", "Success");
});

it("with() makes a new request, adds options, and leaves the first as it was", (bench, alice) => {
  const base = bench.request({ accept: Format.Json, options: [[Option.IfMatch, bytes("01")]] });
  const put = base.with({
    method: Code.Put,
    accept: undefined,
    format: Format.Text,
    payload: "é",
    options: [[Option.IfMatch, 0x0203], [Option.UriQuery, "x=1"], [Option.IfNoneMatch]],
  });
  alice.onRequest = () => alice.post();
  for (const request of [put, base, base]) bench.client.send(request, alice.peer);
  alice.got(
    'CON PUT If-Match=0x01 If-Match=0x0203 If-None-Match=0x /a Content-Format=text/plain Uri-Query="x=1" "é"',
    "CON GET If-Match=0x01 /a Accept=application/json",
    "CON GET If-Match=0x01 /a Accept=application/json",
  );
  assert.is(new Set(alice.tokens).size, 3);
});

it("writers find the call's argument", (bench, alice) => {
  const request = bench.request({
    method: Code.Post,
    writeOptions: (message, call) => message.uintOption(Option.HopLimit, call.argument),
    payload: (message, call) => message.decimal(call.argument, 1),
  });
  alice.onRequest = () => alice.post({ code: Code.Changed });
  bench.client.send(request, alice.peer, 7);
  bench.client.send(request, alice.peer, 8);
  alice.got('CON POST /a Hop-Limit=7 "7.0"', 'CON POST /a Hop-Limit=8 "8.0"');
  bench.done("7: 2.04", "7: Success", "8: 2.04", "8: Success");
});

it("a template is read at send(), so queued calls keep their own values", { targetSize: 12 }, (bench, alice) => {
  const target = new UriTemplate("/s/{id}").compile();
  alice.onRequest = () => alice.post();
  bench.send({ target }, alice, "unset");
  for (const id of [1, 22, 12345678901]) {
    target.set("id", id);
    bench.send({ target }, alice, id);
  }
  alice.got("CON GET /s /1", "CON GET /s /22");
  assert.equal(bench.told.slice(0, 2), ["unset: Invalid", "12345678901: RequestTooLarge"]);
});

it("a proxy is asked by Proxy-Uri or by Proxy-Scheme", (bench, alice) => {
  alice.onRequest = () => alice.post();
  bench.send({ target: undefined, proxyUri: "http://example.org/x" });
  bench.send({ proxyScheme: "http", options: [[Option.UriHost, "example.org"]] });
  bench.send({ target: compileUri("coap://example.org/x", { proxy: "coap://192.0.2.2" }) });
  alice.got(
    'CON GET Proxy-Uri="http://example.org/x"',
    'CON GET Uri-Host="example.org" /a Proxy-Scheme="http"',
    'CON GET Proxy-Uri="coap://example.org/x"',
  );
});

it("an error response, a reset and an unknown critical option each have their outcome", (bench, alice) => {
  const call = bench.send();
  alice.reply({ code: Code.NotFound, payload: "gone" });
  assert.is(call.code, Code.NotFound);
  bench.send();
  alice.reset().bench.send();
  alice.reply({ 2049: 1 });
  bench.done("4.04 gone", "ErrorResponse", "Reset", "BadOption");
});

it("a request is retransmitted across the clock's wrap, and then times out", (bench, alice) => {
  bench.send();
  bench.run(61_999).saw();
  alice.got(...[0, 2000, 6000, 14000, 30000].map((ms) => `@${ms} CON GET /a`));
  bench.run(1).done("Timeout");
});

it("a request can have its own timing", (bench, alice) => {
  bench.send({ transmission: new Transmission({ ackTimeoutMs: 100, ackRandomFactor: 1, maxRetransmit: 1 }) });
  bench.run(299).saw().run(1).done("Timeout");
  alice.got("@0 CON GET /a", "@100 CON GET /a");
});

it("timeoutMs ends a request that is unanswered, acknowledged or still queued", (bench, alice, bob) => {
  bench.send({ timeoutMs: 5000 }, alice, "silent");
  bench.send({ timeoutMs: 1000 }, alice, "queued");
  bench.send({ timeoutMs: 4000 }, bob, "acknowledged");
  bench.run(999).saw().run(1).saw("queued: Timeout");
  bob.ack();
  bench.run(2999).saw().run(1).saw("acknowledged: Timeout").run(1000).done("silent: Timeout");
  alice.got("@0 CON GET /a", "@2000 CON GET /a");
});

it("a separate response is acknowledged, and delivered once", (bench, alice) => {
  bench.send();
  alice.ack().bench.run(50_000);
  alice.reply({ type: CON, payload: "late" }).nextId--;
  alice.reply({ type: CON, payload: "late" }).got("CON GET /a", "ACK Empty", "ACK Empty");
  bench.done("2.05 late", "Success");
});

it("a non-confirmable request goes once, unless it is to be retransmitted", (bench, alice, bob) => {
  bench.send({ confirmable: false }, alice);
  bench.send({ confirmable: false, retransmit: true }, bob);
  bench.run(7000);
  alice.got("@0 NON GET /a").reply();
  bob.got("@0 NON GET /a", "@2000 NON GET /a", "@6000 NON GET /a").reply();
  bench.done("2.05", "Success", "2.05", "Success");
});

it("inspect sees each message in both directions", (bench, alice) => {
  const seen = [];
  bench.send({ into: new Uint8Array(32), inspect: (message, sending) => seen.push([sending, message.code]) });
  alice.block(body(20)).block(body(20));
  assert.equal(seen.flat(), [true, Code.Get, false, Code.Content, true, Code.Get, false, Code.Content]);
});

it("cancel() stops a queued or a running call, and no callback runs inside it", (bench, alice) => {
  const [running, queued] = [bench.send({}, alice, 1), bench.send({}, alice, 2)];
  bench.run();
  for (const call of [running, queued, running]) call.cancel();
  assert.equal(bench.told, []);
  assert.ok(running.isEnded);
  bench.saw("1: Cancelled", "2: Cancelled");
  alice.reply({ type: CON }).got("CON GET /a", "ACK Empty");
  running.cancel();
  bench.done();
});

it("close() ends every call at once, even from a callback, and takes no more", (bench, alice, bob) => {
  bench.send({ onResponse: () => bench.client.close() }, alice, 1);
  bench.send({}, alice, 2);
  bench.send({ observe: true }, bob, 3);
  alice.reply().got("CON GET /a");
  assert.equal(bench.told.sort(), ["1: Cancelled", "2: Cancelled", "3: Cancelled"]);
  bench.client.close();
  assert.is(bench.send(), undefined);
  assert.ok(bench.endpoint.isIdle);
});

it("requests to one peer go one at a time, in order, and a full queue refuses", { calls: 3 }, (bench, alice) => {
  for (const name of ["x", "y", "z"]) assert.ok(bench.send({ target: path(`/${name}`) }));
  assert.is(bench.send(), undefined);
  alice.got("CON GET /x").reply().got("CON GET /y").ack().got("CON GET /z");
  assert.equal([bench.client.counters.full, bench.client.counters.highWater], [1, 3]);
  assert.is(bench.endpoint.counters.outgoingFull, 0);
});

it("a larger NSTART is used", { nstart: 2 }, (bench, alice) => {
  for (let i = 0; i < 3; i++) bench.send();
  alice.got("CON GET /a", "CON GET /a").reply().got("CON GET /a");
});

it("a dead peer holds up nobody else", { outgoing: 2 }, (bench, alice, bob) => {
  for (let i = 0; i < 3; i++) bench.send({}, alice, "dead");
  bench.send({}, bob, "alive");
  bob.got("@0 CON GET /a").reply();
  bench.saw("alive: 2.05", "alive: Success");
  bench.run(3 * 62_000).done(...Array(3).fill("dead: Timeout"));
});

it("a call waits for a communication that a bare user holds", { outgoing: 1 }, (bench, alice, bob) => {
  const bare = bench.endpoint.prepare(bob.peer);
  bare.scheduleCon();
  bench.send();
  bench.run(1000);
  alice.got();
  assert.equal(bench.events, [OutgoingEvent.SendCon]);
  bare.cancel();
  assert.is(bench.endpoint.nextTimeout(), 0);
  alice.got("@1000 CON GET /a").reply();
  bench.done("2.05", "Success");
});

it("the events of bare users, and responses that are nobody's, are left to the application", (bench, alice) => {
  bench.endpoint.prepare(alice.peer).scheduleCon();
  bench.send();
  alice.ack().got("CON GET", "CON GET /a");
  alice.reply({ to: alice.requests[0], type: NON }).reply({ to: alice.requests[0], type: NON }).reply();
  assert.equal(
    bench.events.filter((event) => event !== EndpointEvent.Handled),
    [OutgoingEvent.SendCon, OutgoingEvent.AckReceived, OutgoingEvent.Success, EndpointEvent.Unhandled],
  );
  bench.done("2.05", "Success");
});

it("onEnd can send again, with a single call", { calls: 1 }, (bench, alice) => {
  let left = 3;
  const request = bench.request({ onEnd: () => --left > 0 && bench.client.send(request, alice.peer) });
  alice.onRequest = () => alice.post();
  bench.client.send(request, alice.peer);
  bench.done("2.05", "2.05", "2.05");
});

it("a call that fails at once and is sent again at once does not hang process()", (bench, alice) => {
  let ends = 0;
  const request = bench.request({
    payload: (message) => message.integer(Number.NaN),
    onEnd: () => ++ends < 1000 && bench.client.send(request, alice.peer),
  });
  bench.client.send(request, alice.peer);
  bench.endpoint.process();
  assert.is(ends, 1);
});

test("a request waits when its peer's message ids are used up, and none is used twice", () => {
  const network = new VirtualNetwork();
  const endpoint = new CoapEndpoint({ socket: network.socket() });
  const client = new CoapClient(endpoint);
  const group = endpoint.socket.peer("224.0.1.187");
  const ids = [];
  network.filter = (data, start) => ids.push(data[start + 2] * 256 + data[start + 3]) < 0;
  network.attach(endpoint);
  const request = new CoapRequest({
    noResponse: NoResponse.All,
    onEnd: () => ids.length < 5000 && client.send(request, group),
  });
  client.send(request, group);
  network.run(200_000);
  assert.ok(ids.length > 3000 && ids.length <= 4096);
  assert.is(new Set(ids).size, ids.length);
  network.run(200_000);
  assert.is(ids.length, 5000);
});

for (const name of ["onResponse", "onProgress", "inspect", "onEnd"]) {
  it(`an exception in ${name} is reported, and the call goes on`, (bench, alice) => {
    const error = new Error(name);
    const fail = () => {
      throw error;
    };
    const call = bench.send({ [name]: fail });
    alice.reply();
    assert.is(call.code, Code.Content);
    assert.is(bench.client.counters.callbackErrors, name === "inspect" ? 2 : 1);
    assert.is(bench.errors.splice(0)[0], error);
    bench.done(...(name === "onResponse" ? [] : ["2.05"]), ...(name === "onEnd" ? [] : ["Success"]));
  });
}

for (const name of ["target", "writeOptions", "payload", "source", "onBlock"]) {
  it(`an exception in ${name} ends the call, and the next is served`, (bench, alice) => {
    const fail = () => {
      throw name;
    };
    alice.onRequest = () => alice.post();
    bench.send({ [name]: name === "target" ? { writeTo: fail } : fail });
    bench.send();
    assert.equal(bench.run().errors.splice(0), [name]);
    bench.done("Threw", "2.05", "Success");
  });
}

it("options that fit in no message end the call", { messageSize: 32 }, (bench, alice) => {
  bench.send({ target: path(`/${body(30)}`) });
  bench.send({ method: Code.Put, payload: body(30) });
  alice.got();
  bench.done("RequestTooLarge", "RequestTooLarge");
});

test("one endpoint serves and calls at once, with one communication each way", () => {
  const network = new VirtualNetwork({ delayMs: 5 });
  const answers = [];
  const nodes = ["one", "two"].map((name) => {
    const endpoint = new CoapEndpoint({ socket: network.socket(), incoming: 1, outgoing: 1 });
    network.attach(endpoint, (event) => {
      if (event !== IncomingEvent.Request) return;
      endpoint.incoming.response.text(name);
      endpoint.incoming.scheduleResponse();
    });
    return new CoapClient(endpoint);
  });
  const request = new CoapRequest({ onResponse: (response) => answers.push(response.payloadText()) });
  for (let i = 0; i < 4; i++) nodes[i % 2].send(request, nodes[1 - (i % 2)].endpoint.socket.local);
  network.run(20);
  assert.equal(answers.sort(), ["one", "one", "two", "two"]);
});

it("a bad description or setting is refused with its cause", (bench, alice) => {
  for (const [description, message] of [
    [{ timeout: 5 }, /timeout is not an option; the options are .*timeoutMs/],
    [{ target: "/a" }, /make one with path/],
    [{ method: Code.Content }, /method is 69; the largest is 31/],
    [{ blockSize: 100 }, /blockSize is 100; it must be 16, 32/],
    [{ timeoutMs: 0 }, /timeoutMs is 0; the smallest is 1/],
    [{ accept: "json" }, /accept is "json"/],
    [{ noResponse: 1 }, /noResponse is 1/],
    [{ payload: 5 }, /payload must be/],
    [{ into: [] }, /into must be/],
    [{ onEnd: true }, /onEnd must be a function/],
    [{ transmission: {} }, /must be a Transmission/],
    [{ payload: "", source() {} }, /keep one/],
    [{ observe: true, method: Code.Put }, /GET or FETCH/],
    [{ observe: true, noResponse: 2 }, /needs responses/],
    [{ persistent: true }, /needs observe or keepAliveMs/],
    [{ proxyUri: "coap://a", target: path("/") }, /leave out target/],
    [{ options: [[Option.Block2, 0]] }, /blockwise: false/],
    [{ options: [[Option.Observe]] }, /set observe instead/],
    [{ options: [[70000]] }, /the largest is 65535/],
    [{ options: [[Option.Size1, -1]] }, /option 60 is -1/],
  ]) {
    assert.throws(() => new CoapRequest(description), message);
  }
  assert.throws(() => new CoapClient(bench.endpoint, { calls: 0 }), /calls is 0; the smallest is 1/);
  assert.throws(() => new CoapClient(bench.endpoint, { queue: 9 }), /queue is not an option/);
  assert.throws(() => new CoapClient({ calls: 1 }), /pass a CoapEndpoint/);
  assert.throws(() => new CoapClient(new CoapEndpoint({ socket: bench.socket, outgoing: 0 })), /a client needs 1/);
  assert.throws(() => bench.client.send({}, alice.peer), /no CoapRequest/);
  assert.throws(() => bench.send({}, "192.0.2.2"), /socket.peer/);
  bench.done();
});

test(
  "closing the endpoint ends every call",
  withBench((bench) => {
    bench.send();
    bench.send();
    bench.run().endpoint.close();
    bench.saw("Cancelled", "Cancelled");
    assert.is(bench.send(), undefined);
  }),
);

test.run();
