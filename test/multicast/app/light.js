// A light that listens to the "All CoAP Nodes" groups of RFC 7252 §12.8.
import { CoapEndpoint, Format } from "static-coap";
import { CoapServer } from "static-coap/server";

export const LEISURE_MS = 100;

export function createLight(socket) {
  const endpoint = new CoapEndpoint({ socket, incoming: 16, leisureMs: LEISURE_MS });
  const server = new CoapServer({ endpoint, discovery: { multicast: true } });
  const get = (_request, response) => response.format(Format.Text).text("on");
  server.resource("/light", { multicast: true, attributes: { rt: "light" }, get });
  server.resource("/private", { get });
  server.resource("/broken", {
    multicast: true,
    get() {
      throw new Error("broken");
    },
  });
  for (const group of ["224.0.1.187", "ff02::fd", "ff05::fd"]) socket.join(group);
  return endpoint;
}
