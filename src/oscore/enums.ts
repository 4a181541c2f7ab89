/** Why a message was refused, or could not be protected. */
export enum OscoreProblem {
  None = 0,
  /** The OSCORE option, or the decrypted message, is malformed. */
  Malformed = 1,
  /** No security context has the ids of a request, or the number that the application gave. */
  UnknownContext = 2,
  /** A message was altered, or the two ends have different settings. */
  DecryptionFailed = 3,
  /** A request came before, or a notification is no newer than one that came before. */
  Replay = 4,
  /** A request was answered with Echo, since a restart lost the replay window. */
  WindowUnknown = 5,
  /** A protected request got a response that is not protected. */
  UnprotectedResponse = 6,
  /** The store could not reserve sequence numbers. */
  StoreFailed = 7,
  /** A context has used all its sequence numbers. */
  Exhausted = 8,
  /** The platform could not encrypt. */
  CipherFailed = 9,
  /** A message has no room for its protection, or cannot be protected as it is written. */
  Unsuitable = 10,
}

/** Sizes in bytes. Those of the cipher are for AES-CCM-16-64-128. @internal */
export enum Size {
  Key = 16,
  Nonce = 13,
  Tag = 8,
  Id = 7,
  PartialIv = 5,
  IdContext = 64,
  Aad = 31,
  /** The options that stay outside the ciphertext. */
  OuterOptions = 380,
  /**
   * What sealing adds at most, besides the ids: the OSCORE option (8), a payload marker, the code, the tag, a second
   * Observe (4), and longer deltas once the options are split in two lists (4).
   */
  Overhead = 26,
}

/** Sizes in bytes of what is derived besides the keys. @internal */
export enum Derived {
  Echo = 8,
  /** In hexadecimal it fits a key of ESP-IDF's NVS. */
  Fingerprint = 7,
}

/** The first byte of the OSCORE option (RFC 8613 §6.1). @internal */
export enum Flag {
  PartialIvLength = 0x07,
  Kid = 0x08,
  KidContext = 0x10,
  Reserved = 0xe0,
}

/** A binding is the request's Partial IV times `Scale`, plus its length in bytes, plus `Registration`. @internal */
export enum Binding {
  Registration = 8,
  Scale = 16,
}

/** @internal */
export enum Sequence {
  /** 2^40: one more than the last sequence number (RFC 8613 §7.2.1). */
  End = 0x100_0000_0000,
}
