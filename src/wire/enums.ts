/** The outcome of a call. Anything but `Ok` is a local refusal; what a peer does is an event. */
export enum Status {
  Ok = 0,
  /** Not now: NSTART is reached, or the peer's message ids are used up. Try again later. */
  Busy = 1,
  /** The call does not apply in this state. */
  Forbidden = 2,
  /** The message overflowed its buffer. */
  OutOfMemory = 3,
  /** The message has the wrong kind of code, or was given a value that cannot be encoded. */
  Invalid = 4,
  /** The message could not be protected, so it was not sent. */
  Unprotected = 5,
}

export enum MessageType {
  Confirmable = 0,
  NonConfirmable = 1,
  Acknowledgement = 2,
  Reset = 3,
}

/** Methods and response codes. The class is `code >> 5` and the detail `code & 31`. */
export enum Code {
  Empty = 0x00,
  Get = 0x01,
  Post = 0x02,
  Put = 0x03,
  Delete = 0x04,
  Fetch = 0x05,
  Patch = 0x06,
  IPatch = 0x07,
  Created = 0x41,
  Deleted = 0x42,
  Valid = 0x43,
  Changed = 0x44,
  Content = 0x45,
  Continue = 0x5f,
  BadRequest = 0x80,
  Unauthorized = 0x81,
  BadOption = 0x82,
  Forbidden = 0x83,
  NotFound = 0x84,
  MethodNotAllowed = 0x85,
  NotAcceptable = 0x86,
  RequestEntityIncomplete = 0x88,
  Conflict = 0x89,
  PreconditionFailed = 0x8c,
  RequestEntityTooLarge = 0x8d,
  UnsupportedContentFormat = 0x8f,
  UnprocessableEntity = 0x96,
  TooManyRequests = 0x9d,
  InternalServerError = 0xa0,
  NotImplemented = 0xa1,
  BadGateway = 0xa2,
  ServiceUnavailable = 0xa3,
  GatewayTimeout = 0xa4,
  ProxyingNotSupported = 0xa5,
  HopLimitReached = 0xa8,
}

/** Option numbers. An odd one is critical. */
export enum Option {
  IfMatch = 1,
  UriHost = 3,
  ETag = 4,
  IfNoneMatch = 5,
  Observe = 6,
  UriPort = 7,
  LocationPath = 8,
  Oscore = 9,
  UriPath = 11,
  ContentFormat = 12,
  MaxAge = 14,
  UriQuery = 15,
  HopLimit = 16,
  Accept = 17,
  LocationQuery = 20,
  Block2 = 23,
  Block1 = 27,
  Size2 = 28,
  ProxyUri = 35,
  ProxyScheme = 39,
  Size1 = 60,
  Echo = 252,
  NoResponse = 258,
  RequestTag = 292,
}

/** The common content formats. Any other number works too, and `static-coap/dump` has media types for more. */
export enum Format {
  Text = 0,
  LinkFormat = 40,
  Xml = 41,
  OctetStream = 42,
  Exi = 47,
  Json = 50,
  JsonPatch = 51,
  MergePatch = 52,
  Cbor = 60,
  CborSequence = 63,
  SenmlJson = 110,
  SenmlCbor = 112,
}

/** Fixed numbers of the message format. @internal */
export enum Wire {
  HeaderLength = 4,
  MaxTokenLength = 8,
  PayloadMarker = 0xff,
  /** The first byte of a version 1, confirmable message with no token. */
  Version1 = 0x40,
  /** Bits 2, 4 and 5: the classes of code that are responses. */
  ResponseClasses = 0x34,
  /** In a mask of options, the bit that all numbers from 31 up share. */
  HighOptions = -0x80000000,
  /** In a mask of options, the bits that may stand for a critical one other than Uri-Path. */
  CriticalButPath = -0x55555d56,
}
