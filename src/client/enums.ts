/** How a call ended. */
export enum Outcome {
  /** A whole 2.xx response came, a ping was answered, or a multicast request got at least one reply. */
  Success = 0,
  /** A 4.xx or 5.xx response came. `call.code` has its code. */
  ErrorResponse = 1,
  /** The request went out with No-Response, and none came. Nothing says that it succeeded. */
  Sent = 2,
  /** A whole 2.xx response came without Observe: the server declined the observation, or ended it. */
  NotObserved = 3,
  /** No answer came in time. */
  Timeout = 4,
  /** The peer reset the request. */
  Reset = 5,
  /** `cancel()`, `forget()` or the client's `close()` was called. */
  Cancelled = 6,
  /** The secure association with the peer ended, or its handshake failed. */
  Closed = 7,
  /** Its next message was not sent, since it could not be protected or there was no room for a secure association. */
  Unprotected = 8,
  /** The request does not fit in `messageSize` or `targetSize`, or its body needs more than 2^20 blocks. */
  RequestTooLarge = 9,
  /** The response does not fit in `messageSize`, `into` or `maxBodySize`, or came in blocks with nowhere to put them. */
  ResponseTooLarge = 10,
  /**
   * The body changed during its download more than `maxRestarts` times. A request that is not safe to repeat has
   * succeeded, but the rest of its response changed or could not be had.
   */
  Changed = 11,
  /** The peer sent or acknowledged a block with the wrong number or size. */
  BadBlock = 12,
  /** The response had a critical option that the endpoint does not recognise. */
  BadOption = 13,
  /** The request cannot be written: a bad value, a body whose length changed, or a group that cannot take it. */
  Invalid = 14,
  /** A callback that writes the request or takes the body threw. The client's `onError` got the exception. */
  Threw = 15,
  /** A protected request got an unprotected error, as for a wrong key. Anyone may have sent it; `call.code` has its code. */
  Unverified = 16,
}

/** The classes of response that a request does not want (RFC 7967). Combine them with `|`. */
export enum NoResponse {
  Success = 2,
  ClientError = 8,
  ServerError = 16,
  All = 26,
}

/** What a source returns in place of a length. */
export enum SourceResult {
  /** The bytes are not there yet. The call waits for `resume()`, and then asks again. */
  NotYet = -1,
}

/** @internal */
export enum Phase {
  Free = 0,
  /** Its next message waits for an outgoing communication, or for NSTART. */
  Ready = 1,
  /** It waits for another call's transfer, with the same peer or into the same buffer. */
  Behind = 2,
  /** It waits for `resume()`. */
  Paused = 3,
  /** It waits for message ids, or for a busy server. */
  Delayed = 4,
  /** Its message is being written or its response read, so a callback may be running. */
  Working = 5,
  /** It holds an outgoing communication. */
  Sending = 6,
  /** It waits for notifications, for replies from a group, or for its next keep-alive ping. */
  Listening = 7,
  /** It is over, and `onEnd` is yet to be told. */
  Ended = 8,
}

/** @internal */
export enum Flag {
  /** `deadline` counts. */
  Timed = 1 << 0,
  Paused = 1 << 1,
  Multicast = 1 << 2,
  /** The server may have our token among its observers. */
  Registered = 1 << 3,
  /** The observation is being cancelled. */
  Leaving = 1 << 4,
  /** What it has of a body is out of date: a notification came during a pause, or another call took its buffer. */
  Missed = 1 << 5,
  /** The last answer to a registration looked like an old notification. */
  Doubted = 1 << 6,
  /** The server does not know Block2. */
  NoBlock2 = 1 << 7,
  /** The first request states the size of block that it wants. */
  StatesSize = 1 << 8,

  /** Other calls that are not GETs must wait for this one. */
  Exclusive = 1 << 9,
  /** The request's body goes in blocks. */
  Block1 = 1 << 10,
  /** The server has acted on a block of the body. */
  Enacted = 1 << 11,
  /** Its `into` holds part of a body. */
  Collecting = 1 << 12,
  OfTransfer = Exclusive | Block1 | Enacted | Collecting,

  /** More blocks of the request follow the message under way. */
  More = 1 << 13,
  /** The message under way has an Observe option. */
  Observe = 1 << 14,
  /** The message under way has a Block2 option that it could do without. */
  Offered = 1 << 15,
  /** The message under way was sent without confirmation, or was acknowledged. */
  Delivered = 1 << 16,
  OfMessage = More | Observe | Offered | Delivered,

  /** The transfer gives each message a token of its own, since a separate response to the old one may come again. */
  FreshTokens = 1 << 17,
  /** Another call, with the same peer, method and options, was under way at the same time. */
  Rivalled = 1 << 18,
  /** The observation may have ended since its latest registration. */
  Unsure = 1 << 19,
  /** It has registered again for that reason, and has had no notification since. */
  Hastened = 1 << 20,
}

/** @internal */
export enum Size {
  SmallestBlock = 16,
  LargestBlock = 1024,
  /** The most that 2^20 blocks hold. */
  LargestBody = 0x40000000,
  DefaultBody = 0x1000000,
  /** Block1, Size1 and Request-Tag. */
  UploadOptions = 17,
  /** A response's header, token, ETag, Observe, Content-Format, Max-Age, Block2, Size2 and payload marker. */
  ResponseHead = 44,
  ETag = 8,
  Echo = 40,
}

/** @internal */
export enum Time {
  /** A little over the DEFAULT_LEISURE of RFC 7252 §8.2. */
  MulticastMs = 6000,
  /** RFC 7641 §3.4 */
  OrderMs = 128_000,
  /** RFC 7641 §3.3.1 */
  RefreshDelayMs = 5000,
  RefreshJitterMs = 10_000,
  DefaultMaxAgeSeconds = 60,
}
