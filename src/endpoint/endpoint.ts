import type { Peer } from "../memory/peer.js";
import type { EncodedMessage } from "../wire/encoded-message.js";
import { Status } from "../wire/enums.js";
import type { Communication } from "./communication.js";
import { Core } from "./core.js";
import type { Counters } from "./counters.js";
import { EndpointEvent, IncomingEvent, type OutgoingEvent, OutgoingState, Owed } from "./enums.js";
import type { Protection, Tier } from "./extensions.js";
import type { IncomingCommunication } from "./incoming.js";
import type { DatagramHook, EndpointOptions } from "./options.js";
import type { OutgoingCommunication } from "./outgoing.js";
import { receive } from "./receive.js";
import { acknowledge, hasBadOption, reject, unseal } from "./receive-reply.js";
import { setting } from "./settings.js";
import type { Clock, DatagramSocket, Random } from "./socket.js";
import type { Transmission } from "./transmission.js";

/** What `process()` returns. The values of the three kinds never collide. */
export type CoapEvent = EndpointEvent | IncomingEvent | OutgoingEvent;

enum Fairness {
  /** Scheduled messages go first, but after this many in a row the socket gets a turn. */
  Sends = 32,
  /** Datagrams go before timers, as one may be the awaited ACK, but after this many the timers get a turn. */
  Receives = 16,
}

/** The message and request layers of RFC 7252 on one socket. It allocates only in its constructor. */
export class CoapEndpoint {
  private readonly core: Core;
  private sendsInARow = 0;
  /** How often the socket was tried since the timers were. */
  private turns = 0;
  private nextOutgoing = 0;
  private lastEvent: CoapEvent = EndpointEvent.Nothing;

  /** Takes all the memory that the endpoint will use. Throws on a bad option, and names it. */
  constructor(options: EndpointOptions) {
    this.core = new Core(options);
  }

  /** Does a bounded piece of work and says what happened. Call it until it returns `EndpointEvent.Nothing`. */
  process(): CoapEvent {
    const core = this.core;
    // In the common case nothing is owed, nothing waits to be sent, and it is not the timers' turn.
    const usual = core.owed === 0 && core.firstReady === undefined && this.turns++ < Fairness.Receives;
    const event = usual ? receive(core) || this.runTimers() : this.step();
    this.lastEvent = event;
    if (event === EndpointEvent.Nothing || event === EndpointEvent.Handled) return event;
    const tiers = core.tiers;
    for (let i = 0; i < tiers.length; i++) if (tiers[i].handle(event)) return EndpointEvent.Handled;
    return event;
  }

  /** Milliseconds until `process()` has work even if no datagram comes: 0 for now, `Infinity` for never. */
  nextTimeout(): number {
    const core = this.core;
    if (core.owed & Owed.Closed) return Number.POSITIVE_INFINITY;
    if (core.owed !== 0 || core.firstReady !== undefined) return 0;
    const now = core.clock.now();
    let soonest = core.socket.nextTimeout?.() ?? Number.POSITIVE_INFINITY;
    if (core.sweepAt !== 0) soonest = Math.min(soonest, (core.sweepAt - now) | 0);
    if (core.incomingBusy > 0) soonest = soonestOf(core.incomingPool, now, soonest);
    if (core.outgoingBusy > 0) soonest = soonestOf(core.outgoingPool, now, soonest);
    const tiers = core.tiers;
    for (let i = 0; i < tiers.length; i++) soonest = Math.min(soonest, tiers[i].nextTimeout(now));
    return soonest > 0 ? soonest : 0;
  }

  /**
   * An idle communication with a new draft for this peer, or `undefined` if all are in use. Write its `message` and
   * schedule it before you call `process()` or `prepare()` again: until it is scheduled it counts as free.
   * For a notification, give the observer's `request`: the draft is then a 2.05 with its token.
   */
  prepare(peer: Peer, request?: EncodedMessage): OutgoingCommunication | undefined {
    const { outgoingPool: pool, outgoingBusy, socket, counters } = this.core;
    if (outgoingBusy < pool.length && (this.core.owed & Owed.Closed) === 0) {
      // In turn, so that each keeps its response, and knows late replies, for as long as possible.
      let call: OutgoingCommunication;
      do {
        call = pool[this.nextOutgoing];
        this.nextOutgoing = (this.nextOutgoing + 1) % pool.length;
      } while (call.phase !== OutgoingState.Idle);
      call.begin(peer, request);
      if (peer.association !== 0 || socket.associate?.(call.peer) !== false) return call;
      call.reset();
    }
    counters.outgoingFull++;
    return undefined;
  }

  /**
   * How long scheduling to this peer would return `Busy`: 0 if it would not, `Infinity` while NSTART waits for another
   * communication, or the milliseconds until message ids are free. On a secure socket, give the peer of a draft.
   */
  waitMs(peer: Peer): number {
    return this.core.waitMs(peer);
  }

  /**
   * Claims the message of an `Unhandled` event, such as a notification or a further reply to a multicast request.
   * A confirmable one is acknowledged at once; without this call the next `process()` resets it.
   *
   * For a protected request, give its `context` and `binding`: `received` is then opened, or the result is
   * `Unprotected`. A notification that does not verify is not reset, as that would end the observation.
   */
  accept(context = 0, binding = 0): Status {
    const core = this.core;
    if ((core.owed & Owed.Verdict) === 0) return Status.Forbidden;
    const verified = unseal(core, context, binding);
    if (verified && hasBadOption(core)) return Status.Invalid;
    core.owed &= ~Owed.Verdict;
    if (!verified) return Status.Unprotected;
    acknowledge(core);
    return Status.Ok;
  }

  /**
   * Declares that the application understands a critical option, which would otherwise get 4.02 or a reset: in requests,
   * in responses, or by default in both. Those of RFC 7252 need no declaring. Allocates: call it at start-up.
   */
  recognize(option: number, where?: "requests" | "responses"): void {
    const number = setting("option", option, 0, 0, 0xffff);
    const recognized = this.core.recognized;
    if (where !== "responses" && !recognized.includes(number)) recognized.push(number);
    if (where !== "requests" && !recognized.includes(~number)) recognized.push(~number);
  }

  /** Has `process()` and `nextTimeout()` drive a tier as well. Allocates: call it at start-up. */
  attach(tier: Tier): void {
    this.core.tiers.push(tier);
  }

  /** Tells the runner that a tier has new work. */
  wake(): void {
    this.core.onWake?.();
  }

  /** Drops every exchange, with no events, and closes the socket and any client. It can be called twice. */
  close(): void {
    if (this.core.owed & Owed.Closed) return;
    this.core.owed = Owed.Closed;
    const { incomingPool, outgoingPool, socket, tiers } = this.core;
    for (let i = 0; i < incomingPool.length; i++) incomingPool[i].reset();
    for (let i = 0; i < outgoingPool.length; i++) outgoingPool[i].reset();
    socket.close();
    for (let i = 0; i < tiers.length; i++) tiers[i].close?.();
    this.wake();
  }

  private step(): CoapEvent {
    const core = this.core;
    const owed = core.owed;
    if (owed & Owed.Closed) return EndpointEvent.Nothing;
    core.owed = 0;
    if (owed & Owed.Verdict) {
      core.counters.unhandled++;
      reject(core);
    }
    if ((owed | core.owed) & Owed.SendError) {
      core.owed &= ~Owed.SendError;
      return EndpointEvent.SocketError;
    }
    if (core.firstReady !== undefined && this.sendsInARow++ < Fairness.Sends) return this.flushFirst(core.firstReady);
    this.sendsInARow = 0;
    const event =
      this.turns++ >= Fairness.Receives ? this.runTimers() || receive(core) : receive(core) || this.runTimers();
    return event || (core.firstReady === undefined ? EndpointEvent.Nothing : this.flushFirst(core.firstReady));
  }

  private flushFirst(first: Communication): number {
    const core = this.core;
    if (first.nextReady !== first) core.firstReady = first.nextReady;
    else core.firstReady = core.lastReady = undefined;
    first.nextReady = undefined;
    return first.flush();
  }

  private runTimers(): CoapEvent {
    const core = this.core;
    const now = core.clock.now();
    this.turns = 0;
    if (core.sweepAt !== 0 && ((now - core.sweepAt) | 0) >= 0) core.sweep(now);
    const due =
      (core.incomingBusy > 0 && firstDue(core.incomingPool, now)) ||
      (core.outgoingBusy > 0 && firstDue(core.outgoingPool, now));
    if (due) return due.onDeadline(now);
    let event = EndpointEvent.Nothing;
    const tiers = core.tiers;
    for (let i = 0; i < tiers.length; i++) if (tiers[i].process(now)) event = EndpointEvent.Handled;
    return event;
  }

  /** The communication that the latest `IncomingEvent` is about. */
  get incoming(): IncomingCommunication {
    return this.core.incoming;
  }

  /** The communication that the latest `OutgoingEvent` is about. */
  get outgoing(): OutgoingCommunication {
    return this.core.outgoing;
  }

  get incomingPool(): readonly IncomingCommunication[] {
    return this.core.incomingPool;
  }

  get outgoingPool(): readonly OutgoingCommunication[] {
    return this.core.outgoingPool;
  }

  /** How many outgoing communications are idle. */
  get outgoingFree(): number {
    return this.core.outgoingPool.length - this.core.outgoingBusy;
  }

  /** The message that caused the latest event; for a duplicate, the reply that it got. Valid until the next `process()`. */
  get received(): EncodedMessage {
    return this.lastEvent === IncomingEvent.Request ? this.core.incoming.request : this.core.received;
  }

  /** Who sent `received`, or whose association closed. Valid until the next `process()`. */
  get sender(): Peer {
    return this.lastEvent === IncomingEvent.Request ? this.core.incoming.peer : this.core.sender;
  }

  /** Whether every communication is idle. */
  get isIdle(): boolean {
    return this.core.incomingBusy + this.core.outgoingBusy === 0;
  }

  /** The size of the arena, which holds every buffer and table. The objects that point into it are not counted. */
  get reservedBytes(): number {
    return this.core.scratch.bytes.length;
  }

  get counters(): Readonly<Counters> {
    return this.core.counters;
  }

  get messageSize(): number {
    return this.core.messageSize;
  }

  get transmission(): Transmission {
    return this.core.transmission;
  }

  get socket(): DatagramSocket {
    return this.core.socket;
  }

  get clock(): Clock {
    return this.core.clock;
  }

  get random(): Random {
    return this.core.random;
  }

  /** Sees each datagram, in both directions. */
  get onDatagram(): DatagramHook | undefined {
    return this.core.onDatagram;
  }

  set onDatagram(hook: DatagramHook | undefined) {
    this.core.onDatagram = hook;
  }

  /** Called when work is scheduled, so that a sleeping runner polls again. It must not call `process()` itself. */
  get onWake(): (() => void) | undefined {
    return this.core.onWake;
  }

  set onWake(callback: (() => void) | undefined) {
    this.core.onWake = callback;
  }

  /** End-to-end protection, such as OSCORE, which installs itself here. */
  get protection(): Protection | undefined {
    return this.core.protection;
  }

  set protection(protection: Protection | undefined) {
    this.core.protection = protection;
  }
}

function firstDue(pool: readonly Communication[], now: number): Communication | undefined {
  for (let i = 0; i < pool.length; i++) {
    const communication = pool[i];
    if (communication.phase !== 0 && ((now - communication.deadline) | 0) >= 0 && !communication.queued)
      return communication;
  }
  return undefined;
}

function soonestOf(pool: readonly Communication[], now: number, soonest: number): number {
  for (let i = 0; i < pool.length; i++) {
    if (pool[i].phase !== 0) soonest = Math.min(soonest, (pool[i].deadline - now) | 0);
  }
  return soonest;
}
