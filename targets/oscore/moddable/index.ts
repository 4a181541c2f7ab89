import type { AeadKey, OscoreCrypto, OscoreStore, StoredState } from "../../../src/oscore/index.js";

// The XS compiler binds these to C.
declare function Native(destructor: string): new () => object;
declare function native<Result = void>(name: string): (...parameters: unknown[]) => Result;

const hkdf = native("xs_oscore_hkdf");
const importKey = native("xs_oscore_key_import");
const seal = native<boolean>("xs_oscore_key_seal");
const open = native<boolean>("xs_oscore_key_open");
const closeKey = native("xs_oscore_key_close");
const openState = native<string>("xs_oscore_state_open");
const readState = native<ArrayBuffer | undefined>("xs_oscore_state_read");
const writeState = native<boolean>("xs_oscore_state_write");
const stateFailure = native<string>("xs_oscore_state_failure");
const closeState = native("xs_oscore_state_close");
const KeyObject = Native("xs_oscore_key_destructor");
const StateObject = Native("xs_oscore_state_destructor");

class PsaKey extends KeyObject implements AeadKey {
  constructor(key: Uint8Array) {
    super();
    importKey(this, key);
  }

  seal(
    nonce: Uint8Array,
    aad: Uint8Array,
    aadLength: number,
    bytes: Uint8Array,
    start: number,
    length: number,
  ): boolean {
    return seal(this, nonce, aad, aadLength, bytes, start, length);
  }

  open(
    nonce: Uint8Array,
    aad: Uint8Array,
    aadLength: number,
    bytes: Uint8Array,
    start: number,
    length: number,
  ): boolean {
    return open(this, nonce, aad, aadLength, bytes, start, length);
  }

  close(): void {
    closeKey(this);
  }
}

/** AES-CCM and HKDF from Mbed TLS, through the PSA API. Protecting a message allocates nothing on XS. */
export const psaCrypto: OscoreCrypto = Object.freeze({
  hkdf(secret: Uint8Array, salt: Uint8Array, info: Uint8Array, length: number): Uint8Array {
    const output = new Uint8Array(length);
    hkdf(secret, salt, info, output);
    return output;
  },

  importKey(key: Uint8Array): AeadKey {
    return new PsaKey(key);
  },
});

class PreferenceState extends StateObject implements StoredState {
  readonly location: string;

  constructor(domain: string, name: string) {
    super();
    this.location = openState(this, domain, name);
  }

  get failure(): string {
    return stateFailure(this);
  }

  read(): Uint8Array | undefined {
    const buffer = readState(this);
    return buffer && new Uint8Array(buffer);
  }

  write(record: Uint8Array): boolean {
    return writeState(this, record);
  }

  close(): void {
    closeState(this);
  }
}

/**
 * Keeps the state of each security context in a preference: a blob in NVS on ESP32, and a file on Linux. It does not go
 * through the SDK's `Preference.set()`, which erases the old value before it writes the new, and on Linux hides failure.
 */
export class PreferenceStore implements OscoreStore {
  private readonly domain: string;

  constructor(domain = "oscore") {
    const isPlain = (char: string): boolean => "abcdefghijklmnopqrstuvwxyz0123456789-_".includes(char.toLowerCase());
    if (typeof domain !== "string" || domain.length < 1 || domain.length > 15 || !Array.from(domain).every(isPlain)) {
      throw new RangeError(`domain is "${domain}"; it must be 1 to 15 letters, digits, - or _`);
    }
    this.domain = domain;
  }

  open(name: string): StoredState {
    return new PreferenceState(this.domain, name);
  }
}
