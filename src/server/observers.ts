import { type BackoffState, EncodedMessage, equalBytes, Message, Peer } from "../index.js";
import { Code, MessageType, Option, Status } from "../wire/enums.js";
import type { Exchange } from "./exchange.js";
import type { Notifier } from "./notifier.js";
import type { Resource } from "./resource.js";
import { type Shared, UNSET } from "./shared.js";
import { Timer } from "./timers.js";

/** A peer that observes. It has one notification outstanding at a time, whatever it observes (RFC 7641 §4.5.1). */
export class Client implements BackoffState {
  /** The observer whose turn it is, and behind it those that wait for theirs. */
  first: Observer | undefined = undefined;
  last: Observer | undefined = undefined;
  /** Whether the first has a confirmable notification that is not yet acknowledged. */
  confirming = false;
  /** No notification goes out before this. It cannot go stale, since each observer gets one within `checkAfterMs`. */
  quietUntil = 0;
  /** The smoothed round-trip time, or -1 before the first measurement. */
  rttMs = -1;
  /** When the outstanding message went out, and whether it went out again, which spoils the measurement. */
  sentAt = 0;
  repeated = false;
  readonly peer = new Peer();
  retransmitAt = 0;
  remaining = 0;
  intervalMs = 0;
  /** All its observers. */
  observers: Observer | undefined = undefined;
  /** The next in its bucket, or in the free list. */
  next: Client | undefined = undefined;
}

/** One observation. Its timer is for its next transmission, and is not set while it waits behind another. */
export class Observer extends Timer {
  client: Client = UNSET;
  resource: Resource = UNSET;
  /** Whether it is in its client's queue. */
  queued = false;
  /** Whether the resource has changed since the last transmission. */
  stale = false;
  /** How many more notifications may be non-confirmable. */
  credit = 0;
  prefersCon = false;
  /** The ids of the last two notifications, since a reply may cross a newer one. */
  messageId = -1;
  earlierId = -1;
  sequence = 0;
  /** A hash of the last confirmable notification, to know whether a retransmission is the same message. */
  hash = 0;
  /** The Content-Format of its notifications, -1 for none, or -2 while it is not known. */
  format = -1;
  blockSize = 0;
  /** The error that ends it, once that has been sent. */
  farewell: Code = Code.Empty;
  context = 0;
  binding = 0;
  /** Whether its client has since registered the same request under another token. */
  superseded = false;
  /** Its request, in the table's store. */
  readonly start: number;
  length = 0;
  nextInQueue: Observer | undefined = undefined;
  /** The next of its client, or in the free list. */
  nextOfClient: Observer | undefined = undefined;
  nextOfResource: Observer | undefined = undefined;
  previousOfResource: Observer | undefined = undefined;
  private readonly notifier: Notifier;

  constructor(notifier: Notifier, start: number) {
    super();
    this.notifier = notifier;
    this.start = start;
  }

  override onDue(now: number): void {
    this.notifier.onDue(this, now);
  }
}

/** The options that concern one exchange, and not the notifications that follow it. */
function isTransient(option: number): boolean {
  switch (option) {
    case Option.IfMatch:
    case Option.ETag:
    case Option.IfNoneMatch:
    case Option.Observe:
    case Option.Oscore:
    case Option.Echo:
    case Option.NoResponse:
      return true;
    default:
      return false;
  }
}

/** The fixed table of observers, by peer and by resource, with the request that each registered with. */
export class Observers {
  count = 0;
  private supersededCount = 0;
  private readonly buckets: (Client | undefined)[];
  private freeClient: Client | undefined = undefined;
  private freeObserver: Observer | undefined = undefined;
  /** A request is written at the start of the store, and then moved to its observer's part. */
  private readonly draft: Message;
  readonly view: EncodedMessage;
  private readonly shared: Shared;

  constructor(shared: Shared, notifier: Notifier, capacity: number, requestSize: number) {
    const store = new Uint8Array((capacity + 1) * requestSize);
    this.buckets = new Array(capacity || 1).fill(undefined);
    this.draft = new Message(store, 0, requestSize);
    this.view = new EncodedMessage(store);
    this.shared = shared;
    for (let i = 1; i <= capacity; i++) {
      const observer = shared.timers.reserve(new Observer(notifier, i * requestSize));
      observer.nextOfClient = this.freeObserver;
      this.freeObserver = observer;
      const client = new Client();
      client.next = this.freeClient;
      this.freeClient = client;
    }
  }

  clientOf(peer: Peer): Client | undefined {
    let client = this.buckets[peer.hash() % this.buckets.length];
    while (client !== undefined && !client.peer.equals(peer)) client = client.next;
    return client;
  }

  /** The observer with this peer, security context and token (RFC 7641 §4.1). */
  find(peer: Peer, context: number, request: EncodedMessage): Observer | undefined {
    const store = this.view.bytes;
    const { tokenStart, tokenLength, bytes } = request;
    for (let observer = this.clientOf(peer)?.observers; observer !== undefined; observer = observer.nextOfClient) {
      if (observer.context !== context || (store[observer.start] & 15) !== tokenLength) continue;
      if (equalBytes(store, observer.start + 4, bytes, tokenStart, tokenLength)) return observer;
    }
    return undefined;
  }

  /** An observer's request. The view is valid until the next call. */
  requestOf(observer: Observer): EncodedMessage {
    this.view.parse(observer.start, observer.length);
    return this.view;
  }

  /** Adds an observer for a request, or counts why it cannot. */
  add(exchange: Exchange): Observer | undefined {
    const { request, resource, via } = exchange;
    const counters = this.shared.counters;
    const observer = this.freeObserver;
    if (observer === undefined) counters.observersFull++;
    else if (!this.store(request, observer)) counters.observesTooLong++;
    else {
      this.freeObserver = observer.nextOfClient;
      const client = this.clientOf(via.peer) ?? this.addClient(via.peer);
      observer.client = client;
      observer.nextOfClient = client.observers;
      client.observers = observer;
      observer.resource = resource;
      observer.previousOfResource = undefined;
      observer.nextOfResource = resource.firstObserver;
      if (resource.firstObserver !== undefined) resource.firstObserver.previousOfResource = observer;
      resource.firstObserver = observer;
      resource.observerCount++;
      observer.context = via.context;
      observer.binding = via.binding;
      const twin = this.twinOf(observer, observer.nextOfClient);
      if (twin !== undefined) this.mark(twin, true);
      if (++this.count > counters.observersHighWater) counters.observersHighWater = this.count;
      return observer;
    }
    return undefined;
  }

  /** Frees an observer that is in no queue, and its client if that has no other. */
  remove(observer: Observer): void {
    const { client, resource, nextOfResource: next, previousOfResource: previous } = observer;
    if (next !== undefined) next.previousOfResource = previous;
    if (previous !== undefined) previous.nextOfResource = next;
    else resource.firstObserver = next;
    resource.observerCount--;
    if (client.observers === observer) client.observers = observer.nextOfClient;
    else {
      let before = client.observers as Observer;
      while (before.nextOfClient !== observer) before = before.nextOfClient as Observer;
      before.nextOfClient = observer.nextOfClient;
    }
    observer.nextOfClient = this.freeObserver;
    this.freeObserver = observer;
    this.count--;
    this.mark(observer, false);
    this.shared.timers.clear(observer);
    if (client.observers === undefined) this.removeClient(client);
  }

  /**
   * If the table is full, an observer that can make room for this registration. That is one of another client, which has
   * registered one request twice: it has restarted, or breaks RFC 7641 §3.1, and keeps the later observation.
   */
  redundantFor(peer: Peer, request: EncodedMessage): Observer | undefined {
    for (let i = 0; this.freeObserver === undefined && this.supersededCount > 0 && i < this.buckets.length; i++) {
      for (let client = this.buckets[i]; client !== undefined; client = client.next) {
        if (client.peer.equals(peer)) continue;
        for (let observer = client.observers; observer !== undefined; observer = observer.nextOfClient) {
          if (observer.superseded && this.twinOf(observer, client.observers) !== undefined) {
            return this.write(request) ? observer : undefined;
          }
          this.mark(observer, false);
        }
      }
    }
    return undefined;
  }

  /**
   * An observer whose request differs from this one's only in its token. A client's list begins with its latest, and the
   * search goes from `first` to the end or to the observer itself.
   */
  private twinOf(observer: Observer, first: Observer | undefined): Observer | undefined {
    const store = this.view.bytes;
    const from = observer.start + 4 + (store[observer.start] & 15);
    const length = observer.start + observer.length - from;
    for (let other = first; other !== undefined && other !== observer; other = other.nextOfClient) {
      if (other.resource !== observer.resource || other.context !== observer.context) continue;
      const otherFrom = other.start + 4 + (store[other.start] & 15);
      const isAlike =
        other.start + other.length - otherFrom === length && store[other.start + 1] === store[observer.start + 1];
      if (isAlike && equalBytes(store, from, store, otherFrom, length)) return other;
    }
    return undefined;
  }

  private mark(observer: Observer, superseded: boolean): void {
    if (observer.superseded !== superseded) this.supersededCount += superseded ? 1 : -1;
    observer.superseded = superseded;
  }

  private store(request: EncodedMessage, observer: Observer): boolean {
    const draft = this.draft;
    if (!this.write(request)) return false;
    draft.bytes.copyWithin(observer.start, 0, draft.end);
    observer.length = draft.end;
    return true;
  }

  /** Writes what is kept of a request to the draft, and returns whether it fits. */
  private write(request: EncodedMessage): boolean {
    const draft = this.draft.header(MessageType.Confirmable, request.code, 0);
    const bytes = request.bytes;
    draft.token(bytes, request.tokenStart, request.tokenStart + request.tokenLength);
    for (let cursor = request.firstOption(); cursor !== 0; cursor = request.nextOption(cursor)) {
      const option = request.optionNumber(cursor);
      if (!isTransient(option)) draft.option(option, bytes, request.optionStart(cursor), request.optionEnd(cursor));
    }
    return draft.append(bytes, request.payloadStart, request.end).status === Status.Ok;
  }

  private addClient(peer: Peer): Client {
    const client = this.freeClient as Client;
    const bucket = peer.hash() % this.buckets.length;
    this.freeClient = client.next;
    client.next = this.buckets[bucket];
    this.buckets[bucket] = client;
    client.peer.copyFrom(peer);
    client.rttMs = -1;
    client.quietUntil = this.shared.now();
    return client;
  }

  private removeClient(client: Client): void {
    const bucket = client.peer.hash() % this.buckets.length;
    let before = this.buckets[bucket] as Client;
    if (before === client) this.buckets[bucket] = client.next;
    else {
      while (before.next !== client) before = before.next as Client;
      before.next = client.next;
    }
    client.next = this.freeClient;
    this.freeClient = client;
  }
}
