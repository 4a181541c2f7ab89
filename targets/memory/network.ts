import { formatPeer } from "../../src/address/index.js";
import { type Clock, type Peer, type Random, refuseUnknown, setting } from "../../src/index.js";
import type { Pollable } from "../pollable.js";
import { type Datagram, DatagramStore } from "./datagrams.js";
import { SeededRandom } from "./random.js";
import { Runner } from "./runner.js";
import { Schedule } from "./schedule.js";
import { MemorySocket, type MemorySocketOptions, sameAddress, virtualPeer } from "./socket.js";

const BUCKETS = 256;
const FIRST_FREE_PORT = 49152;
const FREE_PORTS = 16384;

/** The settings of a virtual network. The four faults can be changed later, through the fields of the same names. */
export interface VirtualNetworkOptions {
  /** The same seed gives the same run. The default is 1. */
  seed?: number;
  /** The chance, from 0 to 1, that a datagram is lost. */
  loss?: number;
  /** The chance, from 0 to 1, that a datagram arrives twice. */
  duplication?: number;
  /** How long every datagram takes. With the default, 0, it can be received as soon as it is sent. */
  delayMs?: number;
  /** Each datagram takes up to this much longer, at random, which reorders them. */
  jitterMs?: number;
  /** The clock's first reading. Start near 2³¹ or 2³² to test a wrap. */
  startMs?: number;
  /** How many datagrams can be on their way or waiting in sockets. The default is 256. */
  capacity?: number;
  /** A longer datagram fails to send. The default is 1,500 bytes. */
  maxDatagramSize?: number;
}

/** Sees each datagram as it is sent, and returns false to drop it. It may alter the bytes, which last for the call. */
export type DatagramFilter = (bytes: Uint8Array, start: number, length: number, from: Peer, to: Peer) => boolean;

/** What became of the datagrams of a virtual network. */
export interface NetworkCounters {
  sent: number;
  /** Put in a socket's queue. A multicast datagram counts once for each member. */
  delivered: number;
  /** Dropped by `loss`. */
  lost: number;
  /** Dropped by `filter`. */
  filtered: number;
  duplicated: number;
  /** Dropped because no socket listened at the destination. */
  unreachable: number;
  /** Dropped because the network's `capacity` or a socket's `queueLength` was reached. */
  overflowed: number;
}

function chance(name: string, value = 0): number {
  if (typeof value === "number" && value >= 0 && value <= 1) return value;
  throw new RangeError(`${name} is ${value}; it must be a number from 0 to 1`);
}

class VirtualClock implements Clock {
  ms = 0;

  now(): number {
    return this.ms;
  }
}

/** A network and a clock in memory, for tests. It allocates only in its constructor, `socket()` and `attach()`. */
export class VirtualNetwork {
  /** The chance, from 0 to 1, that a datagram is lost. */
  loss: number;
  /** The chance, from 0 to 1, that a datagram arrives twice. */
  duplication: number;
  /** How long every datagram takes. */
  delayMs: number;
  /** Each datagram takes up to this much longer, at random. */
  jitterMs: number;
  /** Drops chosen datagrams, or just watches them. */
  filter: DatagramFilter | undefined = undefined;
  /** The clock of every socket. It moves only in `advance()` and `run()`. */
  readonly clock: Clock = new VirtualClock();
  /** The seeded random source of every socket. */
  readonly random: Random;
  readonly counters: NetworkCounters = {
    sent: 0,
    delivered: 0,
    lost: 0,
    filtered: 0,
    duplicated: 0,
    unreachable: 0,
    overflowed: 0,
  };
  readonly maxDatagramSize: number;
  /** @internal */
  readonly store: DatagramStore;
  private nowMs = 0;
  private readonly startMs: number;
  /** Apart from `random`, so that which datagrams are lost does not depend on how many tokens were drawn. */
  private readonly faults: SeededRandom;
  private readonly flights = new Schedule<Datagram>();
  private readonly polls = new Schedule<Runner>();
  private readonly runners: Runner[] = [];
  private readonly bound = new Array<MemorySocket | undefined>(BUCKETS).fill(undefined);
  private firstReadable: MemorySocket | undefined = undefined;
  private lastReadable: MemorySocket | undefined = undefined;
  private portsTaken = 0;
  private running = false;

  constructor(options: VirtualNetworkOptions = {}) {
    // A misspelt fault would otherwise give a test that passes on a perfect network.
    refuseUnknown(options, "seed, loss, duplication, delayMs, jitterMs, startMs, capacity, maxDatagramSize");
    const seed = setting("seed", options.seed, 1, -(2 ** 31), 2 ** 32 - 1);
    this.loss = chance("loss", options.loss);
    this.duplication = chance("duplication", options.duplication);
    this.delayMs = setting("delayMs", options.delayMs, 0, 0, 2 ** 31 - 1);
    this.jitterMs = setting("jitterMs", options.jitterMs, 0, 0, 2 ** 31 - 1);
    this.startMs = setting("startMs", options.startMs, 0, -(2 ** 31), 2 ** 32);
    this.maxDatagramSize = setting("maxDatagramSize", options.maxDatagramSize, 1500, 1, 65535);
    const capacity = setting("capacity", options.capacity, 256, 1, Math.floor(2 ** 30 / this.maxDatagramSize));
    this.store = new DatagramStore(capacity, this.maxDatagramSize, (datagram) => this.flights.reserve(datagram));
    const seeds = new SeededRandom(seed);
    this.random = new SeededRandom(seeds.next());
    this.faults = new SeededRandom(seeds.next());
    this.setTime(0);
  }

  /** Milliseconds since the network was made. Unlike the clock, it does not wrap. */
  get elapsedMs(): number {
    return this.nowMs;
  }

  /** Binds a new socket. Allocates, and throws if the address and port are taken. */
  socket(options: MemorySocketOptions = {}): MemorySocket {
    refuseUnknown(options, "address, port, queueLength");
    const { address = "127.0.0.1", port = 0 } = options;
    const queueLength = setting("queueLength", options.queueLength, 2 ** 30, 1, 2 ** 30);
    const local = virtualPeer(address, port);
    if (local.isMulticast) throw new RangeError(`address is ${address}, a group; bind a host's address, then join()`);
    for (let tries = 0; port === 0 && tries < FREE_PORTS; tries++) {
      local.port = FIRST_FREE_PORT + (this.portsTaken++ % FREE_PORTS);
      if (!this.find(local)) break;
    }
    if (this.find(local)) throw new Error(`${formatPeer(local)} is in use; close its socket or choose another port`);
    const socket = new MemorySocket(this, local, queueLength);
    socket.nextBound = this.bound[local.hash() % BUCKETS];
    this.bound[local.hash() % BUCKETS] = socket;
    return socket;
  }

  /** Moves the clock, delivers what falls due and calls each `onReadable`. It polls no endpoint. */
  advance(ms = 0): void {
    const endMs = this.timeAfter(ms);
    for (this.callReadable(); this.flights.firstDueMs <= endMs; this.callReadable()) {
      const datagram = this.flights.first;
      this.flights.remove(datagram);
      this.setTime(datagram.dueMs);
      this.deliver(datagram);
    }
    this.setTime(endMs);
  }

  /** Milliseconds until `advance()` has a datagram to deliver or an `onReadable` to call, or `Infinity`. */
  nextTimeout(): number {
    return this.firstReadable === undefined ? this.flights.firstDueMs - this.nowMs : 0;
  }

  /** Has `run()` poll an endpoint, and pass each of its events to `onEvent`. Allocates. */
  attach(endpoint: Pollable, onEvent?: (event: number) => void): void {
    this.detach(endpoint);
    const spare = this.runners.find((runner) => runner.endpoint === undefined);
    const runner = spare ?? new Runner();
    if (!spare) {
      this.runners.push(runner);
      this.polls.reserve(runner);
    }
    runner.endpoint = endpoint;
    runner.onEvent = onEvent;
    const wake = () => this.polls.set(runner, this.nowMs);
    endpoint.onWake = wake;
    endpoint.socket.onReadable = wake;
    wake();
  }

  /** Stops polling an endpoint, and leaves it open. */
  detach(endpoint: Pollable): void {
    for (let i = 0; i < this.runners.length; i++) {
      const runner = this.runners[i];
      if (runner.endpoint !== endpoint) continue;
      this.polls.remove(runner);
      runner.endpoint = undefined;
      runner.onEvent = undefined;
      endpoint.onWake = undefined;
      endpoint.socket.onReadable = undefined;
    }
  }

  /**
   * Lets `ms` pass, jumping from one deadline to the next. An attached endpoint is polled only when a real runner would
   * poll it. Stops early, and returns true, once `until` does. Throws if an endpoint spins.
   */
  run(ms = 0, until?: () => boolean): boolean {
    const endMs = this.timeAfter(ms);
    if (this.running) throw new Error("run() was called inside run(); return from the event handler first");
    this.running = true;
    try {
      for (;;) {
        this.advance(0);
        if (until?.()) return true;
        const pollMs = this.polls.firstDueMs;
        if (pollMs <= this.nowMs) this.polls.first.poll(this.polls, this.nowMs);
        else if (this.nowMs < endMs) this.setTime(Math.min(pollMs, this.flights.firstDueMs, endMs));
        else return false;
      }
    } finally {
      this.running = false;
    }
  }

  /** @internal */
  carry(bytes: Uint8Array, start: number, length: number, from: Peer, to: Peer): void {
    const { counters, store } = this;
    counters.sent++;
    const datagram = store.take(bytes, start, length, from, to);
    if (datagram === undefined) {
      counters.overflowed++;
    } else if (this.filter?.(store.bytes, datagram.start, length, datagram.from, datagram.to) === false) {
      counters.filtered++;
      store.release(datagram);
    } else if (this.loss > 0 && this.faults.fraction() < this.loss) {
      counters.lost++;
      store.release(datagram);
    } else {
      const twin = this.duplication > 0 && this.faults.fraction() < this.duplication ? this.copy(datagram) : undefined;
      this.launch(datagram);
      if (twin === undefined) return;
      counters.duplicated++;
      this.launch(twin);
    }
  }

  /** @internal Has the socket's `onReadable` called later: from inside `send()` it could re-enter the sender. */
  announce(socket: MemorySocket): void {
    if (socket.announced || socket.onReadable === undefined) return;
    socket.announced = true;
    socket.nextReadable = undefined;
    if (this.firstReadable === undefined) this.firstReadable = socket;
    else (this.lastReadable as MemorySocket).nextReadable = socket;
    this.lastReadable = socket;
  }

  /** @internal */
  unbind(socket: MemorySocket): void {
    const bucket = socket.local.hash() % BUCKETS;
    if (this.bound[bucket] === socket) this.bound[bucket] = socket.nextBound;
    for (let other = this.bound[bucket]; other !== undefined; other = other.nextBound) {
      if (other.nextBound === socket) other.nextBound = socket.nextBound;
    }
  }

  private timeAfter(ms: number): number {
    // Outside ROM, XS allocates even a string literal, so the name is reached only by a bad value.
    return this.nowMs + (Number.isSafeInteger(ms) && ms >= 0 ? ms : setting("ms", ms, 0, 0, Number.MAX_SAFE_INTEGER));
  }

  private setTime(ms: number): void {
    // A callback may have moved the clock further already.
    if (ms > this.nowMs) this.nowMs = ms;
    (this.clock as VirtualClock).ms = (this.startMs + this.nowMs) | 0;
  }

  private callReadable(): void {
    for (let socket = this.firstReadable; socket !== undefined; socket = this.firstReadable) {
      this.firstReadable = socket.nextReadable;
      socket.announced = false;
      socket.onReadable?.();
    }
  }

  private find(peer: Peer): MemorySocket | undefined {
    let socket = this.bound[peer.hash() % BUCKETS];
    while (socket !== undefined && !(socket.local.port === peer.port && sameAddress(socket.local, peer))) {
      socket = socket.nextBound;
    }
    return socket;
  }

  private copy(datagram: Datagram): Datagram | undefined {
    const copy = this.store.take(this.store.bytes, datagram.start, datagram.length, datagram.from, datagram.to);
    if (copy === undefined) this.counters.overflowed++;
    return copy;
  }

  private launch(datagram: Datagram): void {
    const delayMs = this.delayMs + (this.jitterMs > 0 ? Math.floor(this.faults.fraction() * (this.jitterMs + 1)) : 0);
    if (delayMs > 0) this.flights.set(datagram, this.nowMs + Math.ceil(delayMs));
    else this.deliver(datagram);
  }

  private deliver(datagram: Datagram): void {
    const to = datagram.to;
    const broadcast = to.word3 === -1 && to.isIPv4;
    let heard = false;
    if (broadcast || to.isMulticast) {
      for (let bucket = 0; bucket < BUCKETS; bucket++) {
        for (let socket = this.bound[bucket]; socket !== undefined; socket = socket.nextBound) {
          if (socket.port !== to.port || !(broadcast ? socket.local.isIPv4 : socket.groupIndex(to) >= 0)) continue;
          heard = true;
          const copy = this.copy(datagram);
          if (copy !== undefined) this.enqueue(socket, copy, true);
        }
      }
    } else {
      const socket = this.find(to);
      if (socket !== undefined) {
        this.enqueue(socket, datagram, false);
        return;
      }
    }
    if (!heard) this.counters.unreachable++;
    this.store.release(datagram);
  }

  private enqueue(socket: MemorySocket, datagram: Datagram, multicast: boolean): void {
    datagram.multicast = multicast;
    if (socket.accept(datagram)) {
      this.counters.delivered++;
      this.announce(socket);
    } else {
      this.counters.overflowed++;
      this.store.release(datagram);
    }
  }
}
