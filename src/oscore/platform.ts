/** A key for AES-CCM with a 13-byte nonce and an 8-byte tag. Its methods must not throw. */
export interface AeadKey {
  /** Encrypts `length` bytes at `start` in place, and writes the tag after them. False if the platform failed. */
  seal(
    nonce: Uint8Array,
    aad: Uint8Array,
    aadLength: number,
    bytes: Uint8Array,
    start: number,
    length: number,
  ): boolean;
  /** Decrypts `length` bytes at `start`, which the tag follows, in place. After false they may hold anything. */
  open(
    nonce: Uint8Array,
    aad: Uint8Array,
    aadLength: number,
    bytes: Uint8Array,
    start: number,
    length: number,
  ): boolean;
  /** Forgets the key. */
  close(): void;
}

/** The cryptography that OSCORE takes from a platform. Both methods allocate, and may throw. */
export interface OscoreCrypto {
  /** HKDF with SHA-256. */
  hkdf(secret: Uint8Array, salt: Uint8Array, info: Uint8Array, length: number): Uint8Array;
  /** Takes a copy of a 16-byte key. */
  importKey(key: Uint8Array): AeadKey;
}

/** The few bytes that one security context keeps across restarts. They hold no secret. */
export interface StoredState {
  /** Where they are, for error messages. */
  readonly location: string;
  /** Why `write()` last failed, for error messages. May allocate. */
  readonly failure: string;
  /** What was last written, or `undefined` only if it is certain that nothing ever was. Throws if it cannot tell. */
  read(): Uint8Array | undefined;
  /**
   * Replaces the bytes so that a power cut leaves the old ones or the new. True only once the new ones would survive
   * it. Must not throw.
   */
  write(record: Uint8Array): boolean;
  /** Lets others open the state. */
  close(): void;
}

/** Storage that survives a restart. */
export interface OscoreStore {
  /** Takes sole use of the state of this name, which is 14 hexadecimal digits. Throws if another has it. */
  open(name: string): StoredState;
}
