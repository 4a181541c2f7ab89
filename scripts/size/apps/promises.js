import { PromiseClient } from "static-coap/promises";
import createEndpoint from "./endpoint.js";

export default () => new PromiseClient({ endpoint: createEndpoint() });
