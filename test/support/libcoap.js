// libcoap's example programs, as peers. `tls` picks the build: "notls", "gnutls" or "openssl".
import { createSocket } from "node:dgram";
import { program } from "./needs.js";
import { execute, freePort, start, until } from "./process.js";

/** For `needs`. */
export function libcoap(tls = "notls") {
  return program(`coap-client-${tls}`, "libcoap3-bin");
}

export function origin(address, port, scheme = "coap") {
  return `${scheme}://${address.includes(":") ? `[${address}]` : address}:${port}`;
}

/**
 * Runs the client for at most `seconds`, with the options of `execute`. It exits with 0 after most failures, so check
 * `stdout`, which has the payload and a newline, and `stderr`, which has an error's code.
 */
export function coapClient(args, { tls = "notls", seconds = 10, ...options } = {}) {
  return execute(`coap-client-${tls}`, ["-B", String(seconds), ...args], options);
}

/** The messages that a program logged with `-v 7`, each as type and code, such as `CON GET` or `ACK 2.05`. */
export function loggedMessages({ stdout, stderr }) {
  return [...(stdout + stderr).matchAll(/v:1 t:(\w+) c:(\S+)/g)].map(([, type, code]) => `${type} ${code}`);
}

/** Resolves once a CoAP server on loopback answers a ping. */
export async function answersPing(address, port) {
  const socket = createSocket(address.includes(":") ? "udp6" : "udp4").bind(0, address);
  let answered = false;
  socket.on("message", () => {
    answered = true;
  });
  function ping() {
    if (!answered) socket.send(Uint8Array.of(0x40, 0, 0, 1), port, address);
    return answered;
  }
  await until(`a server on port ${port}`, ping).finally(() => socket.close());
}

/**
 * Starts the server on a free loopback port, and resolves when it answers, to what `start` returns with `port` and
 * `origin`. With keys in `args` it serves DTLS on `port + 1`.
 */
export async function coapServer(args = [], { tls = "notls", address = "127.0.0.1", ...options } = {}) {
  const port = await freePort(address);
  const server = start(`coap-server-${tls}`, ["-A", address, "-p", String(port), ...args], options);
  try {
    await answersPing(address, port);
  } catch (error) {
    const { stdout, stderr } = await server.stop();
    throw new Error(`${error.message}; it printed: ${stdout}${stderr}`);
  }
  return Object.assign(server, { port, origin: origin(address, port) });
}
