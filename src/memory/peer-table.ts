import type { Arena } from "./arena.js";
import { bucketCount, unchain } from "./chains.js";
import type { Peer } from "./peer.js";

/** The words of a row. */
enum Row {
  Chain = 0,
  Bucket = 1,
  References = 2,
  Tally = 3,
  Port = 4,
  Word3 = 5,
  Word2 = 6,
  Word1 = 7,
  Word0 = 8,
  Zone = 9,
  Association = 10,
  Size = 11,
}

/** A fixed table of peers in the arena. A row is known by its word index, and lives while it has references. */
export class PeerTable {
  private readonly words: Int32Array;
  private readonly buckets: number;
  private readonly bucketMask: number;
  private free = 0;

  static wordsFor(capacity: number): number {
    return bucketCount(capacity) + capacity * Row.Size;
  }

  constructor(arena: Arena, capacity: number) {
    this.words = arena.words;
    this.bucketMask = bucketCount(capacity) - 1;
    this.buckets = arena.takeWords(this.bucketMask + 1);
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

  /** Adds to a count that the table's user keeps for each peer, and returns the sum. */
  tally(row: number, change: number): number {
    const sum = this.words[row + Row.Tally] + change;
    this.words[row + Row.Tally] = sum;
    return sum;
  }

  private recycle(row: number): void {
    this.words[row] = this.free;
    this.free = row;
  }
}
