// Our server, on Node and in the simulator: the plugtest server, and the resources that a workload needs besides.
import { Format, utf8 } from "static-coap";
import { Oscore } from "static-coap/oscore";
import { createPlugtest } from "../../../examples/plugtest/plugtest.js";
import { GREETING, megabyte, SECRET } from "./content.js";

function addLevel(server) {
  let value = 0;
  const level = server.resource("/level", {
    observable: true,
    format: Format.Text,
    get: (_request, response) => response.integer(value),
    post() {
      value++;
      level.changed();
    },
  });
}

function addMegabyte(server) {
  const body = megabyte();
  server.resource("/megabyte", {
    format: Format.OctetStream,
    get(_request, response, exchange) {
      exchange.etag(1);
      const length = exchange.range(body.length);
      response.append(body, exchange.offset, exchange.offset + length);
    },
  });
}

function addResources(server, count) {
  const greeting = utf8(GREETING);
  const options = { format: Format.Text, get: (_request, response) => response.text(greeting) };
  for (let i = 0; i < count; i++) server.resource(`/r${String(i).padStart(4, "0")}`, options);
}

function addContexts(endpoint, platform, contexts) {
  const oscore = new Oscore(endpoint, { ...platform, contexts });
  for (let i = 0; i < contexts; i++) {
    oscore.add({ masterSecret: utf8(SECRET), senderId: Uint8Array.of(128 + i), recipientId: Uint8Array.of(i) });
  }
}

/** Returns the endpoint for the `settings` of a workload. The target gives `DtlsSocket`, and `oscore()` for its platform. */
export function createApp(socket, { mode, peers, security, resources = 0, duplicates }, { DtlsSocket, oscore }) {
  const options = {};
  if (mode === "notify") options.observers = peers;
  if (duplicates) Object.assign(options, { duplicates, replyBytes: 128 * duplicates });
  const psk = { identity: "bench", key: SECRET };
  const transport = security === "dtls" ? new DtlsSocket({ socket, psk, associations: 2 * peers }) : socket;
  const { endpoint, server } = createPlugtest(transport, options);
  if (mode === "notify") addLevel(server);
  if (mode === "download") addMegabyte(server);
  if (security === "oscore") addContexts(endpoint, oscore(), peers);
  addResources(server, resources);
  return endpoint;
}
