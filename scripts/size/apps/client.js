import { path } from "static-coap";
import { CoapClient, CoapRequest } from "static-coap/client";
import createEndpoint from "./endpoint.js";

export default () => [new CoapClient(createEndpoint()), new CoapRequest({ target: path("/temperature") })];
