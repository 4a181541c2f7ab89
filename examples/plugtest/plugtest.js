// The server of the ETSI CoAP#4 plugtest. This one source runs on Node, in the simulator and on a virtual network.
// Its tables take about 10 MB, so it is no pattern for a device.
import { CoapEndpoint } from "static-coap";
import { CoapServer } from "static-coap/server";
import { addBlock, addCore, addLink, addObserve } from "./resources.js";
import { addSeparate } from "./separate.js";
import { LARGEST_BODY, LARGEST_UPDATE, State } from "./state.js";

const TRANSFERS = 8;

/**
 * Serves the plugtest's resources on a socket, and returns `{ endpoint, server, state }`. Run the endpoint, and no more.
 *
 * - `observers`: how many there can be (default 8).
 * - `state`: that of an earlier call, to serve the same values on a second socket with the same clock.
 * - `serverOptions` go to the server, and any others to the endpoint.
 */
export function createPlugtest(socket, { observers = 8, state, serverOptions, ...options } = {}) {
  const tables = { incoming: 32, outgoing: 16, duplicates: 2048, replyBytes: 1 << 18, idSpaces: 256 };
  const endpoint = new CoapEndpoint({ socket, ...tables, ackDelayMs: 100, ...options });
  const transfers = { uploads: TRANSFERS, results: TRANSFERS, resultSize: LARGEST_BODY };
  const server = new CoapServer({
    endpoint,
    observers,
    observeSize: 256,
    initialRttMs: 1,
    ...transfers,
    ...serverOptions,
  });
  const buffers = Array.from({ length: TRANSFERS }, () => new Uint8Array(LARGEST_UPDATE));
  state ??= new State(endpoint);
  endpoint.attach(state);
  addCore(server, state, buffers);
  addSeparate(server);
  addBlock(server, state, buffers);
  addObserve(server, state, buffers);
  addLink(server);
  return { endpoint, server, state };
}

/** The number that the text of an `--observers` flag spells. Throws if it is none. */
export function parseObservers(text = "8") {
  if (/^\d{1,5}$/.test(text) && Number(text) <= 65535) return Number(text);
  throw new RangeError(`--observers is "${text}"; it must be a whole number from 0 to 65535`);
}
