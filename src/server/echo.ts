import { Peer } from "../index.js";
import { Code, Option } from "../wire/enums.js";
import type { Exchange } from "./exchange.js";
import type { Shared } from "./shared.js";
import { Timer } from "./timers.js";

enum Echo {
  Length = 8,
  /** How long a value is remembered, and so how long an address that was proved with it counts as proved. */
  LifetimeMs = 600_000,
}

/** A random value that was sent to one peer. The entry is in use while its timer is set. */
class Challenge extends Timer {
  readonly peer = new Peer();
  context = 0;
  high = 0;
  low = 0;
  /** Whether the peer has sent a value back, which shows that it can receive at its address. */
  proved = false;

  ageMs(now: number): number {
    return ((now - this.dueAt) | 0) + Echo.LifetimeMs;
  }

  byte(i: number): number {
    return ((i < 4 ? this.high : this.low) >> (8 * (i & 3))) & 0xff;
  }

  override onDue(): void {
    this.proved = false;
  }
}

/** Freshness and proof of address with the Echo option (RFC 9175 §2), from a fixed table of random values. */
export class Echoes {
  private readonly all: readonly Challenge[];
  private readonly shared: Shared;

  constructor(shared: Shared, length: number) {
    this.shared = shared;
    this.all = Array.from({ length }, () => shared.timers.reserve(new Challenge()));
  }

  /** Whether a request echoes a value that its peer was given less than `freshMs` ago. */
  isFresh(exchange: Exchange, freshMs: number): boolean {
    const challenge = this.find(exchange);
    return (
      challenge !== undefined && this.isEchoed(exchange, challenge) && challenge.ageMs(this.shared.now()) < freshMs
    );
  }

  /** Whether the sender of a request is known to be at its address. A DTLS handshake shows that too. */
  isProved(exchange: Exchange): boolean {
    if (exchange.peer.association !== 0) return true;
    const challenge = this.find(exchange);
    return challenge !== undefined && (challenge.proved || this.isEchoed(exchange, challenge));
  }

  /** Makes the response 4.01, with a value to echo. */
  challenge(exchange: Exchange): void {
    const { endpoint, timers, counters } = this.shared;
    const now = this.shared.now();
    const known = this.find(exchange);
    const challenge = known ?? this.vacant();
    // A repeated request gets the same value, while enough of its time is left to use it.
    if (known === undefined || 2 * known.ageMs(now) >= (exchange.resource.freshMs || Echo.LifetimeMs)) {
      challenge.peer.copyFrom(exchange.peer);
      challenge.context = exchange.context;
      challenge.high = endpoint.random.next();
      challenge.low = endpoint.random.next();
      challenge.proved = false;
      timers.set(challenge, now + Echo.LifetimeMs);
    }
    counters.challenges++;
    const response = exchange.refuse(Code.Unauthorized);
    const at = response.reserveOption(Option.Echo, Echo.Length);
    if (at >= 0) for (let i = 0; i < Echo.Length; i++) response.bytes[at + i] = challenge.byte(i);
  }

  releasePeer(peer: Peer): void {
    for (let i = 0; i < this.all.length; i++) if (this.all[i].peer.equals(peer)) this.shared.timers.clear(this.all[i]);
  }

  private isEchoed(exchange: Exchange, challenge: Challenge): boolean {
    const request = exchange.request;
    const cursor = request.firstOption(Option.Echo);
    if (cursor === 0 || request.optionLength(cursor) !== Echo.Length) return false;
    const at = request.optionStart(cursor);
    let difference = 0;
    for (let i = 0; i < Echo.Length; i++) difference |= request.bytes[at + i] ^ challenge.byte(i);
    challenge.proved ||= difference === 0;
    return difference === 0;
  }

  private find(exchange: Exchange): Challenge | undefined {
    const { peer, context } = exchange.via;
    for (let i = 0; i < this.all.length; i++) {
      const challenge = this.all[i];
      if (challenge.place >= 0 && challenge.context === context && challenge.peer.equals(peer)) return challenge;
    }
    return undefined;
  }

  /**
   * A free entry, or else the oldest of one kind. Proved peers give way only while they hold more than half the table:
   * forged addresses cannot push them all out, and newcomers do not have to share one entry.
   */
  private vacant(): Challenge {
    const all = this.all;
    let proved = 0;
    for (let i = 0; i < all.length; i++) {
      if (all[i].place < 0) return all[i];
      if (all[i].proved) proved++;
    }
    const kind = 2 * proved > all.length;
    let oldest = all[0];
    for (let i = 1; i < all.length; i++) {
      if (all[i].proved === kind && (oldest.proved !== kind || ((all[i].dueAt - oldest.dueAt) | 0) < 0))
        oldest = all[i];
    }
    this.shared.counters.echoEvictions++;
    return oldest;
  }
}
