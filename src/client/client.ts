import { EndpointEvent, OutgoingEvent } from "../endpoint/enums.js";
import {
  type CoapEndpoint,
  EncodedMessage,
  type OutgoingCommunication,
  Peer,
  refuseUnknown,
  setting,
} from "../index.js";
import { Code, MessageType, Option, Status } from "../wire/enums.js";
import { Call } from "./call.js";
import { Flag, Outcome, Phase } from "./enums.js";
import { onDeadline, onEvent, onFurtherResponse } from "./inbound.js";
import { age, doubtObservation, fail } from "./lasting.js";
import { Notes } from "./notes.js";
import { outcomeOf, transmit } from "./outbound.js";
import { CoapRequest } from "./request.js";
import { isAboutEarlierBlock } from "./upload.js";

/** The sizes of a client's tables. */
export interface ClientOptions {
  /** How many calls can be queued, under way or observing at once, from 1 to 4096. Default 4. */
  calls?: number;
  /** Room in each call for the options that a template writes, from 0 to 4096 bytes. Default 64. Other targets need none. */
  targetSize?: number;
  /** Gets what a callback throws. */
  onError?: (error: unknown, call: Call) => void;
}

/** What a client has done since it was made. */
export interface ClientCounters {
  /** Calls of `send()` that found no free call. */
  full: number;
  /** The most calls in use at once. */
  highWater: number;
  /** Downloads that started again because their body changed. */
  restarts: number;
  /** Notifications that were older than one before them. */
  stale: number;
  /** Notifications that came during a pause, and replies from a group that were too large. */
  dropped: number;
  /** Exceptions thrown by callbacks. */
  callbackErrors: number;
}

/** Sends requests on an endpoint, whose `process()` drives it. It allocates only in its constructor. */
export class CoapClient {
  /** The calls in use, in the order in which they get to send. */
  private first: Call | undefined = undefined;
  /** Set when a call has changed phase since the last pass. @internal */
  due = false;
  /** Set when a call waits for an outgoing communication or for NSTART. */
  private blocked = false;
  /** Set while `wakeAt`, the soonest deadline, counts. */
  private timed = false;
  private wakeAt = 0;
  readonly endpoint: CoapEndpoint;
  /** How the endpoint stood after the last pass. While that holds, a blocked call stays blocked. */
  private seenFree = 0;
  private seenTraffic = 0;
  private last: Call | undefined = undefined;
  private firstFree: Call | undefined = undefined;
  private lastFree: Call | undefined = undefined;
  private used = 0;
  private closed = false;
  private nextTag: number;
  /** @internal */
  readonly notes: Notes;
  /** The block of an upload that is being written. @internal */
  readonly slice = { offset: 0, size: 0, length: 0 };
  readonly counters: ClientCounters = { full: 0, highWater: 0, restarts: 0, stale: 0, dropped: 0, callbackErrors: 0 };
  /** How many calls it has. */
  readonly capacity: number;
  private readonly onError: ClientOptions["onError"];

  /** Takes all the memory that the client will use. Throws on a bad option, and names it. */
  constructor(endpoint: CoapEndpoint, options: ClientOptions = {}) {
    if (typeof endpoint?.attach !== "function") throw new TypeError("endpoint is missing; pass a CoapEndpoint first");
    if (endpoint.outgoingPool.length === 0) throw new RangeError("the endpoint's outgoing is 0; a client needs 1");
    refuseUnknown(options, "calls, targetSize, onError");
    this.endpoint = endpoint;
    this.capacity = setting("calls", options.calls, 4, 1, 4096);
    this.notes = new Notes(this.capacity, setting("targetSize", options.targetSize, 64, 0, 4096));
    this.onError = options.onError;
    this.nextTag = endpoint.random.next();
    for (let i = 0; i < this.capacity; i++) this.putFree(new Call(this, this.notes.pageOf(i)));
    endpoint.recognize(Option.Block1, "responses");
    endpoint.recognize(Option.Block2, "responses");
    endpoint.attach(this);
  }

  /** How many more calls `send()` can take. */
  get free(): number {
    return this.closed ? 0 : this.capacity - this.used;
  }

  /**
   * Queues a request for a peer, which is copied. Callbacks find `argument` in the call. Returns `undefined`, and runs
   * no callback, if every call is in use or the client is closed; otherwise `onEnd` will run exactly once.
   */
  send<Argument>(request: CoapRequest<Argument>, peer: Peer, argument?: Argument): Call<Argument> | undefined {
    if (!(request instanceof CoapRequest)) throw new TypeError("request is no CoapRequest; make one at start-up");
    if (!(peer instanceof Peer)) throw new TypeError("peer is no Peer; make one with socket.peer(address, port)");
    const call = this.firstFree;
    if (call === undefined || this.closed) {
      this.counters.full++;
      return undefined;
    }
    call.begin(request as CoapRequest, peer, argument);
    this.firstFree = call.next;
    this.append(call);
    if (++this.used > this.counters.highWater) this.counters.highWater = this.used;
    const target = request.description.target;
    if (target !== undefined && !(target instanceof EncodedMessage)) {
      try {
        const status = this.notes.keepTarget(call, target);
        if (status !== Status.Ok) call.end(outcomeOf(status));
      } catch (error) {
        call.threw(error);
      }
    }
    this.endpoint.wake();
    return call as Call<Argument>;
  }

  /** Ends every call at once, sending nothing, and takes no more. It leaves the endpoint open, and can be called twice. */
  close(): void {
    this.closed = true;
    for (let call = this.first; call !== undefined; call = call.next) call.end(Outcome.Cancelled);
    while (this.first !== undefined) this.retire(this.first, undefined);
  }

  /** @internal */
  handle(event: number): boolean {
    if (this.first === undefined) return false;
    if (event >= OutgoingEvent.SendCon) return event !== OutgoingEvent.DuplicatedResponse && this.takeEvent(event);
    if (event === EndpointEvent.Unhandled) return this.takeResponse();
    if (event === EndpointEvent.Refused && this.endpoint.received.isResponse) {
      // A notification that the endpoint cannot take is lost, and its reset ends the observation.
      const call = this.listenerFor(this.endpoint.received);
      if (call?.has(Flag.Registered) && (call.slot === undefined || !call.has(Flag.Observe))) doubtObservation(call);
    }
    if (event === EndpointEvent.PeerClosed) {
      for (let call: Call | undefined = this.first; call !== undefined; call = call.next) {
        if (call.peer.equals(this.endpoint.sender)) call.end(Outcome.Closed);
      }
    }
    return false;
  }

  /** @internal */
  disowns(slot: OutgoingCommunication, response: EncodedMessage): boolean {
    let call = this.first;
    while (call !== undefined && call.slot !== slot) call = call.next;
    return call !== undefined && isAboutEarlierBlock(call, response);
  }

  /** @internal */
  process(now: number): boolean {
    if (this.first === undefined) return false;
    const { endpoint } = this;
    const moved = this.blocked && (this.seenFree !== endpoint.outgoingFree || this.seenTraffic !== this.traffic);
    if (!this.due && !moved && !(this.timed && ((now - this.wakeAt) | 0) >= 0)) return false;

    this.due = this.blocked = this.timed = false;
    let worked = false;
    let previous: Call | undefined;
    let stuck: Call | undefined;
    // Calls that callbacks add wait for the next pass, so that this one is bounded.
    for (let left = this.used; left > 0 && !this.closed; left--) {
      const call = (previous === undefined ? this.first : previous.next) as Call;
      age(call, now);
      if (call.has(Flag.Timed) && ((now - call.deadline) | 0) >= 0) {
        onDeadline(call);
        worked = true;
      }
      if (call.phase === Phase.Ready) {
        if (call.has(Flag.Paused)) call.suspend();
        else if (!stuck?.peer.equals(call.peer) && this.start(call)) worked = true;
        else stuck = call;
      }
      if (call.phase === Phase.Ended) {
        this.retire(call, previous);
        worked = true;
        continue;
      }
      if (call.has(Flag.Timed) && (!this.timed || ((call.deadline - this.wakeAt) | 0) < 0)) {
        this.timed = true;
        this.wakeAt = call.deadline;
      }
      previous = call;
    }
    this.blocked = stuck !== undefined;
    this.seenFree = endpoint.outgoingFree;
    this.seenTraffic = this.traffic;
    return worked || this.due;
  }

  /** @internal */
  nextTimeout(now: number): number {
    if (this.first === undefined) return Number.POSITIVE_INFINITY;
    if (this.due || (this.blocked && this.endpoint.outgoingFree > this.seenFree)) return 0;
    return this.timed ? (this.wakeAt - now) | 0 : Number.POSITIVE_INFINITY;
  }

  /** A Request-Tag that no recent upload had, even before a restart (RFC 9175 §3.4). @internal */
  takeTag(): number {
    this.nextTag = (this.nextTag + 1) & 0x3fffffff;
    return this.nextTag;
  }

  /** Lets the calls that waited for a transfer try again. @internal */
  releaseBehind(): void {
    for (let call = this.first; call !== undefined; call = call.next) {
      if (call.phase === Phase.Behind) call.phase = Phase.Ready;
    }
    this.due = true;
  }

  /** The call that has part of a body in this buffer. @internal */
  collectorOf(into: Uint8Array): Call | undefined {
    let call = this.first;
    while (call !== undefined && !(call.has(Flag.Collecting) && call.description.into === into)) call = call.next;
    return call;
  }

  /** Marks a call, and any other that awaits its answer to the same request, as rivals. @internal */
  findRivals(call: Call): void {
    for (let other = this.first; other !== undefined; other = other.next) {
      if (other.phase !== Phase.Sending || other.request.method !== call.request.method) continue;
      if (!other.peer.equals(call.peer) || other.operation !== call.operation) continue;
      other.flags |= Flag.Rivalled;
      call.flags |= Flag.Rivalled;
    }
  }

  /** @internal */
  report(error: unknown, call: Call): void {
    this.counters.callbackErrors++;
    try {
      this.onError?.(error, call);
    } catch {
      this.counters.callbackErrors++;
    }
  }

  /** Grows whenever an exchange may have ended, even one whose events another tier takes. */
  private get traffic(): number {
    const { received, sent, timeouts } = this.endpoint.counters;
    return received + sent + timeouts;
  }

  private takeEvent(event: OutgoingEvent): boolean {
    const slot = this.endpoint.outgoing;
    let previous: Call | undefined;
    let call = this.first;
    for (; call !== undefined && call.slot !== slot; call = call.next) previous = call;
    if (call === undefined) return false;
    if (event === OutgoingEvent.Success) this.postponeKeepAlive(call.peer);
    onEvent(call, slot, event);
    // A further block goes to the back, so that a long transfer holds nobody up. A first message keeps its place.
    if (call.phase === Phase.Ready && call.sent + call.received > 0) {
      this.unlink(call, previous);
      this.append(call);
    }
    return true;
  }

  private takeResponse(): boolean {
    const { endpoint } = this;
    const response = endpoint.received;
    // A piggybacked response that comes late counts only if its Observe value can show whether it is news.
    const isLate = response.type === MessageType.Acknowledgement;
    if (!response.isResponse || (isLate && !response.hasOption(Option.Observe))) return false;
    const call = this.listenerFor(response);
    if (call === undefined) return false;
    if (endpoint.accept(call.context, call.binding) === Status.Ok) {
      this.postponeKeepAlive(endpoint.sender);
      onFurtherResponse(call, response);
    }
    return true;
  }

  /** The observation or multicast request that the response just received is for. */
  private listenerFor(response: EncodedMessage): Call | undefined {
    for (let call = this.first; call !== undefined; call = call.next) {
      const listens = call.has(Flag.Multicast)
        ? call.phase === Phase.Listening
        : call.has(Flag.Registered) && !call.isEnded && call.peer.equals(this.endpoint.sender);
      if (listens && call.token.matches(response)) return call;
    }
    return undefined;
  }

  private postponeKeepAlive(peer: Peer): void {
    for (let call = this.first; call !== undefined; call = call.next) {
      if (call.phase === Phase.Listening && call.request.method === Code.Empty && call.peer.equals(peer)) {
        call.enter(Phase.Listening, call.description.keepAliveMs);
      }
    }
  }

  /** Tries to send a call's next message. False means that it must wait for another exchange to end. */
  private start(call: Call): boolean {
    const { endpoint } = this;
    if (endpoint.outgoingFree === 0 || endpoint.waitMs(call.peer) === Number.POSITIVE_INFINITY) return false;
    const slot = endpoint.prepare(call.peer);
    if (slot === undefined) {
      fail(call, Outcome.Unprotected);
      return true;
    }
    // Only now is the peer whole, if the socket is secure.
    call.peer.association = slot.peer.association;
    const waitMs = endpoint.waitMs(call.peer);
    if (this.isBehind(call)) call.phase = Phase.Behind;
    else if (waitMs === 0) {
      transmit(call, slot);
      return true;
    } else if (waitMs < Number.POSITIVE_INFINITY) call.enter(Phase.Delayed, waitMs);
    slot.reset();
    return call.phase !== Phase.Ready;
  }

  /**
   * Whether a call must wait for its buffer, or for another transfer with its peer.
   *
   * A server that ignores Request-Tag would mix two transfers that it must remember (RFC 7959 §2.5), and a small write
   * must not overtake a large one. So while one is under way, only GETs and pings go to that peer.
   */
  private isBehind(call: Call): boolean {
    const into = call.description.into;
    if (into !== undefined && !call.has(Flag.Collecting | Flag.Leaving) && this.collectorOf(into)) return true;
    if (call.request.method <= Code.Get || call.has(Flag.Exclusive)) return false;
    for (let other = this.first; other !== undefined; other = other.next) {
      if (other.has(Flag.Exclusive) && other.peer.equals(call.peer)) return true;
    }
    return false;
  }

  private retire(call: Call, previous: Call | undefined): void {
    this.unlink(call, previous);
    this.used--;
    call.phase = Phase.Free;
    this.putFree(call);
    call.tell(call.description.onEnd, call.outcome, call);
    if (call.phase === Phase.Free) call.request = call.argument = undefined as never;
  }

  private append(call: Call): void {
    call.next = undefined;
    if (this.last === undefined) this.first = call;
    else this.last.next = call;
    this.last = call;
  }

  private unlink(call: Call, previous: Call | undefined): void {
    if (previous === undefined) this.first = call.next;
    else previous.next = call.next;
    if (this.last === call) this.last = previous;
  }

  /** At the back, so that an ended call stays as it is for as long as possible. */
  private putFree(call: Call): void {
    call.next = undefined;
    if (this.firstFree === undefined) this.firstFree = call;
    else (this.lastFree as Call).next = call;
    this.lastFree = call;
  }
}
