import { CoapEndpoint, Code, path } from "static-coap";
import { CoapClient, CoapRequest, Outcome } from "static-coap/client";
import { VirtualNetwork } from "static-coap/memory";
import { CoapServer } from "static-coap/server";
import { test } from "uvu";
import * as assert from "uvu/assert";

test("an upload of more blocks than there are message ids never stalls until the server drops it", () => {
  const network = new VirtualNetwork();
  const payload = new Uint8Array(16 * 70_000).map((_, i) => i % 251);
  const buffer = new Uint8Array(payload.length);
  const server = new CoapServer({ endpoint: new CoapEndpoint({ socket: network.socket() }) });
  server.resource("/file", { upload: { buffer }, put() {} });
  const client = new CoapClient(new CoapEndpoint({ socket: network.socket() }));
  for (const { endpoint } of [server, client]) network.attach(endpoint);
  let ended;
  const onEnd = (outcome) => {
    ended = Outcome[outcome];
  };
  const request = new CoapRequest({ method: Code.Put, target: path("/file"), blockSize: 16, payload, onEnd });
  client.send(request, server.endpoint.socket.local);
  network.run(1_000_000, () => ended);
  assert.equal([ended, Buffer.compare(buffer, payload)], ["Success", 0]);
});

test.run();
