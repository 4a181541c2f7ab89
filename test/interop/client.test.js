// Our client on Node against libcoap's and node-coap's servers, over real UDP.
import { CoapEndpoint } from "static-coap";
import { CoapClient } from "static-coap/client";
import { run, UdpSocket } from "static-coap/node";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { libcoap } from "../support/libcoap.js";
import { needs } from "../support/needs.js";
import { clientCases } from "./client-cases.js";
import { libcoapServer, nodeCoapServer } from "./client-servers.js";

for (const [stack, start, check] of [
  ["libcoap", libcoapServer, needs(test, libcoap())],
  ["node-coap", nodeCoapServer, test],
]) {
  for (const [index, { name }] of clientCases(stack).entries()) {
    check(`against ${stack}, the client ${name}`, async () => {
      const server = await start();
      const socket = await UdpSocket.open({ address: "127.0.0.1" });
      const client = new CoapClient(new CoapEndpoint({ socket }));
      const runner = run(client.endpoint);
      try {
        await clientCases(stack, client, socket.peer("127.0.0.1", server.port))[index].run();
        assert.equal([client.free, client.counters.callbackErrors], [client.capacity, 0]);
      } finally {
        runner.close();
        await server.stop();
      }
    });
  }
}

test.run();
