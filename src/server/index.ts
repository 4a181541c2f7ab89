export type { ServerCounters } from "./counters.js";
export type { Exchange } from "./exchange.js";
export type { Handler, ResourceOptions, ServerOptions, UploadOptions } from "./options.js";
export type { Resource } from "./resource.js";
export { CoapServer } from "./server.js";
export type { Upload } from "./uploads.js";
