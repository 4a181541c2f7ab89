// A user's TypeScript, with mistakes that the declarations must catch.
import { CoapEndpoint, type CoapEvent, Code, IncomingEvent } from "static-coap";
import { VirtualNetwork } from "static-coap/memory";
import { run, UdpSocket } from "static-coap/node";

const network = new VirtualNetwork({ loss: 0.1 });
const endpoint = new CoapEndpoint({ socket: network.socket() });

function onEvent(event: CoapEvent): void {
  if (event === IncomingEvent.Request) endpoint.incoming.response.code = Code.NotFound;
}

network.attach(endpoint, onEvent);
run(new CoapEndpoint({ socket: await UdpSocket.open() }), onEvent).close();

// @ts-expect-error An endpoint needs a socket.
new CoapEndpoint({});
// @ts-expect-error A port is a number.
await UdpSocket.open({ port: "5683" });
// @ts-expect-error What is internal is not declared.
network.carry;
