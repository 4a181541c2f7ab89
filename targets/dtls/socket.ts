import { ReceiveResult } from "../../src/endpoint/enums.js";
import { type Clock, type DatagramSocket, Peer, type Random } from "../../src/index.js";
import type { Association } from "./association.js";
import type { DtlsCounters } from "./counters.js";
import { Credentials, type Request } from "./credentials.js";
import type { Engine, Target } from "./engine.js";
import { Content, DtlsCause, Feature, Op, Outcome, Phase, Size } from "./enums.js";
import { type ConnectOptions, checkLimits, type DtlsSocketOptions } from "./options.js";
import { HELLO_RANDOM, readInt32, Sessions } from "./sessions.js";

const DEFAULT_PORT = 5684;
/** How many datagrams and records one `receive()` looks at, so that a flood cannot keep it. */
const STEPS = 32;
const DTLS_MAJOR_VERSION = 0xfe;
const CLIENT_HELLO = 1;
const SHORTEST_HELLO = 61;

/** DTLS 1.2 over another socket, as client and server at once. Each target's `DtlsSocket` gives it the C core. */
export class SecureSocket implements DatagramSocket {
  private readonly sessions: Sessions;
  /** The datagram being read. Its records from `at` to `end` are yet to be looked at. */
  private readonly incoming: Uint8Array;
  private at = 0;
  private end = 0;
  private readonly source = new Peer();
  private readonly engine: Engine;
  /** The socket that it wraps. */
  readonly socket: DatagramSocket;
  readonly clock: Clock;
  readonly random: Random;
  readonly multicast: boolean = false;
  private readonly credentials: Credentials;
  /** Whether `receive()` stopped before the wrapped socket was empty. */
  private unfinished = false;
  private closed = false;
  private readonly accepts: boolean;
  private readonly address = new Peer();
  /** A peer that was sent to after the end of its association was reported, unless its number is 0. */
  private readonly lapsed = new Peer();
  readonly counters: Readonly<DtlsCounters>;
  /** Whether the TLS library has connection ids (RFC 9146), with which a client keeps its association when it moves. */
  readonly hasConnectionIds: boolean;
  /** A handshake is complete. */
  onConnected: ((association: Association) => void) | undefined;
  /** An association that was connected has ended. */
  onClosed: ((association: Association) => void) | undefined;
  /** A handshake has failed. This comes before the endpoint aborts the exchanges that waited for it. */
  onFailed: ((association: Association) => void) | undefined;

  /** @internal */
  constructor(options: DtlsSocketOptions, target: Target) {
    const limits = checkLimits(options, target.defaults);
    const slots = limits.associations + limits.handshakes + 1;
    const credentials = new Credentials(options, limits, slots, target);
    this.sessions = new Sessions(options.socket, credentials, limits, slots);
    this.incoming = new Uint8Array(limits.datagramSize);
    this.engine = credentials.engine;
    this.socket = options.socket;
    this.clock = options.socket.clock;
    this.random = options.socket.random;
    this.credentials = credentials;
    this.accepts = options.accept !== false;
    this.counters = this.sessions.counters;
    this.hasConnectionIds = (target.features & Feature.ConnectionId) !== 0 && !credentials.usesGnuTls;
    this.onConnected = options.onConnected;
    this.onClosed = options.onClosed;
    this.onFailed = options.onFailed;
  }

  get errorCode(): number {
    return this.socket.errorCode;
  }

  get onReadable(): (() => void) | undefined {
    return this.socket.onReadable;
  }

  set onReadable(callback: (() => void) | undefined) {
    this.socket.onReadable = callback;
  }

  receive(bytes: Uint8Array, start: number, capacity: number, from: Peer): number {
    const sessions = this.sessions;
    if (this.closed || this.credentials.asking) return ReceiveResult.Empty;
    if (this.lapsed.association !== 0) {
      from.copyFrom(this.lapsed);
      this.lapsed.association = 0;
      return ReceiveResult.Closed;
    }
    const now = this.clock.now();
    this.unfinished = false;
    for (let steps = 0; steps < STEPS; steps++) {
      if (sessions.timed && ((now - sessions.wakeAt) | 0) >= 0) sessions.runTimers(now);
      if (sessions.ended > 0) {
        this.report(sessions.table.first(Phase.Ended) as Association, from);
        return ReceiveResult.Closed;
      }
      // After the ends, among which is that of any association that it replaces.
      const newcomer = sessions.newcomer;
      if (newcomer !== undefined) {
        sessions.newcomer = undefined;
        if (newcomer.connected) this.onConnected?.(newcomer);
        if (this.closed) return ReceiveResult.Empty;
        continue;
      }
      if (this.at === this.end) {
        const size = this.socket.receive(this.incoming, 0, this.incoming.length, this.source);
        if (size < 0) return size;
        if (size > this.incoming.length) {
          sessions.counters.tooLarge++;
          continue;
        }
        this.at = 0;
        this.end = size;
      }
      const length = this.nextRecord(bytes, start, capacity, from, now);
      if (length >= 0) return length;
    }
    this.unfinished = true;
    return ReceiveResult.Empty;
  }

  /** Sends on the association in `to`, and fails if there is none. During a handshake, it holds the datagram. */
  send(bytes: Uint8Array, start: number, length: number, to: Peer): boolean {
    const sessions = this.sessions;
    const association = sessions.table.named(to);
    // Its end is told once more, or whoever kept the peer would wait for a timeout.
    if (association === undefined && this.lapsed.association === 0) this.lapsed.copyFrom(to);
    if (association === undefined || length === 0 || this.credentials.asking) return false;
    if (association.phase === Phase.Established) return sessions.write(association, bytes, start, length);
    if (association.phase !== Phase.Connecting) return false;
    if (length > this.incoming.length) sessions.counters.tooLarge++;
    else if (sessions.held.add(association.slot, bytes, start, length)) return true;
    else sessions.counters.notHeld++;
    return false;
  }

  /** Makes a peer, by default at port 5684. Allocates, and throws on a bad address or that of a group. */
  peer(address: string, port = DEFAULT_PORT): Peer {
    const peer = this.socket.peer(address, port);
    if (peer.isMulticast) throw new RangeError(`${address} is a multicast group; DTLS reaches one host only`);
    return peer;
  }

  associate(peer: Peer): boolean {
    const association = this.reach(peer, this.credentials.usual);
    if (association !== undefined) peer.association = association.peer.association;
    return association !== undefined;
  }

  /**
   * Begins an association with a server under a name or a key of its own, unless there is one, and returns it. Requests
   * to that address use it while it lasts. `undefined` means no room. Options allocate, and bad ones throw.
   */
  connect(peer: Peer, options?: ConnectOptions): Association | undefined {
    const association = this.reach(peer, options ? this.credentials.request(options) : this.credentials.usual);
    if (association === undefined || association.connected) return association;
    // So that a sleeping runner learns of the timer. It may poll at once, and find the handshake failed.
    const number = association.peer.association;
    this.onReadable?.();
    return association.peer.association === number && association.phase !== Phase.Free ? association : undefined;
  }

  /** The association that a peer such as `exchange.peer` is on, or `undefined` if it has ended. */
  associationOf(peer: Peer): Association | undefined {
    const association = this.sessions.table.named(peer);
    return association !== undefined && association.phase < Phase.Ended ? association : undefined;
  }

  /** Ends the association that a peer is on, or else the one with its address. False means that there was none. */
  disconnect(peer: Peer): boolean {
    const { table } = this.sessions;
    const association = this.associationOf(peer) ?? table.at(peer, true) ?? table.at(peer, false);
    if (association === undefined || this.credentials.asking) return false;
    this.sessions.end(association, DtlsCause.Closed);
    this.onReadable?.();
    return true;
  }

  nextTimeout(): number {
    const sessions = this.sessions;
    if (this.closed) return Infinity;
    if (this.unfinished || this.at !== this.end || sessions.ended > 0 || this.lapsed.association !== 0) return 0;
    return sessions.timed ? Math.max((sessions.wakeAt - this.clock.now()) | 0, 0) : Infinity;
  }

  /** Sends close_notify to each peer, closes the wrapped socket and frees the C memory. It can be called twice. */
  close(): void {
    if (this.closed) return;
    if (this.credentials.asking) throw new Error("close() was called from a key or validate callback; call it later");
    this.closed = true;
    const { all } = this.sessions.table;
    for (let i = 0; i < all.length; i++) {
      if (all[i].phase !== Phase.Free && all[i].phase < Phase.Ended) this.sessions.end(all[i], DtlsCause.Closed);
    }
    this.credentials.release();
    this.socket.close();
    for (let i = 0; i < all.length; i++) if (all[i].phase === Phase.Ended) this.report(all[i], this.address);
  }

  private reach(peer: Peer, request: Request): Association | undefined {
    if (this.closed || this.credentials.asking || peer.isMulticast) return undefined;
    this.address.copyFrom(peer).association = 0;
    return this.sessions.reach(this.address, request);
  }

  private report(association: Association, from: Peer): void {
    from.copyFrom(association.peer);
    // Neither ended nor free while the callback runs, so that it is not reported twice and not yet reused.
    association.phase = Phase.Reported;
    this.sessions.ended--;
    try {
      if (association.wasConnected) this.onClosed?.(association);
      else this.onFailed?.(association);
    } finally {
      this.sessions.table.remove(association);
    }
  }

  /** Deals with one record. Returns the length of its data, or a negative number if it had none for the caller. */
  private nextRecord(bytes: Uint8Array, start: number, capacity: number, from: Peer, now: number): number {
    const { incoming, at, sessions, source } = this;
    const type = incoming[at];
    const data = at + Size.RecordHeader + (type === Content.WithConnectionId ? Size.ConnectionId : 0);
    const next = data + ((incoming[data - 2] << 8) | incoming[data - 1]);
    const isRecord = type >= Content.ChangeCipherSpec && type <= Content.WithConnectionId && next <= this.end;
    if (!isRecord || incoming[at + 1] !== DTLS_MAJOR_VERSION || this.socket.multicast) {
      sessions.counters.notDtls++;
      this.at = this.end;
      return Outcome.Waiting;
    }
    this.at = next;
    this.engine.call(Op.Feed, 0, 0, incoming, at, next - at);

    const encrypted = incoming[at + 4] !== 0;
    let association: Association | undefined;
    if (type === Content.WithConnectionId) association = this.withConnectionId(readInt32(incoming, at + 11));
    else if (!encrypted) {
      if (type === Content.Handshake && this.takeHello(at, next, now)) return Outcome.Waiting;
      association = sessions.table.at(source, false);
    } else if (type === Content.ApplicationData) association = sessions.table.at(source, true);
    else {
      const pendingFirst = type === Content.Handshake;
      association = sessions.table.at(source, !pendingFirst) ?? sessions.table.at(source, pendingFirst);
    }

    if (association === undefined) sessions.counters.stray++;
    else if (association.phase !== Phase.Established) sessions.step(association, false, now);
    else {
      const length = this.engine.call(Op.Read, association.slot, 0, bytes, start, capacity);
      const number = readInt32(incoming, at + 7);
      const isNew = ((number - association.newestRecord) | 0) > 0;
      if (length < 0) return this.refused(association, length, type, isNew);
      association.activeAt = now;
      association.unanswered = 0;
      if (isNew) association.newestRecord = number;
      // RFC 9146 §6: only the newest record may move a peer, or a delayed one could move it back.
      if (type === Content.WithConnectionId && isNew && !association.route.equals(source)) {
        association.route.copyFrom(source);
        sessions.counters.moved++;
      }
      from.copyFrom(association.peer);
      return length;
    }
    return Outcome.Waiting;
  }

  private refused(association: Association, outcome: number, type: number, isNew: boolean): number {
    const { sessions } = this;
    if (outcome !== Outcome.Waiting) sessions.fail(association);
    // The library answers a repeated Finished message with its own.
    else if (!sessions.flush(association.route) && type >= Content.ApplicationData) {
      if (isNew) sessions.counters.altered++;
      else sessions.counters.replayed++;
    }
    return Outcome.Waiting;
  }

  private withConnectionId(id: number): Association | undefined {
    const association: Association | undefined = this.sessions.table.all[id & 0xffff];
    if (association?.connectionId !== id || association.isClient || !this.hasConnectionIds) return undefined;
    const shakesHands = association.phase === Phase.Accepting && association.route.equals(this.source);
    return shakesHands || association.connected ? association : undefined;
  }

  /** Takes a record that starts a ClientHello, unless that belongs to a handshake under way. */
  private takeHello(at: number, end: number, now: number): boolean {
    const { incoming, sessions, source } = this;
    const isFirstFragment = (incoming[at + 19] | incoming[at + 20] | incoming[at + 21]) === 0;
    if (end - at < SHORTEST_HELLO || incoming[at + 13] !== CLIENT_HELLO || !isFirstFragment) return false;
    const hello = readInt32(incoming, at + HELLO_RANDOM);
    const pending = sessions.table.at(source, false);
    if (pending !== undefined && !pending.isClient && pending.hello === hello) return false;
    // When two peers call each other at once, the greater random value goes on as the client.
    const isOutranked = pending?.isClient && pending.hello >= hello;
    if (!this.accepts || isOutranked || sessions.table.at(source, true)?.hello === hello) sessions.counters.stray++;
    else sessions.greet(source, hello, now);
    return true;
  }
}
