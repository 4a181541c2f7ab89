import { start } from "../support/process.js";

/** Starts an example on Node and a free port. Resolves to what `start` returns, with `origin` and `port`. */
export async function startExample(name, ...flags) {
  const server = start(process.execPath, [`examples/${name}/node.js`, "--port", "0", ...flags], { limitMs: 180_000 });
  const [, origin, port] = await server.waitFor(/Serving on (coap:\S+:(\d+))\D/);
  return Object.assign(server, { origin, port: Number(port) });
}
