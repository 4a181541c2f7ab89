import { createSocket } from "node:dgram";
import { once } from "node:events";
import { setTimeout as wait } from "node:timers/promises";
import coap from "coap";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { until } from "../support/process.js";
import { startExample } from "./server-fixtures.js";
import { assertCountsUp, assertLarge, BLOCK_SIZES, noise } from "./server-suite.js";

let server;
let socket;
let agent;
/** How many datagrams the server has sent in this test. */
let received;

test.before(async () => {
  server = await startExample("plugtest");
});
test.after(() => server?.stop());
test.before.each(async () => {
  socket = createSocket("udp4").bind(0, "127.0.0.1");
  await once(socket, "listening");
  received = 0;
  socket.on("message", () => received++);
  agent = new coap.Agent({ socket });
});
test.after.each(() => socket.close());

async function ask(method, pathname, { payload, ...options } = {}) {
  const call = coap.request({ hostname: "127.0.0.1", port: server.port, agent, method, pathname, ...options });
  const [response] = await once(call.end(payload), "response", { signal: AbortSignal.timeout(10_000) });
  return response;
}

test("node-coap discovers, with and without a filter", async () => {
  const all = await ask("GET", "/.well-known/core");
  assert.is(all.headers["Content-Format"], "application/link-format");
  assert.match(String(all.payload), /<\/test>.*<\/obs>[^,]*;obs.*<\/path>/);
  const some = await ask("GET", "/.well-known/core", { query: "rt=Type2" });
  assert.equal(String(some.payload).match(/<.*?>/g), ["</link1>", "</link2>"]);
});

test("node-coap observes, and cancels", async () => {
  const stream = await ask("GET", "/obs", { observe: true });
  const values = [];
  stream.on("data", (value) => values.push(Number(value)));
  await until("three values", () => values.length >= 3);
  assertCountsUp(values, 3);
  const answered = once(socket, "message");
  stream.close(true);
  await answered;
  received = 0;
  await wait(1500);
  assert.is(received, 0);
});

test("node-coap gets a separate response", async () => {
  assert.match(String((await ask("GET", "/separate")).payload), /^This took/);
});

for (const size of BLOCK_SIZES) {
  const firstBlock = Buffer.of(Math.log2(size) - 4);

  test(`node-coap downloads in blocks of ${size}`, async () => {
    const { payload } = await ask("GET", "/large", { options: { Block2: firstBlock } });
    assertLarge(payload);
    assert.is(received, Math.ceil(payload.length / size));
  });

  test(`node-coap uploads in blocks of ${size}`, async () => {
    const payload = noise(3000 + size, size);
    assert.is((await ask("PUT", "/large-update", { payload, options: { Block1: firstBlock } })).code, "2.04");
    assert.is(received, Math.ceil(payload.length / size));
    assert.equal((await ask("GET", "/large-update")).payload, payload);
  });
}

test.run();
