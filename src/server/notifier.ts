import { BackoffStep, Limit } from "../endpoint/enums.js";
import {
  advanceBackoff,
  hashBytes,
  type IncomingCommunication,
  type Message,
  type OutgoingCommunication,
  type Peer,
  setting,
  startBackoff,
} from "../index.js";
import { Code, Option, Status } from "../wire/enums.js";
import { Stage } from "./enums.js";
import { Exchange } from "./exchange.js";
import { type Observer, Observers } from "./observers.js";
import type { Handler, ServerOptions } from "./options.js";
import type { Resource } from "./resource.js";
import type { Results } from "./results.js";
import type { Shared } from "./shared.js";

enum Observe {
  SequenceMask = 0xffffff,
  UnknownFormat = -2,
  /** How soon to try again while the application's own requests hold every outgoing communication, or the peer. */
  RetryMs = 100,
}

/** The checked settings for Observe. The table itself is made with the first observable resource. */
export class ObserveSettings {
  readonly confirmEvery: number;
  readonly confirmAfterMs: number;
  readonly checkAfterMs: number;
  /** -1 if it is not known. */
  readonly initialRttMs: number;
  readonly capacity: number;
  readonly requestSize: number;

  constructor(options: ServerOptions) {
    // These two limits keep confirmable notifications less than 24 hours apart (RFC 7641 §4.5).
    this.confirmEvery = setting("confirmEvery", options.confirmEvery, 20, 1, 1000);
    this.confirmAfterMs = setting("confirmAfterMs", options.confirmAfterMs, 10_000, 1, 60_000);
    this.checkAfterMs = setting("checkAfterMs", options.checkAfterMs, 86_400_000, 1, Limit.DurationMs);
    this.initialRttMs = setting("initialRttMs", options.initialRttMs, -1, 1, 60_000);
    this.capacity = setting("observers", options.observers, 4, 0, 65535);
    this.requestSize = setting("observeSize", options.observeSize, 96, 16, 4096);
  }
}

/** Gives an observer a newer Observe value. */
function advance(observer: Observer): void {
  const resource = observer.resource;
  if (observer.sequence === resource.sequence) resource.sequence = (resource.sequence + 1) | 0;
  observer.sequence = resource.sequence;
}

/** Makes the next transmission a new message. A reply to the last one is still recognised. */
function retireId(observer: Observer): void {
  if (observer.messageId >= 0) observer.earlierId = observer.messageId;
  observer.messageId = -1;
}

/** A hash of the options and the payload. */
function hashOf(message: Message): number {
  return hashBytes(message.bytes, message.tokenStart + message.tokenLength, message.end, 0);
}

/**
 * Keeps observers up to date (RFC 7641 §4). An outgoing communication is held only until its datagram has left: a
 * retransmission runs the handler again, so observers that do not answer cost the others nothing.
 */
export class Notifier {
  readonly observers: Observers;
  private readonly shared: Shared;
  private readonly exchange: Exchange;
  private readonly settings: ObserveSettings;

  constructor(shared: Shared, results: Results, settings: ObserveSettings) {
    const pool = shared.endpoint.outgoingPool;
    if (pool.length === 0) throw new RangeError("outgoing is 0; an observable resource needs at least 1");
    this.observers = new Observers(shared, this, settings.capacity, settings.requestSize);
    this.shared = shared;
    this.exchange = new Exchange(shared, results, pool[0], 0);
    this.exchange.stage = Stage.Notification;
    this.settings = settings;
  }

  /** Adds an observer in place of any with its token, and gives the response its Observe option. */
  register(exchange: Exchange): Observer | undefined {
    const { request, response, resource, peer } = exchange;
    const rttMs = this.observers.clientOf(peer)?.rttMs ?? this.settings.initialRttMs;
    const { confirmAfterMs, checkAfterMs } = this.settings;
    const now = this.shared.now();
    // This may be a copy that the network held back, whose response nobody waits for. So a notification that was still
    // to be confirmed stays owed, and a protected client can open only what is bound to its latest request.
    const earlier = this.observers.find(peer, exchange.context, request);
    const owed = earlier !== undefined && (earlier.queued || ((earlier.dueAt - now) | 0) <= confirmAfterMs);
    const binding = earlier?.binding ?? 0;
    if (earlier !== undefined) this.remove(earlier);
    const redundant = this.observers.redundantFor(peer, request);
    if (redundant !== undefined) {
      this.shared.counters.observerEvictions++;
      this.remove(redundant);
    }
    const observer = this.observers.add(exchange);
    if (observer === undefined) return undefined;
    if (binding > observer.binding) observer.binding = binding;
    observer.client.rttMs = rttMs;
    observer.prefersCon = resource.confirmable ?? request.isConfirmable;
    observer.credit = this.settings.confirmEvery - 1;
    observer.stale = false;
    observer.farewell = Code.Empty;
    observer.messageId = observer.earlierId = -1;
    observer.format = response.code === Code.Valid ? Observe.UnknownFormat : response.contentFormat;
    observer.blockSize = exchange.body.size;
    observer.sequence = resource.sequence = (resource.sequence + 1) | 0;
    response.uintOption(Option.Observe, observer.sequence & Observe.SequenceMask);
    this.shared.timers.set(observer, now + (owed && confirmAfterMs < checkAfterMs ? confirmAfterMs : checkAfterMs));
    return observer;
  }

  /** Ends the observation that has the token of a request. */
  deregister(incoming: IncomingCommunication): void {
    const observer = this.observers.find(incoming.peer, incoming.context, incoming.request);
    if (observer !== undefined) this.remove(observer);
  }

  releasePeer(peer: Peer): void {
    const client = this.observers.clientOf(peer);
    while (client?.observers !== undefined) this.remove(client.observers);
  }

  changed(resource: Resource): void {
    const now = this.shared.now();
    for (let observer = resource.firstObserver; observer !== undefined; observer = observer.nextOfResource) {
      observer.stale = true;
      if (!observer.queued) this.enqueue(observer, now);
    }
    this.shared.endpoint.wake();
  }

  /** Takes an empty ACK or a reset, if it is for a notification of ours. */
  onReply(peer: Peer, id: number, isReset: boolean): boolean {
    const client = this.observers.clientOf(peer);
    if (client === undefined) return false;
    if (isReset) {
      let observer = client.observers;
      while (observer !== undefined && observer.messageId !== id && observer.earlierId !== id) {
        observer = observer.nextOfClient;
      }
      if (observer !== undefined) this.remove(observer);
      return observer !== undefined;
    }
    const observer = client.first;
    if (observer === undefined || !client.confirming) return false;
    const now = this.shared.now();
    if (id === observer.messageId) {
      const sample = (now - client.sentAt) | 0;
      if (!client.repeated) client.rttMs = client.rttMs < 0 ? sample : (3 * client.rttMs + sample + 2) >> 2;
      if (observer.farewell !== Code.Empty) this.remove(observer);
      else this.endTurn(observer, now, this.settings.checkAfterMs);
    } else if (id === observer.earlierId) {
      // RFC 7641 §4.5.2: the client lacks the latest value, but it is there. So it gets a full set of attempts again.
      observer.earlierId = -1;
      startBackoff(client, this.shared.endpoint.transmission, now, this.shared.endpoint.random);
      this.shared.timers.set(observer, client.retransmitAt);
    } else return false;
    return true;
  }

  onDue(observer: Observer, now: number): void {
    const { endpoint, timers, counters } = this.shared;
    const client = observer.client;
    if (!observer.queued) {
      // Nothing has changed, but the last notification may have been lost, or the client may be gone.
      observer.credit = 0;
      this.enqueue(observer, now);
      return;
    }
    if (client.confirming && client.remaining === 0) {
      counters.observerTimeouts++;
      this.remove(observer);
      return;
    }
    const waitMs = endpoint.outgoingFree > 0 ? endpoint.waitMs(client.peer) : Number.POSITIVE_INFINITY;
    const call = waitMs === 0 ? endpoint.prepare(client.peer, this.observers.requestOf(observer)) : undefined;
    if (call === undefined) {
      const dueAt = (now + (waitMs > 0 && waitMs < Number.POSITIVE_INFINITY ? waitMs : Observe.RetryMs)) | 0;
      timers.set(observer, dueAt);
      if (!client.confirming) return;
      // Our own delay must not use up the observer's attempts. It may outlast MAX_TRANSMIT_SPAN, so they need a new id.
      client.retransmitAt = dueAt;
      retireId(observer);
    } else if (!client.confirming || advanceBackoff(client, endpoint.transmission, now) === BackoffStep.Retransmit) {
      this.transmit(observer, call, now);
    } else timers.set(observer, client.retransmitAt);
  }

  private transmit(observer: Observer, call: OutgoingCommunication, now: number): void {
    const { endpoint, timers, counters } = this.shared;
    const client = observer.client;
    const ending = observer.farewell !== Code.Empty;
    let repeats = client.confirming && observer.messageId >= 0 && (ending || !observer.stale);
    if (!repeats) advance(observer);
    observer.stale = false;
    this.render(observer, call);
    // The handler may have resumed a request that ended this observation.
    if (!observer.queued) return;
    if (!ending && !call.message.isSuccess) {
      observer.farewell = call.message.code;
      repeats = false;
    } else if (repeats && !ending && hashOf(call.message) !== observer.hash) {
      advance(observer);
      call.message.removeOptions(Option.Observe).uintOption(Option.Observe, observer.sequence & Observe.SequenceMask);
      repeats = false;
    }
    // With no round-trip time known, only one non-confirmable notification in 3 s would be allowed (RFC 7641 §4.5.1).
    const confirmable =
      observer.prefersCon || observer.credit === 0 || client.confirming || client.rttMs < 0 || !call.message.isSuccess;
    if (confirmable && !repeats) observer.hash = hashOf(call.message);
    const status = call.sendNotification(confirmable, repeats ? observer.messageId : -1);
    if (status !== Status.Ok) {
      counters.unsent++;
      this.retry(observer, now);
      return;
    }
    counters.notifications++;
    if (!repeats) {
      observer.earlierId = observer.messageId;
      observer.messageId = call.messageId;
    }
    if (confirmable) {
      if (!client.confirming) startBackoff(client, endpoint.transmission, now, endpoint.random);
      client.confirming = true;
      client.repeated = repeats;
      client.sentAt = now;
      client.quietUntil = (now + 1) | 0;
      observer.credit = this.settings.confirmEvery - 1;
      timers.set(observer, client.retransmitAt);
    } else {
      observer.credit--;
      client.quietUntil = (now + (client.rttMs || 1)) | 0;
      this.endTurn(observer, now, this.settings.confirmAfterMs);
    }
  }

  /** Treats a notification that could not be sent as a confirmable one that was lost, so that the attempts end. */
  private retry(observer: Observer, now: number): void {
    const { endpoint, timers } = this.shared;
    const client = observer.client;
    if (!client.confirming) startBackoff(client, endpoint.transmission, now, endpoint.random);
    client.confirming = client.repeated = true;
    retireId(observer);
    timers.set(observer, client.retransmitAt);
  }

  /** Writes the current representation, or the error that ends the observation. The view is on its request. */
  private render(observer: Observer, call: OutgoingCommunication): void {
    const { exchange } = this;
    const resource = observer.resource;
    const request = this.observers.view;
    const response = call.message;
    call.context = observer.context;
    call.binding = observer.binding;
    if (observer.farewell !== Code.Empty || !resource.isOn) {
      response.code = observer.farewell || Code.NotFound;
      return;
    }

    exchange.via = call;
    exchange.request = request;
    exchange.response = response;
    exchange.resource = resource;
    exchange.negotiate();
    exchange.body.select(0, observer.blockSize);
    exchange.call(resource.handlers[request.code] as Handler);
    exchange.body.close();
    if (response.code === Code.Content) {
      if (observer.format === Observe.UnknownFormat) observer.format = response.contentFormat;
      else if (observer.format !== response.contentFormat && response.status === Status.Ok) {
        exchange.refuse(Code.NotAcceptable);
      }
    }
    if (response.isSuccess) response.uintOption(Option.Observe, observer.sequence & Observe.SequenceMask);
    exchange.body.check();
  }

  private enqueue(observer: Observer, now: number): void {
    const client = observer.client;
    observer.queued = true;
    observer.nextInQueue = undefined;
    if (client.last === undefined) {
      client.first = observer;
      this.startTurn(observer, now);
    } else {
      client.last.nextInQueue = observer;
      this.shared.timers.clear(observer);
    }
    client.last = observer;
  }

  private startTurn(observer: Observer, now: number): void {
    const quietUntil = observer.client.quietUntil;
    this.shared.timers.set(observer, ((quietUntil - now) | 0) > 0 ? quietUntil : now);
  }

  /** Lets the client's next observer go. This one queues again if it is stale, and otherwise rests. */
  private endTurn(observer: Observer, now: number, restMs: number): void {
    this.dequeue(observer, now);
    if (observer.stale) this.enqueue(observer, now);
    else this.shared.timers.set(observer, now + restMs);
  }

  private dequeue(observer: Observer, now: number): void {
    const client = observer.client;
    const next = observer.nextInQueue;
    let before: Observer | undefined;
    observer.queued = false;
    if (client.first === observer) {
      client.first = next;
      client.confirming = false;
      if (next !== undefined) this.startTurn(next, now);
    } else {
      before = client.first as Observer;
      while (before.nextInQueue !== observer) before = before.nextInQueue as Observer;
      before.nextInQueue = next;
    }
    if (next === undefined) client.last = before;
  }

  private remove(observer: Observer): void {
    if (observer.queued) this.dequeue(observer, this.shared.now());
    this.observers.remove(observer);
  }
}
