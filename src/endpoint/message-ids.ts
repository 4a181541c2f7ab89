import type { Arena } from "../memory/arena.js";
import type { Peer } from "../memory/peer.js";
import type { Random } from "./socket.js";

enum Ids {
  /** The spaces are the first words of the arena, and this is the first of them. */
  MulticastSpace = 0,
  Quarters = 4,
  /** A counter, and for each quarter of its range the time when it may be used again, or 0. */
  SpaceWords = 5,
  UnicastQuarter = 15360,
  /** Multicast has the ids from here up, since a group's members may also be our peers (RFC 7252 §8.1). */
  FirstMulticast = 61440,
  MulticastQuarter = 1024,
}

/**
 * Hands out message ids, never the same one to a peer within EXCHANGE_LIFETIME (RFC 7252 §4.4).
 *
 * Peers are spread by hash over a few counters, so that a busy one does not use up the ids of all the others. A counter
 * enters a quarter of its range only when the lifetime has passed since it last left it.
 */
export class MessageIds {
  private readonly words: Int32Array;
  private readonly spaces: number;

  static wordsFor(spaces: number): number {
    return (spaces + 1) * Ids.SpaceWords;
  }

  constructor(arena: Arena, spaces: number, random: Random) {
    this.words = arena.words;
    arena.takeWords(MessageIds.wordsFor(spaces));
    this.spaces = spaces;
    for (let i = 0; i <= spaces; i++) {
      const range = Ids.Quarters * (i === 0 ? Ids.MulticastQuarter : Ids.UnicastQuarter);
      this.words[i * Ids.SpaceWords] = (random.next() >>> 1) % range;
    }
  }

  /** Milliseconds until an id is free for this peer; 0 if one is now. */
  waitMs(peer: Peer, now: number): number {
    const space = this.spaceOf(peer);
    const freeAt = this.words[space + 1 + ((this.words[space] / this.quarterOf(space)) | 0)];
    return freeAt === 0 ? 0 : Math.max(0, (freeAt - now) | 0);
  }

  /** The next id for a peer, or -1 if none is free. */
  take(peer: Peer, now: number, lifetimeMs: number): number {
    const words = this.words;
    const space = this.spaceOf(peer);
    const quarter = this.quarterOf(space);
    const position = words[space];
    const freeAt = space + 1 + ((position / quarter) | 0);
    if (words[freeAt] !== 0 && ((words[freeAt] - now) | 0) > 0) return -1;
    if ((position + 1) % quarter === 0) words[freeAt] = (now + lifetimeMs) | 1;
    words[space] = (position + 1) % (Ids.Quarters * quarter);
    return space === Ids.MulticastSpace ? Ids.FirstMulticast + position : position;
  }

  /** Forgets the times that have passed, before the clock can wrap. Returns whether any are left. */
  sweep(now: number): boolean {
    let waiting = false;
    for (let i = 0; i < MessageIds.wordsFor(this.spaces); i++) {
      const freeAt = this.words[i];
      if (i % Ids.SpaceWords === 0 || freeAt === 0) continue;
      if (((freeAt - now) | 0) > 0) waiting = true;
      else this.words[i] = 0;
    }
    return waiting;
  }

  private spaceOf(peer: Peer): number {
    return peer.isMulticast ? Ids.MulticastSpace : (1 + (peer.hash() % this.spaces)) * Ids.SpaceWords;
  }

  private quarterOf(space: number): number {
    return space === Ids.MulticastSpace ? Ids.MulticastQuarter : Ids.UnicastQuarter;
  }
}
