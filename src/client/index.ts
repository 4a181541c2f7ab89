export type { Call } from "./call.js";
export { type ClientCounters, type ClientOptions, CoapClient } from "./client.js";
export { NoResponse, Outcome, SourceResult } from "./enums.js";
export { CoapRequest, type OptionEntry, type RequestOptions, type Source, type Target } from "./request.js";
