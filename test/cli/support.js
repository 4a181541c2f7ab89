// The real program, and servers on loopback for it to talk to.
import { execSync } from "node:child_process";
import { createSocket } from "node:dgram";
import { once } from "node:events";
import { join } from "node:path";
import packet from "coap-packet";
import { CoapEndpoint } from "static-coap";
import { dumpDatagram } from "static-coap/dump";
import { run, UdpSocket } from "static-coap/node";
import { CoapServer } from "static-coap/server";
import { root } from "../../scripts/ready.mjs";
import { origin } from "../support/libcoap.js";
import { start } from "../support/process.js";

export const PROGRAM = join(root, "dist/cli.js");

/** Starts the program. The last argument may be the options of `start()`. */
export function launch(...words) {
  const options = typeof words.at(-1) === "object" ? words.pop() : {};
  return start(process.execPath, [PROGRAM, ...words], options);
}

export const cli = (...words) => launch(...words).exited;

/** Starts a shell command, in which `coap` is the program. */
export function shell(command, options) {
  return start(
    "bash",
    ["-c", `set -o pipefail; coap() { "${process.execPath}" "${PROGRAM}" "$@"; }; ${command}`],
    options,
  );
}

/** Our server, with `origin` and `seen`, the messages that it has received. It does not keep the process alive. */
export async function serve(resources, { address = "127.0.0.1", wrap, protect } = {}) {
  const udp = await UdpSocket.open({ address });
  const seen = [];
  function onDatagram(sending, bytes, start, length) {
    if (!sending && seen.length < 100) seen.push(dumpDatagram(bytes, start, length));
  }
  const endpoint = new CoapEndpoint({ socket: wrap ? wrap(udp) : udp, onDatagram });
  protect?.(endpoint);
  const server = new CoapServer({ endpoint });
  const made = Object.entries(resources).map(([path, options]) => [path, server.resource(path, options)]);
  run(endpoint).unref();
  udp.unref();
  const where = { port: udp.port, origin: origin(address, udp.port, wrap ? "coaps" : "coap") };
  return Object.assign(server, where, { seen, resources: Object.fromEntries(made) });
}

/** A resource with a fixed body. */
export const saying = (body, more) => ({ get: (_, response) => response.text(body), ...more });

/** A server that answers each request with the fields that `answer(request, blockNumber)` gives, if any. */
export async function scripted(answer) {
  const socket = createSocket("udp4").bind(0, "127.0.0.1");
  await once(socket, "listening");
  socket.unref().on("message", (bytes, { port, address }) => {
    const request = packet.parse(bytes);
    const block = request.options.find(({ name }) => name === "Block2")?.value;
    const fields = answer(request, block?.length ? block.readUIntBE(0, block.length) >> 4 : 0);
    const { messageId, token } = request;
    if (fields) socket.send(packet.generate({ ack: true, code: "2.05", messageId, token, ...fields }), port, address);
  });
  return origin("127.0.0.1", socket.address().port);
}

/** The fields of a Block2 response that is filled with one letter. */
export function block(number, { more = true, size = 1024, fill = "a", etag } = {}) {
  const value = Buffer.alloc(3);
  value.writeUIntBE(number * 16 + (more ? 8 : 0) + Math.log2(size) - 4, 0, 3);
  const options = [{ name: "Block2", value }];
  if (etag !== undefined) options.push({ name: "ETag", value: Buffer.from(String(etag)) });
  return { options, payload: Buffer.alloc(size, fill) };
}

/** After `enterNamespace()`: brings loopback up, and makes the link `near`, whose other end leads nowhere. */
export function makeLink() {
  execSync(`set -e
    ip link set lo up
    ip link add near type veth peer name far
    ip link set far multicast off up
    ip link set near up
    ip address add 192.0.2.1/24 dev near
    ip address add 192.0.2.2/24 dev near
    ip address add fe80::1/64 dev near nodad
    ip route add 224.0.0.0/4 dev near`);
}
