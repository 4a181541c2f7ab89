import type { Arena } from "./arena.js";
import { bucketCount, joinRing, leaveRing, unchain } from "./chains.js";
import type { Peer } from "./peer.js";

/** The words of a row. */
enum Row {
  Chain = 0,
  // Words 1 and 2 link the rows that own equally many items.
  Bucket = 3,
  References = 4,
  Owned = 5,
  /** The head of the ring of items that it owns. */
  Items = 6,
  Port = 7,
  Word3 = 8,
  Word2 = 9,
  Word1 = 10,
  Word0 = 11,
  Zone = 12,
  Association = 13,
  Size = 14,
}

/**
 * A fixed table of peers in the arena. A row is known by its word index, and lives while it has references. A row can
 * own items, and the table knows without a search which owns most.
 */
export class PeerTable {
  private readonly words: Int32Array;
  /** The last bucket is followed by the ranks: the `n`th word after it heads the ring of rows that own `n` items. */
  private readonly buckets: number;
  private readonly bucketMask: number;
  private most = 0;
  private free = 0;

  static wordsFor(capacity: number): number {
    return bucketCount(capacity) + capacity * (Row.Size + 1);
  }

  constructor(arena: Arena, capacity: number) {
    this.words = arena.words;
    this.bucketMask = bucketCount(capacity) - 1;
    this.buckets = arena.takeWords(this.bucketMask + 1);
    arena.takeWords(capacity);
    for (let i = 0; i < capacity; i++) this.recycle(arena.takeWords(Row.Size));
  }

  holds(row: number, peer: Peer): boolean {
    const words = this.words;
    return (
      words[row + Row.Port] === peer.port &&
      words[row + Row.Word3] === peer.word3 &&
      words[row + Row.Word2] === peer.word2 &&
      words[row + Row.Word1] === peer.word1 &&
      words[row + Row.Word0] === peer.word0 &&
      words[row + Row.Zone] === peer.zone &&
      words[row + Row.Association] === peer.association
    );
  }

  /** Takes a reference to the peer's row. The caller holds fewer references than the table has rows. */
  retain(peer: Peer): number {
    const words = this.words;
    const bucket = this.buckets + (peer.hash() & this.bucketMask);
    let row = words[bucket];
    while (row !== 0 && !this.holds(row, peer)) row = words[row];
    if (row === 0) {
      row = this.free;
      this.free = words[row];
      words[row] = words[bucket];
      words[bucket] = row;
      words[row + Row.Bucket] = bucket;
      words[row + Row.Port] = peer.port;
      words[row + Row.Word3] = peer.word3;
      words[row + Row.Word2] = peer.word2;
      words[row + Row.Word1] = peer.word1;
      words[row + Row.Word0] = peer.word0;
      words[row + Row.Zone] = peer.zone;
      words[row + Row.Association] = peer.association;
    }
    words[row + Row.References]++;
    return row;
  }

  release(row: number): void {
    if (--this.words[row + Row.References] > 0) return;
    unchain(this.words, this.words[row + Row.Bucket], row);
    this.recycle(row);
  }

  /** Gives a row an item, which has the words of a ring's member, if `change` is 1. Takes it away if it is -1. */
  own(row: number, item: number, change: number): void {
    const words = this.words;
    const ranks = this.buckets + this.bucketMask;
    const before = words[row + Row.Owned];
    const owned = before + change;
    words[row + Row.Owned] = owned;
    if (change > 0) joinRing(words, row + Row.Items, item);
    else leaveRing(words, row + Row.Items, item);
    if (before > 0) leaveRing(words, ranks + before, row);
    if (owned > 0) joinRing(words, ranks + owned, row);
    if (owned > this.most || words[ranks + this.most] === 0) this.most = owned;
  }

  /** How many items a row owns. */
  owned(row: number): number {
    return this.words[row + Row.Owned];
  }

  /** The oldest item of the peer that owns most; among equals, of the one that has done so longest. There must be one. */
  get oldestOfGreediest(): number {
    return this.words[this.words[this.buckets + this.bucketMask + this.most] + Row.Items];
  }

  private recycle(row: number): void {
    this.words[row] = this.free;
    this.free = row;
  }
}
