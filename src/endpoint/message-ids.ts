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
  /** So many of the last ids before a wait are kept from the peer that has been taking most. */
  Reserve = 1000,
}

/** The bits of a counter's word. Above its position it holds a majority vote on which peer takes most. */
enum Counter {
  Position = 0xffff,
  Vote = 0x10000,
  Votes = 0xf0000,
  /** The high 12 of the 20 bits of that peer's hash. */
  Leader = -0x100000,
}

/**
 * Hands out message ids, never the same one to a peer within EXCHANGE_LIFETIME (RFC 7252 §4.4).
 *
 * Peers are spread by hash over a few counters, so that a busy one does not use up the ids of all the others. A counter
 * enters a quarter of its range only when the lifetime has passed since it last left it. One peer cannot run a
 * counter into that wait, which would silence the others that share it.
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
      const range = Ids.Quarters * quarterOf(i * Ids.SpaceWords);
      this.words[i * Ids.SpaceWords] = (random.next() >>> 1) % range;
    }
  }

  /** Milliseconds until an id is free for this peer; 0 if one is now. */
  waitMs(peer: Peer, now: number): number {
    const space = this.spaceOf(peer);
    const counter = this.words[space];
    const position = counter & Counter.Position;
    const waitMs = this.barredMs(space, position, now);
    const leads = space !== Ids.MulticastSpace && ((counter ^ (peer.hash() << 12)) & Counter.Leader) === 0;
    return waitMs === 0 && leads ? this.barredMs(space, position + Ids.Reserve, now) : waitMs;
  }

  /** The next id for a peer, or -1 if none is free. */
  take(peer: Peer, now: number, lifetimeMs: number): number {
    const words = this.words;
    const space = this.spaceOf(peer);
    const quarter = quarterOf(space);
    const position = words[space] & Counter.Position;
    let vote = words[space] & ~Counter.Position;
    const left = quarter - (position % quarter);
    // Away from the ends of a quarter there is nothing to wait for.
    if ((left === quarter || left <= Ids.Reserve) && this.waitMs(peer, now) > 0) return -1;
    if (left === 1) words[space + 1 + ((position / quarter) | 0)] = (now + lifetimeMs) | 1;
    // The vote rests within the reserve, or those that it is kept for would come to lead.
    if (left > Ids.Reserve) {
      const voter = (peer.hash() << 12) & Counter.Leader;
      if ((vote & Counter.Votes) === 0) vote = voter;
      if ((vote & Counter.Leader) !== voter) vote -= Counter.Vote;
      else if ((vote & Counter.Votes) !== Counter.Votes) vote += Counter.Vote;
    }
    words[space] = vote | ((position + 1) % (Ids.Quarters * quarter));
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

  /** How long the quarter that holds a position is still barred. */
  private barredMs(space: number, position: number, now: number): number {
    const freeAt = this.words[space + 1 + (((position / quarterOf(space)) | 0) % Ids.Quarters)];
    return freeAt === 0 ? 0 : Math.max(0, (freeAt - now) | 0);
  }
}

function quarterOf(space: number): number {
  return space === Ids.MulticastSpace ? Ids.MulticastQuarter : Ids.UnicastQuarter;
}
