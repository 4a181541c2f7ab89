import type { CoapEndpoint, EncodedMessage, Message } from "../index.js";
import type { LinkAttributes } from "../link/index.js";
import type { Exchange } from "./exchange.js";
import type { Resource } from "./resource.js";
import type { Upload } from "./uploads.js";

/**
 * Answers a request by writing to `response`, whose code is already 2.05, 2.02 or 2.04. What it returns is ignored,
 * unless that is a promise: then it must have deferred, and a rejection gives 5.00.
 * The three arguments are valid only during the call: to answer later, use `exchange.defer()`.
 */
export type Handler = (request: EncodedMessage, response: Message, exchange: Exchange) => unknown;

/** How a resource takes request bodies that may span blocks. The handler of the method is called at the end. */
export interface UploadOptions {
  /** Collects the body here. With several buffers, as many uploads can be under way at once. */
  buffer?: Uint8Array | readonly Uint8Array[];
  /** A longer body gets 4.13. Default: the length of the shortest buffer, or 2^30 with no buffer. */
  maxSize?: number;
  /** With no buffer, how many uploads to this resource can be under way at once. Default 1. */
  concurrent?: number;
  /** Called before the first chunk. An error code in `response` refuses the upload. */
  begin?: Handler;
  /** Called once for each piece, in order. It is the request's payload, and belongs at `exchange.upload.offset`. */
  chunk?: Handler;
  /** Called if an upload that has begun will not reach the handler of its method. */
  abort?: (upload: Upload) => unknown;
  /** A request with no Block1 goes straight to the handler of its method, with no `exchange.upload`. Default false. */
  blocksOnly?: boolean;
}

/** What a resource does. A method with no handler gets 4.05. */
export interface ResourceOptions {
  get?: Handler;
  post?: Handler;
  put?: Handler;
  delete?: Handler;
  fetch?: Handler;
  patch?: Handler;
  ipatch?: Handler;
  /** Takes each of the seven methods that has no handler of its own. */
  any?: Handler;
  /** The Content-Format of its responses, or several with the default first. Any other Accept gets 4.06. */
  format?: number | readonly number[];
  /** The Content-Formats that it takes in requests. Any other gets 4.15. */
  accepts?: number | readonly number[];
  /** The Max-Age of its representations, in seconds. Without it, clients assume 60. */
  maxAge?: number;
  /** Gives every representation an ETag, and not only those that span blocks. Default false. */
  etag?: boolean;
  /** Lets clients observe it. Call `changed()` to notify them. Default false. */
  observable?: boolean;
  /** Whether notifications are confirmable. Default: as the request that registered was. */
  confirmable?: boolean;
  /** Its attributes in `/.well-known/core`. `ct` and `obs` follow from `format` and `observable`. */
  attributes?: LinkAttributes;
  /** Leaves it out of `/.well-known/core`. Default false. */
  hidden?: boolean;
  /** Whether it starts switched on. Default true. */
  enabled?: boolean;
  /** Answers requests that were sent to a group. Default false. */
  multicast?: boolean;
  /** Refuses with 4.01 any request that lacks this protection. `true` takes either kind. Default false. */
  secure?: boolean | "dtls" | "oscore";
  /** Refuses with 4.01 any request that does not echo a value issued within this time (RFC 9175). At most 600000. */
  freshMs?: number;
  upload?: UploadOptions;
}

/** The endpoint of a server, and the sizes of its tables. */
export interface ServerOptions {
  endpoint: CoapEndpoint;
  /** Called when a handler throws or writes what cannot be sent. The peer gets 5.00. */
  onError?: (error: unknown, resource: Resource) => unknown;
  /** `false` turns `/.well-known/core` off; an object gives it these options of a resource. */
  discovery?: boolean | Pick<ResourceOptions, "multicast" | "secure" | "maxAge">;
  /** The largest block: a power of two from 16 to 1024. Default: the largest that suits `messageSize`. */
  blockSize?: number;
  /** How many observers there can be, from 0 to 65535. Default 4. */
  observers?: number;
  /** Room for each observer's request, from 16 to 4096 bytes. Default 96. */
  observeSize?: number;
  /** At least one notification in this many is confirmable, from 1 to 1000. Default 20. */
  confirmEvery?: number;
  /** A non-confirmable notification that nothing follows within this time is repeated as confirmable. Default 10000. */
  confirmAfterMs?: number;
  /** An observer that has had nothing for this long is notified, to learn whether it is still there. Default: a day. */
  checkAfterMs?: number;
  /** The round-trip time to assume for a new observer. Without it, a first notification is confirmable, to measure that. */
  initialRttMs?: number;
  /** How many uploads can be under way at once, from 1 to 1024. Default 2. */
  uploads?: number;
  /** How many responses of several blocks, to methods other than GET, can be kept at once, from 0 to 1024. Default 1. */
  results?: number;
  /** The longest such response, in bytes. Default: two blocks, and at least 512. */
  resultSize?: number;
  /** How long an upload or a result waits for its next request. Default: MAX_TRANSMIT_WAIT, which is 93000. */
  transferTimeoutMs?: number;
  /** A peer that has not proved its address gets at most this many times the bytes that it sent, from 3 up. Default: no limit. */
  amplification?: number;
  /** How many peers can hold an Echo value at once, from 1 to 1024. Default 4. */
  echoes?: number;
}
