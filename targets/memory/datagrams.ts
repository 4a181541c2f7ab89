import { Peer } from "../../src/index.js";
import { Scheduled } from "./schedule.js";

/** The start of the store is a staging area, large enough for the arena of an endpoint of the default size. */
const STAGING_SIZE = 32768;
/** Below this many bytes a loop is cheaper than the calls that replace it. */
const SHORT = 8;

/** A datagram that is on its way or waits in a socket. */
export class Datagram extends Scheduled {
  length = 0;
  next: Datagram | undefined = undefined;
  multicast = false;
  readonly start: number;
  readonly from = new Peer();
  readonly to = new Peer();

  constructor(start: number) {
    super();
    this.start = start;
  }
}

/**
 * A fixed pool of datagrams.
 *
 * XS can copy a range between two arrays only through `subarray`, which allocates, or by a loop, which is a hundred
 * times slower than `set`. So bytes pass through a staging area, which `set` reaches with whole arrays alone.
 */
export class DatagramStore {
  readonly bytes: Uint8Array;
  /** `windows[n]` is the first 2ⁿ bytes of the staging area. */
  private readonly windows: Uint8Array[] = [];
  private free: Datagram | undefined = undefined;

  constructor(capacity: number, size: number, onCreate: (datagram: Datagram) => void) {
    this.bytes = new Uint8Array(STAGING_SIZE + capacity * size);
    for (let length = 1; length <= STAGING_SIZE; length *= 2) this.windows.push(this.bytes.subarray(0, length));
    for (let i = 0; i < capacity; i++) {
      const datagram = new Datagram(STAGING_SIZE + i * size);
      onCreate(datagram);
      this.release(datagram);
    }
  }

  /** Stores a copy of the bytes, or returns undefined when the pool is empty. */
  take(source: Uint8Array, start: number, length: number, from: Peer, to: Peer): Datagram | undefined {
    const { free: datagram, bytes } = this;
    if (datagram === undefined) return undefined;
    this.free = datagram.next;
    datagram.next = undefined;
    datagram.length = length;
    datagram.from.copyFrom(from);
    datagram.to.copyFrom(to);
    if (source === bytes || (length >= SHORT && source.length <= STAGING_SIZE)) {
      if (source !== bytes) bytes.set(source);
      bytes.copyWithin(datagram.start, start, start + length);
    } else {
      for (let i = start, at = datagram.start, end = start + length; i < end; ) bytes[at++] = source[i++];
    }
    return datagram;
  }

  /** Copies the first `length` bytes of a datagram out. */
  read(datagram: Datagram, target: Uint8Array, start: number, length: number): void {
    const bytes = this.bytes;
    const from = datagram.start;
    if (length < SHORT) {
      for (let i = 0; i < length; i++) target[start + i] = bytes[from + i];
      return;
    }
    // The largest window that fits covers the range in two overlapping copies.
    const window = this.windows[31 - Math.clz32(length)];
    const rest = length - window.length;
    bytes.copyWithin(0, from, from + window.length);
    target.set(window, start);
    bytes.copyWithin(0, from + rest, from + length);
    target.set(window, start + rest);
  }

  release(datagram: Datagram): void {
    datagram.next = this.free;
    this.free = datagram;
  }
}
