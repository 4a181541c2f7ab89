import type { DatagramSocket, Peer } from "../../src/index.js";
import type { Association } from "./association.js";
import { DtlsCounters } from "./counters.js";
import type { Credentials, Request } from "./credentials.js";
import type { Engine } from "./engine.js";
import { DtlsCause, Field, Op, Outcome, Phase, Size } from "./enums.js";
import { HeldMessages } from "./held.js";
import type { Limits } from "./options.js";
import { AssociationTable } from "./table.js";

/** RFC 6347 §4.2.4.1. */
const LONGEST_RETRANSMIT_MS = 60_000;
/** In a datagram that starts with a ClientHello: four bytes of its random value, after the four that may be a time. */
export const HELLO_RANDOM = 31;

export function readInt32(bytes: Uint8Array, at: number): number {
  return (bytes[at] << 24) | (bytes[at + 1] << 16) | (bytes[at + 2] << 8) | bytes[at + 3];
}

function writeInt32(bytes: Uint8Array, at: number, value: number): void {
  for (let i = 0; i < 4; i++) bytes[at + i] = value >> (24 - 8 * i);
}

/** The life of each association: its handshake, its timers and its end. */
export class Sessions {
  readonly engine: Engine;
  readonly table: AssociationTable;
  /** How many associations have ended and are not yet reported. */
  ended = 0;
  /** An association that has connected and is not yet reported. */
  newcomer: Association | undefined = undefined;
  /** Whether `wakeAt` counts. It is never later than the first deadline, but may be earlier. */
  timed = false;
  wakeAt = 0;
  readonly counters = new DtlsCounters();
  readonly held: HeldMessages;
  private readonly socket: DatagramSocket;
  private readonly outgoing: Uint8Array;
  private readonly credentials: Credentials;
  private readonly limits: Limits;
  private lastNumber = 0;

  constructor(socket: DatagramSocket, credentials: Credentials, limits: Limits, slots: number) {
    this.engine = credentials.engine;
    this.table = new AssociationTable(this.engine, slots);
    this.held = new HeldMessages(limits.heldBytes);
    this.socket = socket;
    this.outgoing = new Uint8Array(limits.datagramSize);
    this.credentials = credentials;
    this.limits = limits;
    this.engine.ask = (question, slot) => credentials.answer(question, this.table.all[slot]);
  }

  /** The association that a request to an address should use, which is begun if there is none. */
  reach(address: Peer, request: Request): Association | undefined {
    const { table, credentials } = this;
    const now = this.socket.clock.now();
    const established = table.at(address, true);
    const pending = table.at(address, false);
    const silent = established !== undefined && this.isSilent(established, now);
    if (established && !silent && credentials.satisfies(established, request)) return established;
    if (pending?.isClient && credentials.satisfies(pending, request)) return pending;
    // Who is behind that handshake is not known yet, and ours would cross it.
    if (pending && !pending.isClient && !this.isAbandoned(pending, now)) return undefined;

    const association = table.first(Phase.Free);
    if (association === undefined || (!established && !pending?.isClient && this.isFull())) {
      this.counters.full++;
      return undefined;
    }
    if (established) this.end(established, silent ? DtlsCause.Unresponsive : DtlsCause.Replaced);
    if (pending) this.end(pending, DtlsCause.Replaced);
    this.describe(association, address);
    this.list(association, address, Phase.Connecting, now);
    if (credentials.connect(association, request) < 0) this.fail(association);
    else this.step(association, false, now);
    association.hello = readInt32(this.outgoing, HELLO_RANDOM);
    return association;
  }

  /** Deals with a new ClientHello, which has been fed to the engine. Nothing is kept unless its cookie is good. */
  greet(address: Peer, hello: number, now: number): void {
    const { engine, table, counters } = this;
    // There is one slot more than the limits allow, and every end is reported before the next record is read.
    const association = table.first(Phase.Free);
    if (association === undefined) return;
    const slot = association.slot;
    this.describe(association, address);
    const outcome = engine.call(Op.Accept, slot, now >>> 16);
    const isFault = outcome < Outcome.Waiting && engine.call(Op.Get, slot, Field.Cause) !== DtlsCause.Protocol;
    if (outcome !== 0 && !isFault) {
      if (outcome === Outcome.Waiting) counters.cookies++;
      else counters.stray++;
      this.flush(address);
      engine.call(Op.Close, slot, 0);
      return;
    }

    const pending = table.at(address, false);
    const isRefused = !pending?.isClient && table.at(address, true) === undefined && this.isFull();
    if (!isFault && !isRefused) {
      if (pending) this.end(pending, DtlsCause.Replaced);
      if (!this.makeRoomForHandshake(now)) {
        counters.busy++;
        engine.call(Op.Close, slot, 0);
        return;
      }
    }
    association.hello = hello;
    this.list(association, address, Phase.Accepting, now);
    if (isFault) this.fail(association);
    else if (isRefused) this.end(association, DtlsCause.Full);
    else this.step(association, false, now);
  }

  /** Goes on with a handshake, after a record was fed or to retransmit. */
  step(association: Association, retransmit: boolean, now: number): void {
    const outcome = this.engine.call(Op.Step, association.slot, retransmit ? 1 : 0);
    const sent = this.flush(association.route);
    if (outcome === 0) this.establish(association, now);
    else if (outcome !== Outcome.Waiting) this.fail(association);
    else if (retransmit || sent) {
      if (!retransmit) association.activeAt = now;
      else if (sent) this.counters.retransmitted++;
      const doubled = Math.min(association.retransmitMs * 2, LONGEST_RETRANSMIT_MS);
      association.retransmitMs = retransmit ? doubled : this.limits.retransmitMs;
      association.retransmitAt = (now + association.retransmitMs) | 0;
      this.wakeBy(association.retransmitAt);
    }
  }

  /** Protects and sends a message on an established association. */
  write(association: Association, bytes: Uint8Array, start: number, length: number): boolean {
    const { engine, outgoing } = this;
    const outcome = engine.call(Op.Write, association.slot, 0, bytes, start, length);
    const size = outcome === 0 ? engine.call(Op.Take, 0, 0, outgoing, 0, outgoing.length) : outcome;
    if (size < 0) {
      if (size === Outcome.Ended) this.fail(association);
      else this.counters.tooLarge++;
      return false;
    }
    // A client goes by what it hears, since that alone shows that the server still knows it.
    if (!association.isClient) association.activeAt = this.socket.clock.now();
    else if (association.unanswered < 4 && association.unanswered++ === 0) {
      association.unansweredSince = this.socket.clock.now();
    }
    return this.socket.send(outgoing, 0, size, association.route);
  }

  /** Sends what the engine has written. A datagram that cannot be sent counts as lost. False means there was none. */
  flush(to: Peer): boolean {
    const { engine, outgoing } = this;
    let sent = false;
    for (;;) {
      const size = engine.call(Op.Take, 0, 0, outgoing, 0, outgoing.length);
      if (size < 0) return sent;
      this.socket.send(outgoing, 0, size, to);
      sent = true;
    }
  }

  /** Ends an association for the cause that the library found. */
  fail(association: Association): void {
    const { engine } = this;
    const { slot } = association;
    if (!association.wasConnected) association.readIdentity();
    association.alert = engine.call(Op.Get, slot, Field.Alert);
    association.errorCode = engine.call(Op.Get, slot, Field.Error);
    this.end(association, association.cause || engine.call(Op.Get, slot, Field.Cause) || DtlsCause.Protocol);
  }

  end(association: Association, cause: DtlsCause, notify = this.shouldNotify(association, cause)): void {
    const { held } = this;
    this.engine.call(Op.Close, association.slot, notify ? 1 : 0);
    this.flush(association.route);
    for (let at = held.find(association.slot, 0); at >= 0; at = held.find(association.slot, 0)) held.remove(at);
    if (cause === DtlsCause.Full) this.counters.full++;
    if (!association.wasConnected) this.counters.failed++;
    association.cause = cause;
    association.phase = Phase.Ended;
    this.ended++;
    this.wakeBy(this.socket.clock.now());
  }

  /** Acts on every deadline that has passed, and finds the next. */
  runTimers(now: number): void {
    const { all } = this.table;
    const { idleTimeoutMs } = this.limits;
    this.timed = false;
    for (let i = 0; i < all.length; i++) {
      const each = all[i];
      if (each.phase === Phase.Established) {
        if (idleTimeoutMs === Infinity) continue;
        const idleAt = (each.activeAt + idleTimeoutMs) | 0;
        if (((now - idleAt) | 0) >= 0) this.end(each, DtlsCause.Idle);
        else this.wakeBy(idleAt);
      } else if (each.phase === Phase.Connecting || each.phase === Phase.Accepting) {
        if (((now - each.giveUpAt) | 0) >= 0) this.end(each, DtlsCause.Timeout);
        else if (((now - each.retransmitAt) | 0) >= 0) this.step(each, true, now);
        this.wakeBy(each.giveUpAt);
        this.wakeBy(each.retransmitAt);
      }
    }
  }

  /** A peer that has restarted has no keys for our close_notify, and one that sent an alert expects none. */
  private shouldNotify(association: Association, cause: DtlsCause): boolean {
    const orderly = cause === DtlsCause.PeerClosed || (cause >= DtlsCause.Closed && cause !== DtlsCause.Replaced);
    return orderly && association.phase === Phase.Established;
  }

  private establish(association: Association, now: number): void {
    const { held, counters } = this;
    association.readIdentity();
    if (!this.credentials.vouchesFor(association)) association.identityLength = 0;
    // RFC 6347 §4.2.8. Waiting until now means that a replayed hello cannot end the old association.
    const old = this.table.at(association.route, true);
    if (old) this.end(old, DtlsCause.Replaced);
    if (!association.isClient && this.isFull()) {
      this.end(association, DtlsCause.Full, true);
      return;
    }
    association.phase = Phase.Established;
    association.wasConnected = true;
    association.activeAt = now;
    this.newcomer = association;
    counters.connected++;
    counters.mostAssociations = Math.max(counters.mostAssociations, this.inUse());
    this.wakeBy(now);
    for (let at = held.find(association.slot, 0); at >= 0; at = held.find(association.slot, 0)) {
      this.write(association, held.bytes, at, held.lengthAt(at));
      if (association.connected) held.remove(at);
    }
  }

  /** Tells a free slot's session the address that its cookie is bound to, and its connection id. */
  private describe(association: Association, address: Peer): void {
    const { engine, outgoing } = this;
    writeInt32(outgoing, 0, address.word0);
    writeInt32(outgoing, 4, address.word1);
    writeInt32(outgoing, 8, address.word2);
    writeInt32(outgoing, 12, address.word3);
    writeInt32(outgoing, 16, address.port << 16);
    writeInt32(outgoing, 18, address.zone);
    engine.call(Op.Set, association.slot, Field.Address, outgoing, 0, Size.Address);
    association.connectionId = (this.socket.random.next() << 16) | association.slot;
    writeInt32(outgoing, 0, association.connectionId);
    engine.call(Op.Set, association.slot, Field.ConnectionId, outgoing, 0, Size.ConnectionId);
  }

  private list(association: Association, address: Peer, phase: number, now: number): void {
    const { table, counters, limits } = this;
    this.lastNumber = (this.lastNumber + 1) | 0 || 1;
    table.add(association, address, this.lastNumber);
    association.phase = phase;
    association.isClient = phase === Phase.Connecting;
    association.activeAt = now;
    association.retransmitMs = limits.retransmitMs;
    association.retransmitAt = (now + limits.retransmitMs) | 0;
    association.giveUpAt = (now + limits.handshakeTimeoutMs) | 0;
    this.wakeBy(association.retransmitAt);
    this.wakeBy(association.giveUpAt);
    counters.mostAssociations = Math.max(counters.mostAssociations, this.inUse());
    counters.mostHandshakes = Math.max(
      counters.mostHandshakes,
      Math.min(table.count(Phase.Accepting), limits.handshakes),
    );
  }

  /** Only an abandoned handshake gives way, or a crowd of honest clients would push each other out. */
  private makeRoomForHandshake(now: number): boolean {
    const { all } = this.table;
    if (this.table.count(Phase.Accepting) < this.limits.handshakes) return true;
    let oldest: Association | undefined;
    for (let i = 0; i < all.length; i++) {
      if (all[i].phase === Phase.Accepting && (!oldest || ((all[i].activeAt - oldest.activeAt) | 0) < 0))
        oldest = all[i];
    }
    if (oldest === undefined || !this.isAbandoned(oldest, now)) return false;
    this.end(oldest, DtlsCause.Unresponsive);
    return true;
  }

  private isAbandoned(handshake: Association, now: number): boolean {
    return ((now - handshake.activeAt) | 0) >= 2 * this.limits.retransmitMs;
  }

  private isSilent(association: Association, now: number): boolean {
    return association.unanswered === 4 && (now - association.unansweredSince) >>> 0 >= this.limits.silenceTimeoutMs;
  }

  private inUse(): number {
    return this.table.count(Phase.Established) + this.table.count(Phase.Connecting);
  }

  private isFull(): boolean {
    return this.inUse() >= this.limits.associations;
  }

  private wakeBy(time: number): void {
    if (!this.timed || ((time - this.wakeAt) | 0) < 0) this.wakeAt = time;
    this.timed = true;
  }
}
