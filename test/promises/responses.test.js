import { CoapEndpoint, Code, IncomingEvent, Option } from "static-coap";
import { CancelledError, TimeoutError, TooLargeError, TransferError } from "static-coap/promises";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { bench, DEVICE } from "./bench.js";

const GROUP = "coap://224.0.1.187";

function observable(options) {
  const made = bench(options);
  let value = "0";
  const resource = made.server.resource("/", { observable: true, get: (_, response) => response.text(value) });
  function set(next) {
    value = String(next);
    resource.changed();
    return made.pass(100);
  }
  const next = async (values) => (await made.wait(values.next())).value?.text();
  return { ...made, resource, set, next };
}

function group(bodies) {
  const made = bench();
  for (const [i, body] of bodies.entries()) {
    const server = made.serve(`192.0.2.${10 + i}`);
    server.endpoint.socket.join("224.0.1.187");
    server.resource("/", { multicast: true, get: (_, response) => response.text(body) });
  }
  return made;
}

async function collect(responses) {
  const all = [];
  for await (const response of responses) all.push(response);
  return all;
}

test("for await gets each value, large ones whole, and break deregisters", async () => {
  const { client, resource, set, pass, wait } = observable();
  const seen = [];
  const loop = (async () => {
    for await (const value of client.observe(DEVICE)) if (seen.push(value.text()) === 3) break;
  })();
  await pass(100);
  await set("x".repeat(3000));
  await set(2);
  await wait(loop);
  assert.equal([seen, resource.observerCount], [["0", "x".repeat(3000), "2"], 0]);
});

test("a slow loop holds no more than its buffer, and then gets the latest value", async () => {
  const { client, set, next } = observable();
  const values = client.observe(DEVICE, { buffer: 3 });
  const seen = [await next(values)];
  for (let i = 1; i <= 50; i++) await set(i);
  for (let i = 0; i < 4; i++) seen.push(await next(values));
  await set(51);
  assert.equal([...seen, await next(values)], ["0", "1", "2", "3", "50", "51"]);
});

test("the bytes that wait are bounded too", async () => {
  const { client, set, next } = observable();
  const values = client.observe(DEVICE, { maxBodySize: 10 });
  await next(values);
  for (const letter of "abcde") await set(letter.repeat(8));
  assert.equal([await next(values), await next(values), await next(values)], ["aaaaaaaa", "bbbbbbbb", "eeeeeeee"]);
});

test("an abort deregisters and throws; cancel() and close() deregister too", async () => {
  const { client, resource, next, wait, failure } = observable();
  const controller = new AbortController();
  const [aborted, cancelled, closed] = [{ signal: controller.signal }, {}, {}].map((each, i) =>
    client.observe(`${DEVICE}?${i}`, each),
  );
  for (const values of [aborted, cancelled, closed]) await next(values);
  controller.abort();
  assert.instance(await failure(aborted.next()), CancelledError);
  assert.is(resource.observerCount, 2);
  const waiting = cancelled.next();
  await wait(cancelled.cancel());
  assert.equal([(await waiting).done, resource.observerCount], [true, 1]);
  await wait(client.close());
  assert.instance(await failure(closed.next()), CancelledError);
  assert.is(resource.observerCount, 0);
});

test("leaving the loop waits only briefly for a server that is gone", async () => {
  const { client, network, endpoint, next, wait } = observable();
  const values = client.observe(DEVICE);
  await next(values);
  network.loss = 1;
  const before = network.elapsedMs;
  await wait(values.return());
  assert.equal([network.elapsedMs - before, endpoint.isIdle], [3500, true]);
});

test("the loop ends after an error response or a plain one, and throws on silence", async () => {
  const { client, server, resource, next, wait, failure } = observable();
  server.resource("/plain", { get() {} });
  const statuses = async (values) => (await wait(collect(values))).map(({ status }) => status);
  assert.equal(await statuses(client.observe(`${DEVICE}/plain`)), ["2.05"]);
  const values = client.observe(DEVICE);
  await next(values);
  resource.enabled = false;
  assert.equal(await statuses(values), ["4.04"]);
  assert.instance(await failure(collect(client.observe("192.0.2.9", { timeoutMs: 100 }))), TimeoutError);
});

test("timeoutMs does not limit the silence between notifications", async () => {
  const { client, set, pass, next } = observable();
  const values = client.observe(DEVICE, { timeoutMs: 100 });
  await next(values);
  await pass(30_000);
  await set(1);
  assert.is(await next(values), "1");
});

test("observations leave a call for requests, and send nothing before their loop", async () => {
  const { client, sent, next, pass, wait, failure } = observable({ calls: 2 });
  const first = client.observe(DEVICE);
  await pass(100);
  assert.equal(sent, []);
  await next(first);
  assert.match((await failure(client.observe(`${DEVICE}?other`).next())).message, "raise calls");
  assert.is((await wait(client.get(DEVICE))).text(), "0");
  await wait(first.cancel());
  assert.is(await next(client.observe(DEVICE)), "0");
});

test("loops over one resource share a registration, and a slow one holds no other up", async () => {
  const { client, resource, sent, set, next } = observable({ calls: 2 });
  const [slow, quick] = [client.observe(DEVICE, { buffer: 1 }), client.observe("192.0.2.1:5683/")];
  assert.is(await next(slow), "0");
  await set(1);
  const seen = [await next(quick)];
  for (const value of [2, 3]) seen.push(await set(value).then(() => next(quick)));
  assert.equal([seen, await next(slow), resource.observerCount], [["1", "2", "3"], "3", 1]);
  assert.is(sent.filter((line) => line.includes("GET")).length, 1);
});

test("a shared observation lasts until its last loop is left", async () => {
  const { client, resource, set, next, wait, pass } = observable();
  const loops = [1, 2, 3].map(() => client.observe(DEVICE));
  assert.equal(await Promise.all(loops.map(next)), ["0", "0", "0"]);
  await wait(loops[1].cancel());
  await wait(loops[0].cancel());
  await pass(100);
  await set(1);
  assert.equal([await next(loops[2]), await next(loops[2]), resource.observerCount], ["0", "1", 1]);
  await wait(loops[2].cancel());
  assert.is(resource.observerCount, 0);
});

test("every loop gets the response that ends a shared observation, or its failure", async () => {
  const { client, resource, next, wait, failure } = observable();
  const loops = [client.observe(DEVICE), client.observe(DEVICE)];
  for (const values of loops) await next(values);
  assert.match((await failure(client.observe(DEVICE, { onBlock() {} }).next())).message, "observed already");
  resource.enabled = false;
  for (const values of loops)
    assert.equal(
      (await wait(collect(values))).map(({ status }) => status),
      ["4.04"],
    );
  const silent = [100, 300].map((timeoutMs) => failure(client.observe("192.0.2.9", { timeoutMs }).next()));
  for (const error of await Promise.all(silent)) assert.instance(error, TimeoutError);
});

test("a group gives every reply with its sender, large ones whole", async () => {
  const { client, wait } = group(["a", "b".repeat(3000)]);
  const replies = await wait(collect(client.multicast(GROUP, { timeoutMs: 500 })));
  const lines = replies.map((reply) => `${reply.sender} ${reply.text()}`).sort();
  assert.equal(lines, ["192.0.2.10:5683 a", `192.0.2.11:5683 ${"b".repeat(3000)}`]);
});

test("get() gives a group's first reply, whole", async () => {
  const { client, wait } = group(["b".repeat(3000)]);
  assert.is((await wait(client.get(GROUP))).text(), "b".repeat(3000));
});

test("onBlock gets each byte of a group's reply once, at the size that its sender chose", async () => {
  const { client, sent, wait } = group(["b".repeat(3000)]);
  const offsets = [];
  await wait(client.get(GROUP, { onBlock: (_, offset) => offsets.push(offset) }));
  assert.equal(offsets, [0, 1024, 2048]);
  assert.match(sent[1], "Block2=0/0/1024");
});

test("a group's reply that is too long is an error, or is counted", async () => {
  const { client, wait, failure } = group(["0123456789"]);
  assert.instance(await failure(client.get(GROUP, { maxBodySize: 4 })), TooLargeError);
  const replies = client.multicast(GROUP, { maxBodySize: 4 });
  assert.equal([await wait(collect(replies)), replies.dropped], [[], 1]);
});

test("the first block of a group's reply to a POST does not pass for its body", async () => {
  const { client, network, sent, wait, failure } = bench();
  const member = new CoapEndpoint({ socket: network.socket({ address: "192.0.2.10", port: 5683 }), leisureMs: 100 });
  member.socket.join("224.0.1.187");
  network.attach(member, (event) => {
    if (event !== IncomingEvent.Request) return;
    member.incoming.response.uintOption(Option.Block2, 0x08).text("0123456789abcdef");
    member.incoming.scheduleResponse();
  });
  assert.instance(await failure(client.post(GROUP)), TransferError);
  const replies = client.multicast(GROUP, { method: Code.Post });
  assert.equal([await wait(collect(replies)), replies.dropped, sent.length], [[], 1, 2]);
});

test("a silent group ends the loop, and replies beyond the buffer are counted", async () => {
  const silent = group([]);
  assert.equal(await silent.wait(collect(silent.client.multicast(GROUP))), []);
  const { client, wait, pass } = group(["a", "b", "c", "d"]);
  const replies = client.multicast(GROUP, { buffer: 2 });
  const first = replies.next();
  await pass(7000);
  await first;
  assert.equal([(await wait(collect(replies))).length, replies.dropped], [1, 2]);
});

test.run();
