import { getEventListeners } from "node:events";
import { CoapEndpoint, Code, Format, IncomingEvent, Option } from "static-coap";
import { NoResponse } from "static-coap/client";
import * as promises from "static-coap/promises";
import { UriError } from "static-coap/uri";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { bench, DEVICE, pattern } from "./bench.js";

const { CancelledError, CoapError, LookupError, ResetError, SecurityError, TimeoutError, TooLargeError } = promises;
const NOBODY = "coap://192.0.2.9";
const echo = (request, response) => response.text(`${request.code} ${request.contentFormat} ${request.payloadText()}`);

test("a response gives its code, options, bytes, text and JSON, and outlives later ones", async () => {
  const { client, server, wait } = bench();
  server.resource("/a", { format: Format.Json, maxAge: 7, get: (_, response) => response.text('{"é":1}') });
  const response = await wait(client.get(`${DEVICE}/a`));
  await wait(client.get(`${DEVICE}/other`));
  assert.equal([response.ok, response.code, response.status], [true, Code.Content, "2.05"]);
  assert.equal([response.format, response.maxAge, response.sender], [50, 7, "192.0.2.1:5683"]);
  assert.equal(response.options, [
    [12, Uint8Array.of(50)],
    [14, Uint8Array.of(7)],
  ]);
  assert.equal([response.bytes.length, response.text(), response.json()], [8, '{"é":1}', { é: 1 }]);
});

test("each method sends its code and body", async () => {
  const { client, server, wait } = bench();
  server.resource("/", { any: echo });
  const text = async (promise) => (await wait(promise)).text();
  for (const [name, code] of Object.entries({ post: 2, put: 3, fetch: 5, patch: 6, ipatch: 7 })) {
    assert.is(await text(client[name](DEVICE, "x", { format: 0 })), `${code} 0 x`);
  }
  assert.is(await text(client.delete(DEVICE)), "4 -1 ");
  assert.is(await text(client.request(DEVICE, { method: Code.Put, json: [null] })), "3 50 [null]");
  assert.is(await text(client.put(DEVICE, Uint8Array.of(65).buffer)), "3 -1 A");
});

test("an error response resolves with its diagnostic, and a Location is resolved", async () => {
  const { client, server, wait } = bench();
  server.resource("/a", {
    get(_, response) {
      response.text("busy").code = Code.ServiceUnavailable;
    },
    post(_, response) {
      response.option(Option.LocationPath, "a b").code = Code.Created;
    },
  });
  const response = await wait(client.get(`${DEVICE}/a`));
  assert.equal([response.ok, response.status, response.text()], [false, "5.03", "busy"]);
  assert.is(String((await wait(client.post(`${DEVICE}/a`))).location), `${DEVICE}/a%20b`);
});

test("bodies go in blocks both ways, with progress", async () => {
  const { client, server, wait } = bench();
  const [body, stored, seen] = [pattern(2500), new Uint8Array(2500), []];
  server.resource("/", { upload: { buffer: stored }, put() {}, get: (_, response) => response.append(stored) });
  await wait(client.put(DEVICE, body, { onProgress: (progress) => seen.push(progress) }));
  assert.equal(
    seen.slice(0, 3).map(({ sent, sendTotal }) => `${sent}/${sendTotal}`),
    ["1024/2500", "2048/2500", "2500/2500"],
  );
  seen.length = 0;
  const response = await wait(client.get(DEVICE, { onProgress: ({ received }) => seen.push(received) }));
  assert.equal([response.bytes, seen], [body, [1024, 2048, 2500]]);
});

test("a body that changes during its download arrives as one version", async () => {
  const { client, server, wait } = bench();
  let body = "a".repeat(3000);
  server.resource("/", { get: (_, response) => response.text(body) });
  function onProgress({ received }) {
    if (received === 2048) body = "b".repeat(2100);
  }
  assert.is((await wait(client.get(DEVICE, { onProgress }))).text(), "b".repeat(2100));
});

test("maxBodySize bounds a body, and onBlock takes one without collecting it", async () => {
  const { client, server, wait, failure } = bench();
  server.resource("/", { get: (_, response) => response.append(pattern(3000)) });
  const error = await failure(client.get(DEVICE, { maxBodySize: 2999 }));
  assert.instance(error, TooLargeError);
  assert.match(error.message, "longer than 2999 bytes; raise maxBodySize");
  assert.is((await wait(client.get(DEVICE, { maxBodySize: 3000 }))).bytes.length, 3000);
  const offsets = [];
  const response = await wait(client.get(DEVICE, { onBlock: (_, offset) => offsets.push(offset) }));
  assert.equal([offsets, response.bytes.length], [[0, 1024, 2048], 0]);
});

test("timeout, reset and cancel are errors of different types", async () => {
  const { client, network, failure } = bench();
  const resetter = new CoapEndpoint({ socket: network.socket({ address: "192.0.2.2", port: 5683 }) });
  network.attach(resetter, (event) => event === IncomingEvent.Request && resetter.incoming.scheduleRst());
  const controller = new AbortController();
  const cancelled = client.get(NOBODY, { signal: controller.signal }).catch((error) => error);
  const errors = [await failure(client.get("coap://192.0.2.8", { timeoutMs: 1500 }))];
  assert.is(network.elapsedMs, 1500);
  errors.push(await failure(client.get("coap://192.0.2.2")));
  controller.abort("enough");
  errors.push(await failure(cancelled.then((error) => Promise.reject(error))));
  assert.equal(
    errors.map((error) => error.constructor),
    [TimeoutError, ResetError, CancelledError],
  );
  assert.ok(errors.every((error) => error instanceof CoapError && error.name === error.constructor.name));
  assert.is(errors[2].cause, "enough");
  assert.is(getEventListeners(controller.signal, "abort").length, 0);
});

test("a signal that is already aborted sends nothing", async () => {
  const { client, sent, failure, pass } = bench();
  assert.instance(await failure(client.get(DEVICE, { signal: AbortSignal.abort() })), CancelledError);
  await pass(100);
  assert.equal(sent, []);
});

test("more requests than calls wait, and go out in order", async () => {
  const { client, server, endpoint, wait } = bench({ calls: 2, lookup: async () => ["192.0.2.1"] });
  const order = [];
  server.resource("/", { put: (request) => order.push(request.payloadInteger()) });
  const numbers = Array.from({ length: 100 }, (_, i) => i);
  const responses = await wait(Promise.all(numbers.map((i) => client.put("device", String(i)))));
  assert.ok(responses.every(({ ok }) => ok));
  assert.equal(order, numbers);
  assert.ok(endpoint.isIdle);
});

test("a request that waits for a call or an address can time out or be aborted", async () => {
  const { client, network, sent, failure } = bench({ calls: 2, lookup: () => new Promise(() => {}) });
  const blockers = Promise.allSettled([client.get(NOBODY), client.get(NOBODY)]);
  assert.instance(await failure(client.get(`${DEVICE}/queued`, { timeoutMs: 300 })), TimeoutError);
  assert.match((await failure(client.get("slow", { timeoutMs: 300 }))).message, "no address for slow");
  assert.is(network.elapsedMs, 600);
  const controller = new AbortController();
  const aborted = client.get("slow", { signal: controller.signal });
  controller.abort();
  assert.instance(await failure(aborted), CancelledError);
  assert.not.match(sent.join(), "queued");
  client.close();
  await failure(blockers.then(([{ reason }]) => Promise.reject(reason)));
});

test("timeoutMs limits each block, not the transfer", async () => {
  const { client, server, network, wait } = bench();
  server.resource("/", { get: (_, response) => response.append(pattern(1600)) });
  assert.is((await wait(client.get(DEVICE, { blockSize: 16, timeoutMs: 50 }))).bytes.length, 1600);
  assert.ok(network.elapsedMs >= 1000);
});

test("a name is looked up once, goes out as Uri-Host, and is looked up again after a timeout", async () => {
  const addresses = ["192.0.2.9", "192.0.2.1"];
  const { client, sent, wait, failure } = bench({ lookup: async () => [addresses.shift()] });
  assert.match((await failure(client.get("Lamp", { timeoutMs: 100 }))).message, "no answer from lamp (192.0.2.9:5683)");
  for (let i = 0; i < 2; i++) assert.is((await wait(client.get("lamp"))).status, "4.04");
  assert.match(sent.at(-1), 'Uri-Host="lamp"');
});

test("of several addresses the one that answers is used, and the request runs once", async () => {
  const { client, server, serve, sent, wait } = bench({
    lookup: async () => ["192.0.2.9", "192.0.2.1", "2001:db8::1"],
  });
  for (const each of [server, serve("2001:db8::1")]) each.resource("/", { post() {} });
  assert.is((await wait(client.post("lamp"))).status, "2.04");
  assert.is(sent.filter((line) => line.includes("POST")).length, 1);
});

test("a look-up that fails, finds nothing or is missing is a LookupError", async () => {
  for (const lookup of [() => Promise.reject(new Error("down")), async () => [], undefined]) {
    const { client, failure } = bench({ lookup });
    assert.instance(await failure(client.get("lamp")), LookupError);
  }
});

test("a remote resolves references below its base, adds its defaults, and keeps to its host", async () => {
  const { client, server, sent, wait, failure } = bench();
  server.fallback({ get() {} });
  const api = client.remote("192.0.2.1/api", { options: [[65000, "a"]] });
  const paths = { "x/y?q": "/api/x/y?q", "": "/api", "/top": "/top", "../up": "/up" };
  for (const [reference, path] of Object.entries(paths)) {
    assert.is(String((await wait(api.get(reference))).url), DEVICE + path);
  }
  await wait(api.remote("v2").get("z", { options: [[65002, "b"]] }));
  assert.match(sent.at(-1), 'Uri-Path="api" Uri-Path="v2" Uri-Path="z" Option65000=0x61 Option65002=0x62');
  assert.match((await failure(api.get("//192.0.2.2/x"))).message, "leads away from coap://192.0.2.1");
});

test("a default of persistent is for observations, and does not stop other requests", async () => {
  const { client, server, wait, failure } = bench();
  server.resource("/", { get: (_, response) => response.text("v") });
  const device = client.remote(DEVICE, { persistent: true });
  assert.ok((await wait(device.get())).ok);
  assert.is((await wait(device.ping())).sender, "192.0.2.1:5683");
  assert.match((await failure(device.get("", { persistent: true }))).message, "persistent needs observe");
});

test("a proxy gets Proxy-Uri, or Proxy-Scheme", async () => {
  const { client, sent, wait } = bench();
  await wait(client.get("http://example.com/a", { proxy: "192.0.2.1" }));
  await wait(client.get("http://example.com/a", { proxy: DEVICE, proxyScheme: true }));
  assert.match(sent[0], 'Proxy-Uri="http://example.com/a"');
  assert.match(sent[1], 'Proxy-Scheme="http"');
});

test("a ping gives its round trip, and No-Response an empty response", async () => {
  const { client, wait } = bench();
  assert.equal(await wait(client.ping(DEVICE)), { sender: "192.0.2.1:5683", roundTripMs: 10 });
  const response = await wait(client.put(DEVICE, "x", { confirmable: false, noResponse: NoResponse.All }));
  assert.equal([response.code, response.ok], [Code.Empty, false]);
});

test("bad URLs and options reject, and coaps never goes out plain", async () => {
  const { client, sent, failure } = bench();
  assert.instance(await failure(client.get("coap://a:99999")), UriError);
  assert.match((await failure(client.get(DEVICE, { timeout: 5 }))).message, "timeout is not an option");
  assert.match((await failure(client.put(DEVICE, { on: true }))).message, "send other values with json");
  assert.instance(await failure(client.get("coaps://192.0.2.1")), SecurityError);
  assert.equal(sent, []);
});

test("what a callback throws fails its request", async () => {
  const { client, server, failure } = bench();
  server.resource("/", { get: (_, response) => response.append(pattern(3000)) });
  for (const name of ["onProgress", "onBlock", "inspect"]) {
    const thrown = new Error(name);
    const callback = () => {
      throw thrown;
    };
    assert.is(await failure(client.get(DEVICE, { [name]: callback })), thrown);
  }
  const onProgress = () => {
    throw undefined;
  };
  assert.is((await failure(client.get(DEVICE, { onProgress }))).message, "a callback threw undefined");
});

test("close() cancels what is under way or waiting, and refuses more", async () => {
  const busy = [];
  const { client, endpoint, wait, pass, failure } = bench({ calls: 2, onBusy: (is) => busy.push(is) });
  const results = Promise.allSettled([1, 2, 3].map(() => client.get(NOBODY)));
  await pass(10);
  await wait(Promise.all([client.close(), client.close()]));
  assert.equal(
    (await results).map(({ reason }) => reason.name),
    Array(3).fill("CancelledError"),
  );
  assert.match((await failure(client.get(DEVICE))).message, "the client is closed");
  assert.equal([busy, endpoint.isIdle], [[true, false], true]);
});

test("a payload's buffer can be used again as soon as the request is made", async () => {
  const { client, sent, wait } = bench();
  const bytes = new Uint8Array(1);
  const put = (letter, payload) => {
    bytes[0] = letter.charCodeAt(0);
    return client.put(DEVICE, payload);
  };
  await wait(Promise.all([put("a", bytes), put("b", bytes.buffer), put("c", bytes)]));
  assert.equal(
    sent.map((line) => line.at(-2)),
    ["a", "b", "c"],
  );
});

test("closing the endpoint fails the requests under way, those that wait and those to come", async () => {
  const { client, endpoint, pass, failure } = bench({ calls: 2 });
  const loops = [1, 2].map(() => client.observe("192.0.2.9").next());
  const failures = [...loops, client.get("192.0.2.9"), client.get("192.0.2.9")].map((each) =>
    each.catch((error) => error),
  );
  await pass(100);
  endpoint.close();
  for (const error of await Promise.all([...failures, failure(client.get(DEVICE))]))
    assert.instance(error, CancelledError);
});

test.run();
