import { CoapServer } from "static-coap/server";
import createEndpoint from "./endpoint.js";

export default () => {
  const server = new CoapServer({ endpoint: createEndpoint() });
  server.resource("/temperature", { observable: true, get: (_request, response) => response.integer(21) });
  return server;
};
