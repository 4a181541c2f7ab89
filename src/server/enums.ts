/** Bits of `optionMask`. @internal */
export enum Has {
  IfMatch = 0x2,
  ETag = 0x10,
  IfNoneMatch = 0x20,
  Condition = IfMatch | IfNoneMatch,
  Observe = 0x40,
  UriPath = 0x800,
  ContentFormat = 0x1000,
  Accept = 0x20000,
  Block2 = 0x800000,
  Block1 = 0x8000000,
  Size2 = 0x10000000,
  /** What a request can ask of a body. */
  BodyOptions = ETag | Accept | Block2 | Size2,
}

/** Why a handler runs. @internal */
export enum Stage {
  /** To answer a request. */
  Answer = 0,
  Begin = 1,
  Chunk = 2,
  /** To learn the current ETag, for If-Match or If-None-Match. From here on, a handler cannot defer. */
  Probe = 3,
  Notification = 4,
}

/** @internal */
export enum Run {
  Idle = 0,
  Running = 1,
  /** The handler is still running, and has called `defer()`. */
  Deferring = 2,
  Deferred = 3,
}

/** @internal */
export enum Room {
  /** What a block needs beside its payload: header, token, ETag, Observe, Content-Format, Max-Age, Block and Size. */
  AroundBlock = 48,
  LongestETag = 8,
  /** A ticket is a serial number times this, plus the index of an incoming communication. */
  Slots = 1024,
}
