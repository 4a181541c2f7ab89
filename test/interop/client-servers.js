// The servers that client-cases.js runs against. Each resolves to `{ port, stop }`.
import { createSocket } from "node:dgram";
import { once } from "node:events";
import coap from "coap";
import { coapServer } from "../support/libcoap.js";

export const libcoapServer = () => coapServer(["-d", "2"]);

export async function nodeCoapServer() {
  const socket = createSocket("udp4").bind(0, "127.0.0.1");
  await once(socket, "listening");
  const observers = new Set();
  let data = Buffer.alloc(0);
  const server = coap.createServer((request, response) => {
    if (request.url === "/async?1") return setTimeout(() => response.end("done"), 300);
    if (request.url !== "/example_data") response.code = "4.04";
    else if (request.method === "PUT") {
      data = request.payload;
      response.code = "2.04";
      for (const observer of observers) observer.write(data);
    } else if (request.headers.Observe === 0) {
      observers.add(response.on("finish", () => observers.delete(response)));
      return response.write(data);
    } else {
      if (request.headers.Observe === 1) observers.clear();
      return response.end(data);
    }
    response.end();
  });
  server.listen(socket);
  return {
    port: socket.address().port,
    stop() {
      server.close();
      socket.close();
    },
  };
}
