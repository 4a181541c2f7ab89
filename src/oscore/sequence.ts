import { equalBytes } from "../bytes/index.js";
import { Derived, Sequence } from "./enums.js";
import { readNumber, writeNumber } from "./numbers.js";
import type { OscoreStore, StoredState } from "./platform.js";

/** The stored record. `docs/oscore.md` describes it. */
enum Layout {
  /** "OSC" */
  Magic = 0x4f5343,
  Version = 1,
  VersionAt = 3,
  FingerprintAt = 4,
  LimitAt = 11,
  LimitLength = 6,
  ChecksumAt = 17,
  Length = 21,
}

/** The CRC-32 of zlib, over all that comes before the checksum. */
function checksum(record: Uint8Array): number {
  let crc = -1;
  for (let i = 0; i < Layout.ChecksumAt; i++) {
    crc ^= record[i];
    for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (crc & 1 ? 0xedb88320 : 0);
  }
  return ~crc >>> 0;
}

/** The first sequence number that a record leaves free. Throws unless the record is sound and is this context's. */
function limitOf(record: Uint8Array, fingerprint: Uint8Array, location: string): number {
  const subject = `the OSCORE state in ${location}`;
  const isState = record.length > Layout.VersionAt && readNumber(record, 0, 3) === Layout.Magic;
  const version = record[Layout.VersionAt];
  if (isState && version > Layout.Version) {
    throw new Error(`${subject} has format version ${version}, and this static-coap reads 1; use a newer static-coap`);
  }
  const limit = readNumber(record, Layout.LimitAt, Layout.LimitLength);
  let fault = "";
  if (record.length !== Layout.Length) fault = `has ${record.length} bytes instead of ${Layout.Length}`;
  else if (!isState || version !== Layout.Version || readNumber(record, Layout.ChecksumAt, 4) !== checksum(record)) {
    fault = "is corrupt";
  } else if (!equalBytes(record, Layout.FingerprintAt, fingerprint, 0, Derived.Fingerprint)) {
    fault = "belongs to another security context";
  }
  if (fault === "") return limit;
  throw new Error(`${subject} ${fault}; give both ends a new master secret, as deleting the state would reuse nonces`);
}

/** The Sender Sequence Number. No number is used before the store holds a higher one (RFC 8613 appendix B.1.1). */
export class SenderSequence {
  next = 0;
  /** The first number that the store does not cover. */
  private limit = 0;
  private readonly step: number;
  private readonly record = new Uint8Array(Layout.Length);
  readonly state: StoredState;
  /** Whether the context was in use before this start. */
  readonly resumed: boolean;

  /** Reads the state and reserves the first numbers, which also records that the context is in use. Throws if it cannot. */
  constructor(store: OscoreStore, fingerprint: Uint8Array, step: number) {
    this.step = step;
    writeNumber(this.record, 0, 4, Layout.Magic * 256 + Layout.Version);
    this.record.set(fingerprint, Layout.FingerprintAt);
    const state = store.open(Array.from(fingerprint, (byte) => byte.toString(16).padStart(2, "0")).join(""));
    this.state = state;
    try {
      const stored = state.read();
      this.resumed = stored !== undefined;
      if (stored !== undefined) this.next = limitOf(stored, fingerprint, state.location);
      if (this.isExhausted) {
        throw new Error(`the context of ${state.location} has used all its sequence numbers; use a new master secret`);
      }
      if (!this.reserve()) throw new Error(`cannot write the OSCORE state in ${state.location}: ${state.failure}`);
    } catch (error) {
      state.close();
      throw error;
    }
  }

  get isExhausted(): boolean {
    return this.next >= Sequence.End;
  }

  /** A number that was never used, or -1 if there is none left or the store failed. */
  take(): number {
    return this.next < this.limit || (!this.isExhausted && this.reserve()) ? this.next++ : -1;
  }

  private reserve(): boolean {
    const record = this.record;
    const limit = Math.min(this.next + this.step, Sequence.End);
    writeNumber(record, Layout.LimitAt, Layout.LimitLength, limit);
    writeNumber(record, Layout.ChecksumAt, 4, checksum(record));
    if (this.state.write(record) !== true) return false;
    this.limit = limit;
    return true;
  }
}
