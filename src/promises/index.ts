export type { Transport } from "./channel.js";
export { PromiseClient } from "./client.js";
export type { PromiseClientOptions } from "./dispatcher.js";
export {
  CancelledError,
  CoapError,
  LookupError,
  ResetError,
  SecurityError,
  TimeoutError,
  TooLargeError,
  TransferError,
} from "./errors.js";
export type { Payload, Progress, SendOptions, Signal } from "./options.js";
export type { Pong, Remote } from "./remote.js";
export type { CoapResponse } from "./response.js";
export type { Responses } from "./responses.js";
