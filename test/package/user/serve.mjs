// A user's first program.
import { CoapEndpoint, IncomingEvent } from "static-coap";
import { run, UdpSocket } from "static-coap/node";

const socket = await UdpSocket.open({ address: "127.0.0.1" });
const endpoint = new CoapEndpoint({ socket });
run(endpoint, (event) => {
  if (event !== IncomingEvent.Request) return;
  endpoint.incoming.response.text("hello");
  endpoint.incoming.scheduleResponse();
});
console.log(`port ${socket.port}.`);
