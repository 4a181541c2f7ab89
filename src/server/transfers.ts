import { type EncodedMessage, Peer } from "../index.js";
import { Option } from "../wire/enums.js";
import { scramble } from "./body.js";
import type { Exchange } from "./exchange.js";
import type { Shared } from "./shared.js";
import { Timer } from "./timers.js";

/** @internal */
export enum Use {
  Free = 0,
  /** Kept in case its peer asks again, but given up if another needs the room. */
  Spare = 1,
  Busy = 2,
}

enum Idle {
  /** A transfer that has had no request for this long gives way to another that needs its room. */
  Ms = 10_000,
}

/** The options that say which operation a block belongs to (RFC 7959 §2.5, RFC 9175 §3.3). */
function namesOperation(option: number): boolean {
  switch (option) {
    case Option.UriHost:
    case Option.UriPort:
    case Option.UriPath:
    case Option.UriQuery:
    case Option.ProxyUri:
    case Option.ProxyScheme:
    case Option.RequestTag:
      return true;
    default:
      return false;
  }
}

/** A body that is on its way in or out, over several requests. */
export abstract class Transfer extends Timer {
  /** @internal */
  use: Use = Use.Free;
  /** Who is at the other end. */
  readonly peer = new Peer();
  /** The OSCORE context that protects its requests, or 0. */
  context = 0;
  /** 64 bits of hash over the method, the target and the Request-Tag, so that their length has no limit. @internal */
  high = 0;
  /** @internal */
  low = 0;
  /**
   * Set from when its peer leaves a transfer unfinished until the next has come to a later block. Otherwise a peer
   * could keep its room for ever by starting again and again. A free transfer keeps it for a little while. @internal
   */
  doubted = false;
  /** @internal */
  readonly shared: Shared;

  /** @internal */
  constructor(shared: Shared) {
    super();
    this.shared = shared;
    shared.timers.reserve(this);
  }

  /** Starts the wait for the next request. @internal */
  touch(use: Use): void {
    const shared = this.shared;
    this.use = use;
    shared.timers.set(this, shared.now() + shared.transferTimeoutMs);
  }

  /** As `touch()`, for a block after the first. @internal */
  advance(use: Use): void {
    this.doubted = false;
    this.touch(use);
  }

  /** @internal */
  release(): void {
    this.use = Use.Free;
    this.doubted = false;
    this.shared.timers.clear(this);
  }

  /** Whether a handler is at work on it. @internal */
  get isHeld(): boolean {
    return false;
  }

  /** How long it keeps its room from others if no request comes, or 0 if they may take it now. @internal */
  get claimMs(): number {
    if (this.use !== Use.Busy) return 0;
    const shared = this.shared;
    if (this.isHeld || this.place < 0) return shared.endpoint.transmission.ackTimeoutMs;
    if (this.doubted) return 0;
    const leftMs = (this.dueAt - shared.now()) | 0;
    return Math.max(0, Math.min(leftMs, leftMs - shared.transferTimeoutMs + Idle.Ms));
  }

  /** @internal */
  override onDue(_now: number): void {
    if (this.use === Use.Busy) this.shared.counters.transfersAbandoned++;
    this.release();
  }

  /** Ends it before its peer has. @internal */
  evict(): void {
    if (this.use === Use.Busy) this.shared.counters.transfersAbandoned++;
    this.abandon();
  }

  /** Ends it, and holds that against its peer if it is unfinished. @internal */
  abandon(): void {
    const isUnfinished = this.use === Use.Busy;
    this.release();
    if (!isUnfinished) return;
    this.doubted = true;
    this.shared.timers.set(this, this.shared.now() + Idle.Ms);
  }
}

/** A fixed table of transfers. Each is known by its peer, security context, method, target and Request-Tag. */
export class Transfers<T extends Transfer> {
  readonly all: readonly T[];
  protected readonly shared: Shared;
  private high = 0;
  private low = 0;

  constructor(shared: Shared, all: readonly T[]) {
    this.shared = shared;
    this.all = all;
  }

  get busyCount(): number {
    let count = 0;
    for (let i = 0; i < this.all.length; i++) if (this.all[i].use === Use.Busy) count++;
    return count;
  }

  /** The transfer that a request belongs to. */
  find(exchange: Exchange): T | undefined {
    let hashed = false;
    for (let i = 0; i < this.all.length; i++) {
      const transfer = this.all[i];
      if (transfer.use === Use.Free || transfer.context !== exchange.context) continue;
      if (!transfer.peer.equals(exchange.peer)) continue;
      if (!hashed) this.hash(exchange.request);
      hashed = true;
      if (transfer.high === this.high && transfer.low === this.low) return transfer;
    }
    return undefined;
  }

  /** A free transfer, or else the one that has waited longest of those that give way, spare ones first. */
  vacant(): T | undefined {
    let oldest: T | undefined;
    for (let i = 0; i < this.all.length; i++) {
      const transfer = this.all[i];
      if (transfer.use === Use.Free) return transfer;
      if (transfer.claimMs > 0) continue;
      if (oldest === undefined || (transfer.use - oldest.use || (transfer.dueAt - oldest.dueAt) | 0) < 0) {
        oldest = transfer;
      }
    }
    return oldest;
  }

  /** How long it is until a transfer gives way, if no request comes. */
  get waitMs(): number {
    let waitMs: number = Idle.Ms;
    for (let i = 0; i < this.all.length; i++) waitMs = Math.min(waitMs, this.all[i].claimMs);
    return waitMs;
  }

  /** Gives a transfer to a request. */
  assign(transfer: T, exchange: Exchange): T {
    this.hash(exchange.request);
    transfer.high = this.high;
    transfer.low = this.low;
    this.handOver(transfer, exchange);
    transfer.touch(Use.Busy);
    return transfer;
  }

  /** Gives a transfer to the peer of a request, with any doubt that this peer has earned. */
  protected handOver(transfer: T, { peer, context }: Exchange): void {
    let doubted = false;
    for (let i = 0; i < this.all.length; i++) {
      const other = this.all[i];
      if (!other.doubted || other.context !== context || !other.peer.equals(peer)) continue;
      doubted = true;
      if (other.use === Use.Free) other.doubted = false;
    }
    this.shared.timers.clear(transfer);
    transfer.doubted = doubted;
    transfer.peer.copyFrom(peer);
    transfer.context = context;
  }

  releasePeer(peer: Peer): void {
    for (let i = 0; i < this.all.length; i++) {
      if (this.all[i].use !== Use.Free && this.all[i].peer.equals(peer)) this.all[i].release();
    }
  }

  private hash(request: EncodedMessage): void {
    this.high = this.shared.seed;
    this.low = request.code;
    for (let cursor = request.firstOption(); cursor !== 0; cursor = request.nextOption(cursor)) {
      const option = request.optionNumber(cursor);
      if (!namesOperation(option)) continue;
      this.absorb(option << 16);
      const end = request.optionEnd(cursor);
      for (let at = request.optionStart(cursor); at < end; at++) this.absorb(request.bytes[at]);
    }
  }

  private absorb(value: number): void {
    const mixed = this.low ^ scramble(this.high + value);
    this.low = this.high;
    this.high = mixed;
  }
}
