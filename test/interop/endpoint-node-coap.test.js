import { createSocket } from "node:dgram";
import { once } from "node:events";
import coap from "coap";
import { Code } from "static-coap";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { loopbacks, until } from "../support/process.js";
import { atEnd, ourClient, ourServer, RARE_CRITICAL_OPTION, release, request } from "./endpoint-fixtures.js";

test.after.each(release);

for (const address of loopbacks) {
  const over = (name, body) => test(`over ${address}, ${name}`, body);
  const type = address.includes(":") ? "udp6" : "udp4";

  async function loopbackSocket() {
    const socket = createSocket(type).bind(0, address);
    await once(socket, "listening");
    return socket;
  }

  async function nodeCoapClient(port) {
    const socket = await loopbackSocket();
    const agent = new coap.Agent({ type, socket });
    atEnd(() => socket.close());
    return async (method, pathname, { payload, ...options } = {}) => {
      const call = coap.request({ hostname: address, port, agent, method, pathname, ...options });
      const [response] = await once(call.end(payload), "response", { signal: AbortSignal.timeout(10_000) });
      return `${response.code} ${response.payload}`.trim();
    };
  }

  async function ourClientOfNodeCoap() {
    const socket = await loopbackSocket();
    const server = coap.createServer({ type, piggybackReplyMs: 200 }, (incoming, response) => {
      if (incoming.url === "/separate") return setTimeout(() => response.end("at last"), 300);
      if (incoming.url === "/missing") response.code = "4.04";
      response.end(`${incoming.method} ${incoming.url} ${incoming.payload}`.trim());
    });
    server.listen(socket);
    atEnd(() => server.close());
    atEnd(() => socket.close());
    return ourClient(address, socket.address().port);
  }

  over("node-coap reads the temperature, confirmable and not", async () => {
    const ask = await nodeCoapClient((await ourServer(address)).port);
    for (const confirmable of [true, false]) assert.is(await ask("GET", "/temperature", { confirmable }), "2.05 21.5");
  });

  over("node-coap writes the LED and counts", async () => {
    const ask = await nodeCoapClient((await ourServer(address)).port);
    assert.is(await ask("PUT", "/led", { payload: "on" }), "2.04");
    assert.is(await ask("GET", "/led"), "2.05 on");
    assert.equal([await ask("POST", "/counter"), await ask("POST", "/counter")], ["2.04 1", "2.04 2"]);
  });

  over("node-coap takes a separate response and acknowledges it", async () => {
    const { port, events } = await ourServer(address);
    assert.is(await (await nodeCoapClient(port))("GET", "/separate"), "2.05 at last");
    await until("the ACK", () => events.includes("Success"));
    assert.equal(events, ["Request", "SendAck", "SendCon", "Success"]);
  });

  over("node-coap understands our errors", async () => {
    const ask = await nodeCoapClient((await ourServer(address, { messageSize: 128 })).port);
    assert.match(await ask("GET", "/temperature", { options: { [RARE_CRITICAL_OPTION]: Buffer.from("x") } }), /^4.02/);
    assert.match(await ask("GET", "/humidity"), /^4.04/);
    assert.match(await ask("DELETE", "/led"), /^4.05/);
    assert.match(await ask("PUT", "/led", { payload: "x".repeat(200) }), /^4.13/);
  });

  over("node-coap reads our method, path, query and payload, confirmable and not", async () => {
    const ask = await ourClientOfNodeCoap();
    for (const confirmable of [true, false]) {
      const { events, text } = await ask(request(Code.Put, "/a/b?c=1&d", { payload: "grüße", confirmable }));
      assert.equal([events, text], [[confirmable ? "SendCon" : "SendNon", "Success"], "PUT /a/b?c=1&d grüße"]);
    }
  });

  over("we take node-coap's separate response", async () => {
    const ask = await ourClientOfNodeCoap();
    const expected = { events: ["SendCon", "AckReceived", "Success"], code: Code.Content, text: "at last" };
    assert.equal(await ask(request(Code.Get, "/separate")), expected);
  });

  over("we understand node-coap's error", async () => {
    const ask = await ourClientOfNodeCoap();
    assert.is((await ask(request(Code.Get, "/missing"))).code, Code.NotFound);
  });

  // Its client adds a token to every message, so it has no ping to send us.
  over("node-coap answers our ping", async () => {
    const ask = await ourClientOfNodeCoap();
    assert.equal((await ask((call) => call.schedulePing())).events, ["SendPing", "Success"]);
  });
}

test.run();
