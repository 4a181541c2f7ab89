// What the examples need of a desktop: command-line flags, stand-ins for hardware, and errors on one line.
import { parseArgs } from "node:util";
import { UdpSocket } from "static-coap/node";

/** Runs an example with `--port N`, `--host [ADDRESS]` and any flags of its own, in the form that `parseArgs` takes. */
export async function main(example, ownFlags = {}) {
  try {
    const args = process.argv.slice(2);
    const bareHost = args.findIndex((arg, i) => arg === "--host" && (args[i + 1] ?? "-").startsWith("-"));
    if (bareHost >= 0) args[bareHost] = "--host=";
    const options = {
      port: { type: "string", default: "5683" },
      host: { type: "string", default: "127.0.0.1" },
      ...ownFlags,
    };
    const { values } = parseArgs({ args, options });
    if (!/^\d{1,5}$/.test(values.port) || Number(values.port) > 65535) {
      throw new Error(`--port is "${values.port}"; it must be a whole number from 0 to 65535`);
    }
    await example({ ...values, port: Number(values.port), host: values.host || undefined });
  } catch (error) {
    console.error(error.message.split("\n")[0]);
    process.exit(1);
  }
}

/** Opens the socket that the flags ask for. `origin` is a URL that reaches it from this machine. */
export async function listen({ host, port }, scheme = "coap") {
  const socket = await UdpSocket.open({ address: host, port });
  const address = !host || host === "0.0.0.0" ? "127.0.0.1" : host === "::" ? "::1" : host;
  return { socket, origin: `${scheme}://${address.includes(":") ? `[${address}]` : address}:${socket.port}` };
}

/** A room that warms and cools slowly, and an LED that prints. */
export const desktopHardware = {
  readCelsius: () => 21.5 + Math.sin(performance.now() / 20_000),
  writeLed: (on) => console.log(`LED ${on ? "on" : "off"}`),
};
