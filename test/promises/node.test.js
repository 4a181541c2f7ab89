// The ready-made client for Node, on real sockets.
import { DtlsSocket } from "static-coap/dtls/node";
import { Client, SecurityError } from "static-coap/node/client";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { saying, scripted, serve } from "../cli/support.js";
import { PSK, withAddon } from "../dtls/support.js";
import { execute } from "../support/process.js";

const resources = { "/": saying("hello", { observable: true }) };
const secured = () => serve(resources, { wrap: (socket) => new DtlsSocket({ socket, psk: PSK }) });

/** Runs a program, which must end by itself. */
async function printedBy(source) {
  const program = `import { client, Client } from "static-coap/node/client"; ${source}`;
  const { status, stdout, stderr } = await execute(process.execPath, ["--input-type=module", "-e", program], {
    limitMs: 20_000,
  });
  assert.is(status, 0, stderr);
  return stdout.trim();
}

test("one line gets a resource, and the process then ends with no close()", async () => {
  const { port } = await serve(resources);
  assert.is(await printedBy(`console.log((await client.get("localhost:${port}")).text())`), "hello");
});

test("the process lives while a request or an observation waits, and ends after it", async () => {
  const [silent, server] = [await scripted(() => {}), await serve(resources)];
  const source = `
    await client.get("${silent}", { signal: AbortSignal.timeout(200) }).catch(({ name }) => console.log(name));
    try {
      for await (const value of client.observe("${server.origin}", { signal: AbortSignal.timeout(1000) })) console.log(value.text());
    } catch ({ name }) { console.log(name); }`;
  assert.is(await printedBy(source), "CancelledError\nhello\nCancelledError");
  assert.is(server.observerCount, 0);
});

test("2,000 requests at once all get their answer", async () => {
  const { origin } = await serve({
    "/:n": { get: (_, response, exchange) => response.text(exchange.parameterText("n")) },
  });
  const client = new Client();
  const numbers = Array.from({ length: 2000 }, (_, i) => String(i));
  assert.equal(await Promise.all(numbers.map(async (n) => (await client.get(`${origin}/${n}`)).text())), numbers);
  await client.close();
});

withAddon(test)("requests share one DTLS association, which does not keep the process alive", async () => {
  const server = await secured();
  const source = `
    const secure = new Client({ dtls: { psk: ${JSON.stringify(PSK)} } });
    for (let i = 0; i < 3; i++) console.log((await secure.get("127.0.0.1:${server.port}")).text());`;
  let handshakes = 0;
  server.endpoint.socket.onConnected = () => handshakes++;
  assert.equal([await printedBy(source), handshakes], ["hello\nhello\nhello", 1]);
});

withAddon(test)(
  "an association that ends fails its observation with the cause, and the next request makes another",
  async () => {
    const server = await secured();
    const { socket } = server.endpoint;
    let peer;
    socket.onConnected = (association) => {
      peer = association.peer;
    };
    const client = new Client({ dtls: { psk: PSK } });
    const values = client.observe(server.origin);
    await values.next();
    socket.disconnect(peer);
    const error = await values.next().catch((thrown) => thrown);
    assert.instance(error, SecurityError);
    assert.match(error.message, "the peer closed the association");
    assert.is((await client.get(server.origin)).text(), "hello");
    await client.close();
  },
);

test("a misspelt option is refused", () => {
  assert.throws(() => new Client({ psk: PSK }), /psk is not an option/);
});

test.run();
