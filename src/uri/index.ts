export { composeUri, type Destination, locationUri } from "./compose.js";
export { type CoapTarget, checkHttpUri, compileUri, decomposeUri, type Route } from "./decompose.js";
export { MAX_URI_LENGTH, UriError } from "./error.js";
export type { HostKind } from "./host.js";
export type { UriParts } from "./parse.js";
export { percentDecode, percentEncode } from "./percent.js";
export { Uri } from "./uri.js";
