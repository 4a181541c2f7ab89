import { CoapEndpoint, Code, path } from "static-coap";
import { CoapClient, CoapRequest, Outcome } from "static-coap/client";
import { VirtualNetwork } from "static-coap/memory";
import { CoapServer } from "static-coap/server";
import { test } from "uvu";
import * as assert from "uvu/assert";

for (const clientFirst of [true, false]) {
  test(`two devices observe and upload to each other through one communication (client first: ${clientFirst})`, () => {
    const network = new VirtualNetwork({ delayMs: 5 });
    const devices = [1, 2].map(() => {
      const endpoint = new CoapEndpoint({ socket: network.socket(), outgoing: 1, messageSize: 128 });
      const early = clientFirst && new CoapClient(endpoint);
      const server = new CoapServer({ endpoint });
      const device = { client: early || new CoapClient(endpoint), size: 0, seen: [], outcomes: [] };
      const resource = server.resource("/size", {
        observable: true,
        upload: { buffer: new Uint8Array(500) },
        get: (_, response) => response.integer(device.size),
        put(_, __, { upload }) {
          device.size = upload.size;
          resource.changed();
        },
      });
      network.attach(endpoint);
      return device;
    });
    for (const [index, { client, seen, outcomes }] of devices.entries()) {
      const peer = devices[1 - index].client.endpoint.socket.local;
      const base = new CoapRequest({ target: path("/size"), onEnd: (outcome) => outcomes.push(Outcome[outcome]) });
      client.send(base.with({ observe: true, onResponse: (response) => seen.push(response.payloadInteger()) }), peer);
      for (const length of [300, 400])
        client.send(base.with({ method: Code.Put, payload: new Uint8Array(length) }), peer);
    }
    network.run(1500);
    for (const { seen, outcomes } of devices)
      assert.equal([seen[0], seen.at(-1), ...outcomes], [0, 400, "Success", "Success"]);
  });
}

test.run();
