// The program against the servers of other stacks.
import { createSocket } from "node:dgram";
import { once } from "node:events";
import coap from "coap";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { coapServer, libcoap } from "../support/libcoap.js";
import { needs } from "../support/needs.js";
import { cli } from "./support.js";

const BODY = "0123456789".repeat(500);

needs(test, libcoap())("it writes, reads, observes, discovers and pings libcoap's server", async () => {
  const { origin, stop } = await coapServer();
  try {
    assert.is((await cli("put", `${origin}/example_data`, "--file", "-", { input: BODY })).status, 0);
    assert.is((await cli("get", `${origin}/example_data`, "--block-size", "64")).stdout, BODY);
    assert.match((await cli("observe", `${origin}/time?ticks`, "--count", "2")).stdout, /^\d+\n\d+\n$/);
    assert.match((await cli("discover", origin)).stdout, /^\/time +.*obs/m);
    assert.is((await cli("ping", origin)).status, 0);
    // Its 4.02 repeats the critical option that it does not know.
    const { status, stderr } = await cli("get", origin, "--option", "65001=x");
    assert.equal([status, stderr.slice(0, 15)], [1, "4.02 Bad Option"]);
  } finally {
    await stop();
  }
});

test("it writes and reads node-coap's server", async () => {
  let value = "";
  const socket = createSocket("udp4").bind(0, "127.0.0.1");
  await once(socket, "listening");
  const server = coap.createServer((request, response) => {
    if (request.method === "PUT") value = request.payload.toString();
    response.end(request.method === "PUT" ? undefined : value);
  });
  server.listen(socket);
  try {
    const url = `127.0.0.1:${socket.address().port}/value`;
    assert.is((await cli("put", url, "--payload", BODY)).status, 0);
    assert.is((await cli("get", url)).stdout, BODY);
  } finally {
    server.close();
    socket.close();
  }
});

test.run();
