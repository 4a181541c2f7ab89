import type { Peer } from "../memory/peer.js";

/** A source of time. */
export interface Clock {
  /** Milliseconds as a signed 32-bit integer that wraps. Compare two readings only by `(a - b) | 0`. */
  now(): number;
}

/** A source of randomness, for tokens, message ids and jitter. */
export interface Random {
  /** 32 unpredictable bits, as a signed integer. */
  next(): number;
}

/** What an endpoint needs from a transport. Only `peer()` may throw, and no method blocks. */
export interface DatagramSocket {
  /** The target's clock, which an endpoint uses unless it is given another. */
  readonly clock: Clock;
  /** The target's random source, which an endpoint uses unless it is given another. */
  readonly random: Random;
  /** Whether the datagram last received was sent to a multicast group or a broadcast address. */
  readonly multicast: boolean;
  /** The platform's number for the latest failure (`errno`, or lwIP's `err_t`), or 0. */
  readonly errorCode: number;
  /** Called when `receive()` may have something new. A runner sets it. */
  onReadable: (() => void) | undefined;

  /**
   * Takes the next datagram: writes at most `capacity` bytes at `start`, and sets every field of `from`.
   * Returns its length, any number above `capacity` if it was cut short, or a `ReceiveResult`.
   */
  receive(bytes: Uint8Array, start: number, capacity: number, from: Peer): number;

  /** Sends one datagram, and is done with the bytes when it returns. False means that it failed. */
  send(bytes: Uint8Array, start: number, length: number, to: Peer): boolean;

  /** Makes a peer from an IP address such as `192.0.2.1` or `fe80::1%eth0`. Allocates, and throws on a bad one. */
  peer(address: string, port?: number): Peer;

  /** Releases the socket. It can be called twice. */
  close(): void;

  /**
   * Only on a secure socket: sets `peer.association` to the association with that address, and begins one if there is
   * none. False means that there is no room for it.
   */
  associate?(peer: Peer): boolean;

  /** Only on a socket with timers, which it runs in `receive()`: milliseconds until the next, or `Infinity`. */
  nextTimeout?(): number;
}

/** A socket that can listen to multicast groups. */
export interface MulticastSocket extends DatagramSocket {
  /** Joins a group such as `224.0.1.187` or `ff02::fd%eth0`. Allocates, and throws with the cause if it cannot. */
  join(group: string): void;
  /** Leaves a group that was joined. */
  leave(group: string): void;
}
