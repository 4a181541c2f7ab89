// Runs the client's cases against two servers. Then it copies each value of libcoap's /example_data to its /copy.
import { clientCases } from "client-cases";
import config from "mc/config";
import { report } from "report";
import { CoapEndpoint, Code, path } from "static-coap";
import { CoapClient, CoapRequest } from "static-coap/client";
import { run, UdpSocket } from "static-coap/moddable";

const socket = new UdpSocket({ address: "127.0.0.1" });
const client = new CoapClient(new CoapEndpoint({ socket, incoming: 0, outgoing: 2 }));
const peerOf = (stack) => socket.peer("127.0.0.1", config[stack]);
run(client.endpoint);

const into = new Uint8Array(4096);
const copy = new CoapRequest({
  method: Code.Put,
  target: path("/copy"),
  payload: (message, call) => message.append(into, 0, call.argument),
});
const watch = new CoapRequest({
  target: path("/example_data"),
  observe: true,
  into,
  onResponse: (_, call) => client.send(copy, call.peer, call.received),
});

const cases = ["libcoap", "node-coap"].flatMap((stack) =>
  clientCases(stack, client, peerOf(stack)).map(({ name, run }) => ({ name: `${stack}: ${name}`, run })),
);
report(cases).then(() => client.send(watch, peerOf("libcoap")));
