import { compileUri } from "static-coap/uri";
import createEndpoint from "./endpoint.js";

export default () => [createEndpoint(), compileUri("coap://192.0.2.1/temperature")];
