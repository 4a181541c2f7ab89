/** How the two ends of an association know each other. */
export enum DtlsMode {
  /** The handshake has not got that far. */
  None = 0,
  PreSharedKey = 1,
  Certificate = 2,
  RawKey = 3,
}

/** Why an association ended, or why its handshake failed. */
export enum DtlsCause {
  /** It has not ended. */
  None = 0,
  /** The peer sent close_notify. */
  PeerClosed = 1,
  /** The peer sent a fatal alert, whose number is in `alert`. */
  Alert = 2,
  /** The peer's key is not the one that we have for its identity. */
  WrongKey = 3,
  /** We have no key for the client's identity, or for the server's hint. */
  UnknownIdentity = 4,
  /** A certificate of the peer's chain has expired, or is not yet valid. */
  Expired = 5,
  /** The peer's chain leads to no root in `ca`. */
  Untrusted = 6,
  /** The server's certificate is for another name or address. */
  Misnamed = 7,
  /** The peer's chain has more than `maxDepth` intermediate certificates. */
  ChainTooLong = 8,
  /** The peer's certificate is not for this use, or has a key or signature that is not accepted. */
  Unsuitable = 9,
  /** The client showed no certificate or raw key. */
  NoCertificate = 10,
  /** The peer's raw key is not in `trusted`, or `validate` said no. */
  Rejected = 11,
  /** The two ends have no mode or cipher suite in common, or there is no certificate for the server name. */
  NoCommonSuite = 12,
  /** The library found another fault, whose code is in `errorCode`. */
  Protocol = 13,
  /** The C heap ran out. */
  OutOfMemory = 14,
  /** `close()` or `disconnect()` was called. */
  Closed = 16,
  /** It was unused for `idleTimeoutMs`. */
  Idle = 17,
  /** Another association with the same address and port took its place, as when the peer restarts. */
  Replaced = 18,
  /** The server was silent for `silenceTimeoutMs`, or a client left its handshake while others waited. */
  Unresponsive = 19,
  /** The handshake took longer than `handshakeTimeoutMs`. */
  Timeout = 20,
  /** All `associations` are in use. */
  Full = 21,
  /** A callback threw, or returned a key that cannot be used. `thrown` holds the error. */
  CallbackFailed = 22,
}

/** @internal */
export enum Phase {
  Free = 0,
  /** We are the client of a handshake. */
  Connecting = 1,
  /** We are the server of a handshake, and the client has returned its cookie. */
  Accepting = 2,
  Established = 3,
  /** Over, but not yet reported. */
  Ended = 4,
  /** Being reported. */
  Reported = 5,
}

/** The content types of records. @internal */
export enum Content {
  ChangeCipherSpec = 20,
  Alert = 21,
  Handshake = 22,
  ApplicationData = 23,
  /** RFC 9146: any of the others, with a connection id. */
  WithConnectionId = 25,
}

// The rest have twins in core/dtls-core.h.

/** @internal */
export enum Op {
  /** Takes DER. */
  AddRoot = 0,
  /** Takes DER, and adds it to the chain for the slot's server name. */
  AddCertificate = 1,
  /** Takes DER: the private key for the slot's server name. */
  AddKey = 2,
  /** The value is a `Field`. */
  Set = 3,
  /** The value is a `Field`. Returns its number, or its whole length. */
  Get = 4,
  /** Opens a session as the client. The value says whether to offer a pre-shared key. */
  Connect = 5,
  /**
   * Shows the fed ClientHello to a new session. The value is the high 16 bits of the clock. `Waiting` means that the
   * hello was answered with a cookie.
   */
  Accept = 6,
  /** Takes one record, for the next `Accept`, `Step` or `Read`. */
  Feed = 7,
  /** Goes on with a handshake, and returns 0 once it is done. A value of 1 retransmits. */
  Step = 8,
  /** Decrypts the fed record, and returns the whole length of its data. */
  Read = 9,
  /** Encrypts a datagram. */
  Write = 10,
  /** Returns the next datagram to send, or `Waiting`. */
  Take = 11,
  /** Frees a session and clears its fields. A value of 1 writes close_notify first. */
  Close = 12,
}

/** @internal */
export enum Field {
  Identity = 0,
  ServerName = 1,
  Address = 2,
  ConnectionId = 3,
  Key = 4,
  Hint = 5,
  /** The certificate, raw key or hint that a question is about. */
  Shown = 6,
  Mode = 7,
  Cause = 8,
  Alert = 9,
  Error = 10,
  /** 1 if the peer's certificate is for its address. */
  BearsAddress = 11,
}

/** @internal */
export enum Outcome {
  Waiting = -1,
  Ended = -2,
  Invalid = -3,
  /** The key is not the certificate's. */
  Mismatch = -4,
}

/** @internal */
export enum Question {
  /** Set the key for the client's identity. */
  ServerKey = 0,
  /** Set our identity and key, given the server's hint. */
  ClientKey = 1,
  /** Is the certificate or raw key acceptable? */
  Trust = 2,
}

/** @internal */
export enum Flag {
  GnuTls = 1,
  PreSharedKeys = 2,
  PublicKeys = 4,
  VerifyChain = 8,
  VerifyName = 16,
  VerifyDates = 32,
  VerifyClient = 64,
}

/** @internal */
export enum Feature {
  GnuTls = 1,
  Dates = 2,
  ConnectionId = 4,
}

/** @internal */
export enum Size {
  Identity = 128,
  /** The longest pre-shared key that every build of Mbed TLS takes. */
  MbedTlsKey = 32,
  Key = 64,
  Address = 22,
  ConnectionId = 4,
  RecordHeader = 13,
}
