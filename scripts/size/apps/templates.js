import { UriTemplate } from "static-coap/uri/template";
import createUri from "./uri.js";

export default () => [createUri(), new UriTemplate("/rooms/{room}/temperature").compile()];
