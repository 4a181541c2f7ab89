import { Arena } from "../memory/arena.js";
import { CellPool, cellsFor } from "../memory/cell-pool.js";
import { Peer } from "../memory/peer.js";
import { EncodedMessage } from "../wire/encoded-message.js";
import { Code, type MessageType } from "../wire/enums.js";
import { Message } from "../wire/message.js";
import type { Communication } from "./communication.js";
import { Counters } from "./counters.js";
import { DuplicateTable } from "./duplicates.js";
import { Limit, OutgoingState } from "./enums.js";
import type { Protection } from "./extensions.js";
import { IncomingCommunication } from "./incoming.js";
import { MessageIds } from "./message-ids.js";
import type { DatagramHook, EndpointOptions } from "./options.js";
import { OutgoingCommunication } from "./outgoing.js";
import { refuseUnknown, setting } from "./settings.js";
import type { Clock, DatagramSocket, Random } from "./socket.js";
import { Transmission } from "./transmission.js";

enum Scratch {
  /** Holds the longest message that the endpoint makes by itself: a refusal with a token and two options. */
  Size = 32,
}

/**
 * What an endpoint and its communications share: memory, socket, settings and the queue of things to send.
 * XS finds a field by walking the list, so those that every datagram needs come first.
 */
export class Core {
  firstReady: Communication | undefined = undefined;
  lastReady: Communication | undefined = undefined;
  readonly socket: DatagramSocket;
  readonly counters = new Counters();
  /** The datagram last received, and its sender. Both change hands when it is a new request. */
  received: EncodedMessage;
  sender = new Peer();
  incomingBusy = 0;
  outgoingBusy = 0;
  /** Set while an `Unhandled` message may still be accepted. */
  unclaimed = false;
  /** Set while a failed send is yet to be reported. */
  sendFailed = false;
  onDatagram: DatagramHook | undefined;
  onWake: (() => void) | undefined = undefined;
  protection: Protection | undefined = undefined;
  readonly clock: Clock;
  readonly messageSize: number;
  readonly duplicates: DuplicateTable;
  /** The communications that the latest events were about. */
  incoming: IncomingCommunication;
  outgoing: OutgoingCommunication;
  readonly incomingPool: IncomingCommunication[];
  readonly outgoingPool: OutgoingCommunication[];
  /** Critical options that the application knows, beyond those of RFC 7252: `n` in requests, `~n` in responses. */
  readonly recognized: number[] = [];
  /** Whether there are times in the tables, which a sweep at `sweepAt` must clear before the clock wraps. */
  sweepPending = false;
  sweepAt = 0;
  readonly ackDelayMs: number;
  readonly answerTimeoutMs: number;
  readonly leisureMs: number;
  readonly nstart: number;
  readonly strictDuplicates: boolean;
  readonly lifetimeMs: number;
  readonly transmission: Transmission;
  readonly random: Random;
  readonly ids: MessageIds;
  /** For messages that are sent as soon as they are written. */
  readonly scratch: Message;

  constructor(options: EndpointOptions) {
    if (typeof options?.socket?.receive !== "function") {
      throw new TypeError("socket is missing or is no socket; pass one from a target, such as static-coap/node");
    }
    refuseUnknown(
      options,
      "socket, clock, random, incoming, outgoing, messageSize, duplicates, replyBytes, strictDuplicates, idSpaces, nstart, ackTimeoutMs, ackRandomFactor, maxRetransmit, ackDelayMs, answerTimeoutMs, leisureMs, onDatagram",
    );
    if (options.onDatagram !== undefined && typeof options.onDatagram !== "function")
      throw new TypeError("onDatagram must be a function");
    const incoming = setting("incoming", options.incoming, 4, 0, 1024);
    const outgoing = setting("outgoing", options.outgoing, 4, 0, 1024);
    const size = setting("messageSize", options.messageSize, 1152, 32, 65507);
    const records = setting("duplicates", options.duplicates, 4 * incoming || 1, 1, 16000);
    const cells = cellsFor(setting("replyBytes", options.replyBytes, size + 32 * records, size, 1 << 26));
    const idSpaces = setting("idSpaces", options.idSpaces, 2 * Math.max(incoming, outgoing, 1), 1, 4096);
    this.socket = options.socket;
    this.onDatagram = options.onDatagram;
    this.clock = options.clock ?? options.socket.clock;
    this.random = options.random ?? options.socket.random;
    this.messageSize = size;
    this.transmission = new Transmission(options);
    this.lifetimeMs = this.transmission.exchangeLifetimeMs;
    this.ackDelayMs = setting(
      "ackDelayMs",
      options.ackDelayMs,
      this.transmission.ackTimeoutMs >> 1,
      0,
      Limit.DurationMs,
    );
    this.answerTimeoutMs = setting("answerTimeoutMs", options.answerTimeoutMs, 60_000, 1, Limit.DurationMs);
    this.leisureMs = setting("leisureMs", options.leisureMs, 5000, 0, 3_600_000);
    this.nstart = setting("nstart", options.nstart, 1, 1, 1024);
    this.strictDuplicates = Boolean(options.strictDuplicates);

    const arena = new Arena(
      MessageIds.wordsFor(idSpaces) + DuplicateTable.wordsFor(records, cells),
      (1 + 2 * incoming + outgoing) * size + CellPool.bytesFor(cells) + Scratch.Size,
    );
    // The ids come first, so that no record has the index 0, which ends a chain.
    this.ids = new MessageIds(arena, idSpaces, this.random);
    this.duplicates = new DuplicateTable(arena, records, cells, this.counters);
    this.scratch = writer(arena, Scratch.Size);
    this.received = reader(arena, size);
    this.incomingPool = Array.from(
      { length: incoming },
      () => new IncomingCommunication(this, reader(arena, size), writer(arena, size)),
    );
    this.outgoingPool = Array.from({ length: outgoing }, () => new OutgoingCommunication(this, writer(arena, size)));
    this.incoming = this.incomingPool[0];
    this.outgoing = this.outgoingPool[0];
  }

  /** Has `process()` call the communication's `flush()`, after those that are already waiting. */
  enqueue(communication: Communication): void {
    if (!communication.queued) {
      communication.queued = true;
      if (this.lastReady === undefined) this.firstReady = communication;
      else this.lastReady.nextReady = communication;
      this.lastReady = communication;
    }
    this.onWake?.();
  }

  /** Sends a range of the arena. A failure is like a loss on the way, and the next `process()` reports it. */
  transmit(bytes: Uint8Array, start: number, length: number, to: Peer): void {
    if (this.onDatagram !== undefined) this.trace(true, bytes, start, length, to);
    if (this.socket.send(bytes, start, length, to)) this.counters.sent++;
    else {
      this.counters.socketErrors++;
      this.sendFailed = true;
    }
  }

  send(message: EncodedMessage, to: Peer): void {
    this.transmit(message.bytes, message.start, message.end - message.start, to);
  }

  sendEmpty(type: MessageType, id: number, to: Peer): void {
    this.send(this.scratch.header(type, Code.Empty, id), to);
  }

  trace(sending: boolean, bytes: Uint8Array, start: number, length: number, peer: Peer): void {
    try {
      this.onDatagram?.(sending, bytes, start, length, peer);
    } catch {
      this.counters.hookErrors++;
    }
  }

  /** RFC 7252 §4.7: an exchange is outstanding until it is acknowledged or answered. */
  reachesNstart(to: Peer): boolean {
    const { outgoingPool, outgoingBusy, nstart } = this;
    if (outgoingBusy < nstart) return false;
    let outstanding = 0;
    for (let i = 0; i < outgoingPool.length; i++) {
      const { phase, peer } = outgoingPool[i];
      if (phase !== OutgoingState.Idle && phase !== OutgoingState.AwaitingResponse && peer.equals(to)) outstanding++;
    }
    return outstanding >= nstart;
  }

  waitMs(peer: Peer): number {
    return this.reachesNstart(peer) ? Number.POSITIVE_INFINITY : this.ids.waitMs(peer, this.clock.now());
  }

  /** A message id for this peer, or -1. It is barred for a little longer than its lifetime, as it may leave late. */
  takeId(peer: Peer): number {
    const now = this.clock.now();
    const id = this.ids.take(peer, now, this.lifetimeMs + this.leisureMs);
    if (id < 0) this.counters.busy++;
    else this.planSweep(now);
    return id;
  }

  /** Remembers a message and the first `length` bytes of its reply. With none, a duplicate gets an empty ACK. */
  remember(
    message: EncodedMessage,
    peer: Peer,
    firm: boolean,
    receivedAt: number,
    start: number,
    length: number,
  ): void {
    const now = this.clock.now();
    const lifetimeMs = message.isConfirmable ? this.lifetimeMs : this.transmission.nonLifetimeMs;
    const leftMs = lifetimeMs - ((now - receivedAt) | 0);
    if (leftMs <= 0) return;
    this.duplicates.add(peer, message.messageId, firm, now, leftMs, start, length);
    this.planSweep(now);
  }

  sweep(now: number): void {
    this.duplicates.sweep(now);
    this.sweepPending = false;
    if (this.ids.sweep(now) || this.duplicates.count > 0) this.planSweep(now);
  }

  private planSweep(now: number): void {
    if (this.sweepPending) return;
    this.sweepPending = true;
    this.sweepAt = (now + this.lifetimeMs) | 0;
  }
}

function reader(arena: Arena, size: number): EncodedMessage {
  const message = new EncodedMessage(arena.bytes);
  message.parse(arena.takeBytes(size), 0);
  return message;
}

function writer(arena: Arena, size: number): Message {
  return new Message(arena.bytes, arena.takeBytes(size), size);
}
