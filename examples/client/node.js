// Reads the temperature of the device at --host and --port, once.
import { run, UdpSocket } from "static-coap/node";
import { main } from "../host.js";
import { createClient } from "./client.js";

await main(async ({ host = "127.0.0.1", port }) => {
  const socket = await UdpSocket.open({ address: host === "127.0.0.1" || host === "::1" ? host : undefined });
  const client = createClient(socket, socket.peer(host, port), (celsius) => {
    if (Number.isNaN(celsius)) {
      console.error(`no temperature came from ${host}, port ${port}`);
      process.exitCode = 1;
    } else console.log(`${celsius} °C`);
    runner.close();
  });
  const runner = run(client.endpoint, client.onEvent);
  client.read();
});
