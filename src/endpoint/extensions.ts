import type { EncodedMessage } from "../wire/encoded-message.js";
import type { Status } from "../wire/enums.js";
import type { Message } from "../wire/message.js";
import type { IncomingCommunication } from "./incoming.js";
import type { OutgoingCommunication } from "./outgoing.js";

/** A layer above the endpoint, such as a server or a client, that `process()` drives. Its methods must not throw. */
export interface Tier {
  /** Sees an event before the application does. True takes it: later tiers miss it, and `process()` says `Handled`. */
  handle(event: number): boolean;
  /** Does a bounded piece of its own work, and returns whether there was any. */
  process(now: number): boolean;
  /** Milliseconds until `process()` has work, or `Infinity` if only an event or a call can bring some. */
  nextTimeout(now: number): number;
  /** Whether a separate response that has this communication's token answers an earlier message. @internal */
  disowns?(slot: OutgoingCommunication, response: EncodedMessage): boolean;
  /** Runs once, when the endpoint has been closed. */
  close?(): void;
}

/**
 * Protects messages end to end, in place, as OSCORE does. Its methods must not throw.
 *
 * Two numbers of its choosing travel with each communication: `context`, which is 0 for an unprotected message, and
 * `binding`, which ties a response to its request and is higher for a later one. An observation keeps both.
 */
export interface Protection {
  /** The most bytes by which sealing grows a message. */
  readonly overhead: number;
  /**
   * Sees every new request. If it is protected, opens it and sets the exchange's `context` and `binding`. False keeps
   * it from the application; the endpoint then sends what was written to `exchange.response`.
   */
  openRequest(exchange: IncomingCommunication): boolean;
  /** Protects a response or a notification. */
  sealResponse(response: Message, context: number, binding: number): Status;
  /** Protects `call.message` with `call.context`, and sets `call.binding`. */
  sealRequest(call: OutgoingCommunication): Status;
  /** Verifies and opens the response to a protected request. False discards it. */
  openResponse(response: EncodedMessage, context: number, binding: number): boolean;
}
