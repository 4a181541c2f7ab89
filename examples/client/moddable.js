// Reads the temperature of the device at `host` and `port` in mc/config, once.
import config from "mc/config";
import { run, UdpSocket } from "static-coap/moddable";
import { createClient } from "./client.js";

const { host, port } = config;
const socket = new UdpSocket({ address: host === "127.0.0.1" || host === "::1" ? host : undefined });
const client = createClient(socket, socket.peer(host, Number(port)), (celsius) => {
  const failed = Number.isNaN(celsius);
  trace(failed ? `no temperature came from ${host}, port ${port}\n` : `${celsius} °C\n`);
  runner.close();
  globalThis.exitSimulator?.(failed ? 1 : 0);
});
const runner = run(client.endpoint, client.onEvent);
client.read();
