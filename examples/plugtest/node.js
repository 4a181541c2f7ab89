// npm run plugtest -- [--port N] [--host [ADDRESS]] [--observers N] [--psk IDENTITY:KEY] [--verbose]
import { run } from "static-coap/node";
import { listen, main } from "../host.js";
import { createPlugtest, parseObservers } from "./plugtest.js";
import { logDatagrams, logErrors } from "./verbose.js";

const FLAGS = { observers: { type: "string" }, psk: { type: "string" }, verbose: { type: "boolean" } };

function parsePsk(text) {
  const [, identity, key] = /^([^:]+):(.+)$/s.exec(text) ?? [];
  if (!key) throw new Error("--psk must be an identity and a key, both as text, such as --psk client:secret");
  return { identity, key };
}

async function listenSecurely(host, plainPort, psk) {
  if (plainPort === 65535) throw new Error("--port is 65535, which leaves no port for DTLS; give a lower one");
  const { buildAddon, DtlsSocket } = await import("static-coap/dtls/node");
  buildAddon();
  const { socket, origin } = await listen({ host, port: plainPort + 1 }, "coaps");
  return { socket: new DtlsSocket({ socket, psk }), origin };
}

await main(async (flags) => {
  const options = {
    observers: parseObservers(flags.observers),
    onDatagram: flags.verbose ? logDatagrams(console.log) : undefined,
    serverOptions: { onError: logErrors(console.error) },
  };
  const psk = flags.psk === undefined ? undefined : parsePsk(flags.psk);
  const listeners = [await listen(flags)];
  if (psk) listeners.push(await listenSecurely(flags.host, listeners[0].socket.port, psk));
  let state;
  for (const { socket } of listeners) {
    const plugtest = createPlugtest(socket, { ...options, state });
    state = plugtest.state;
    run(plugtest.endpoint);
  }
  console.log(`Serving on ${listeners.map(({ origin }) => origin).join(" and ")}`);
}, FLAGS);
