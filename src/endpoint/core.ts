import { Arena } from "../memory/arena.js";
import { CellPool, cellsFor } from "../memory/cell-pool.js";
import { Peer } from "../memory/peer.js";
import { EncodedMessage } from "../wire/encoded-message.js";
import { Code, type MessageType } from "../wire/enums.js";
import { Message } from "../wire/message.js";
import type { Communication } from "./communication.js";
import { Counters } from "./counters.js";
import { DuplicateTable } from "./duplicates.js";
import { Limit, OutgoingState, Owed } from "./enums.js";
import type { Protection, Tier } from "./extensions.js";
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

/** Made when the module is preloaded, so it lies in flash. */
const USUAL_TRANSMISSION: Transmission = Object.freeze(new Transmission());

/**
 * What an endpoint and its communications share: memory, socket, settings and the queue of things to send.
 */
export class Core {
  /** Bits of `Owed`. */
  owed = 0;
  firstReady: Communication | undefined = undefined;
  /** The datagram last received, and its sender. Both change hands when it is a new request. */
  received: EncodedMessage;
  sender = new Peer();
  readonly socket: DatagramSocket;
  readonly counters = new Counters();
  incomingBusy = 0;
  readonly tiers: Tier[] = [];
  /** The communication that the latest incoming event was about. */
  incoming: IncomingCommunication;
  onDatagram: DatagramHook | undefined;
  protection: Protection | undefined = undefined;
  readonly messageSize: number;
  readonly clock: Clock;
  readonly duplicates: DuplicateTable;
  readonly incomingPool: IncomingCommunication[];
  readonly ackDelayMs: number;
  outgoingBusy = 0;
  lastReady: Communication | undefined = undefined;
  onWake: (() => void) | undefined = undefined;
  outgoing: OutgoingCommunication;
  readonly outgoingPool: OutgoingCommunication[];
  /** Critical options that the application knows, beyond those of RFC 7252: `n` in requests, `~n` in responses. */
  readonly recognized: number[] = [];
  /** When to clear the tables of old times, before the clock wraps. It is odd, or 0 if they hold none. */
  sweepAt = 0;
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
    const records = setting("duplicates", options.duplicates, 2 * incoming || 1, 1, 16000);
    const cells = cellsFor(
      setting(
        "replyBytes",
        options.replyBytes,
        options.strictDuplicates ? size + 32 * records : Math.max(size, 64 * records),
        size,
        1 << 26,
      ),
    );
    const idSpaces = setting("idSpaces", options.idSpaces, Math.max(incoming, outgoing, 2), 1, 4096);
    this.socket = options.socket;
    this.onDatagram = options.onDatagram;
    this.clock = options.clock ?? options.socket.clock;
    this.random = options.random ?? options.socket.random;
    this.messageSize = size;
    const isUsual = (options.ackTimeoutMs ?? options.ackRandomFactor ?? options.maxRetransmit) === undefined;
    this.transmission = isUsual ? USUAL_TRANSMISSION : new Transmission(options);
    this.lifetimeMs = this.transmission.exchangeLifetimeMs;

    this.answerTimeoutMs = setting("answerTimeoutMs", options.answerTimeoutMs, 60_000, 1, Limit.DurationMs);
    const ackDelayMs = setting(
      "ackDelayMs",
      options.ackDelayMs,
      this.transmission.ackTimeoutMs >> 1,
      0,
      Limit.DurationMs,
    );
    this.ackDelayMs = Math.min(ackDelayMs, this.answerTimeoutMs);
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
    if (communication.nextReady === undefined) {
      if (this.lastReady === undefined) this.firstReady = communication;
      else this.lastReady.nextReady = communication;
      this.lastReady = communication.nextReady = communication;
    }
    this.onWake?.();
  }

  /** Sends a message. A failure is like a loss on the way, and the next `process()` reports it. */
  send(message: EncodedMessage, to: Peer): void {
    const start = message.start;
    if (this.onDatagram !== undefined) this.trace(true, message.bytes, start, message.end - start, to);
    if (this.socket.send(message.bytes, start, message.end - start, to)) this.counters.sent++;
    else {
      this.counters.socketErrors++;
      this.owed |= Owed.SendError;
    }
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
    this.sweepAt = 0;
    if (this.ids.sweep(now) || this.duplicates.count > 0) this.planSweep(now);
  }

  private planSweep(now: number): void {
    if (this.sweepAt === 0) this.sweepAt = (now + this.lifetimeMs) | 1;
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
