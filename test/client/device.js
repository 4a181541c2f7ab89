// The device that the examples of docs/client.md talk to.
import { CoapEndpoint } from "static-coap";
import { CoapClient } from "static-coap/client";
import { VirtualNetwork } from "static-coap/memory";
import { run, UdpSocket } from "static-coap/node";
import { CoapServer } from "static-coap/server";

function createDevice(socket) {
  const endpoint = new CoapEndpoint({ socket });
  const server = new CoapServer({ endpoint, discovery: { multicast: true } });
  let celsius = 21.5;
  const temperature = server.resource("/temperature", {
    observable: true,
    attributes: { rt: "temperature" },
    get: (_, response) => response.decimal(celsius, 1),
  });
  server.resource("/setpoint", { put: (request, response) => response.text(`set to ${request.payloadText()}`) });
  server.resource("/log", { get: (_, response) => response.append(new Uint8Array(3000)) });
  server.resource("/samples", {
    upload: { buffer: new Uint8Array(4096) },
    post: (_, response, { upload }) => response.text(`${upload.size} stored`),
  });
  function warm() {
    celsius++;
    temperature.changed();
  }
  return { endpoint, warm };
}

export async function deviceOverUdp() {
  const socket = await UdpSocket.open({ address: "127.0.0.1" });
  const runner = run(createDevice(socket).endpoint);
  return { port: socket.port, close: () => runner.close() };
}

export function deviceInMemory() {
  const network = new VirtualNetwork();
  const socket = network.socket({ address: "192.0.2.1", port: 5683 });
  socket.join("224.0.1.187");
  const { endpoint, warm } = createDevice(socket);
  const client = new CoapClient(new CoapEndpoint({ socket: network.socket({ address: "192.0.2.2" }) }));
  network.attach(endpoint);
  network.attach(client.endpoint);
  function live() {
    network.run(10_000);
    warm();
    network.run(10_000);
  }
  return { client, device: socket.local, live };
}
