import { encodeLink, LinkReader, LinkWriter } from "static-coap/link";
import createEndpoint from "./endpoint.js";

export default () => [createEndpoint(), new LinkReader(), new LinkWriter(), encodeLink("/temperature", { obs: true })];
