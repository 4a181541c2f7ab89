import { copyBytes, equalBytes } from "../../src/index.js";

const HEADER = 4;

/** Messages that wait for a handshake, in the order in which they were sent. Each follows its slot and its length. */
export class HeldMessages {
  readonly bytes: Uint8Array;
  private end = 0;

  constructor(size: number) {
    this.bytes = new Uint8Array(size);
  }

  /** False means that there is no room. A retransmission of a message that is held takes none. */
  add(slot: number, source: Uint8Array, start: number, length: number): boolean {
    const { bytes, end } = this;
    for (let at = this.find(slot, 0); at >= 0; at = this.find(slot, at + this.lengthAt(at))) {
      if (this.lengthAt(at) === length && equalBytes(bytes, at, source, start, length)) return true;
    }
    if (end + HEADER + length > bytes.length) return false;
    bytes[end] = slot >> 8;
    bytes[end + 1] = slot;
    bytes[end + 2] = length >> 8;
    bytes[end + 3] = length;
    copyBytes(bytes, end + HEADER, source, start, start + length);
    this.end = end + HEADER + length;
    return true;
  }

  /** Where the slot's first message after `from` starts, or -1. */
  find(slot: number, from: number): number {
    const bytes = this.bytes;
    for (let at = from + HEADER; at <= this.end; at += this.lengthAt(at) + HEADER) {
      if (((bytes[at - 4] << 8) | bytes[at - 3]) === slot) return at;
    }
    return -1;
  }

  lengthAt(at: number): number {
    return (this.bytes[at - 2] << 8) | this.bytes[at - 1];
  }

  remove(at: number): void {
    const length = this.lengthAt(at);
    this.bytes.copyWithin(at - HEADER, at + length, this.end);
    this.end -= HEADER + length;
  }
}
