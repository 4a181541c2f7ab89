import type { Arena } from "../memory/arena.js";
import { CellPool, cellsFor } from "../memory/cell-pool.js";
import { bucketCount, joinRing, leaveRing, unchain } from "../memory/chains.js";
import type { Peer } from "../memory/peer.js";
import { PeerTable } from "../memory/peer-table.js";
import type { Counters } from "./counters.js";

/** The words of a record. */
enum Field {
  Chain = 0,
  // Words 1 and 2 link it into its peer's ring if it is firm, and otherwise into the ring of spare records.
  /** The bucket in the high half, and the message id in the low half. */
  Key = 3,
  /** Its peer's row, or 0 while the record is free. */
  Peer = 4,
  ExpiresAt = 5,
  ReplyCell = 6,
  /** Twice the reply's length, plus 1 if the record is firm. */
  Reply = 7,
  Size = 8,
}

enum Table {
  /** Records that firm ones never take, so that a repeated PUT or response is still known in a full table. */
  SpareRecords = 2,
  /** A sweep walks every record, so it is not made more often than this. */
  SweepIntervalMs = 1000,
  /** How many replies are compared to find a large one to give up. */
  Sample = 32,
}

/**
 * Remembers messages by peer and id, with the reply that each got (RFC 7252 §4.5).
 *
 * A firm record stands for a request that must not run twice. A spare one uses what room is left, and never pushes out
 * a firm one. When firm records compete, the peer that holds most loses its oldest.
 */
export class DuplicateTable {
  /** How many records there are, of both kinds. */
  count = 0;
  private readonly words: Int32Array;
  private readonly buckets: number;
  private readonly bucketMask: number;
  private readonly peers: PeerTable;
  private readonly replies: CellPool;
  private firmCount = 0;
  private firmCells = 0;
  private free = 0;
  /** No firm record expires much before this. */
  private nextExpiry = 0;
  private readonly capacity: number;
  private readonly counters: Counters;
  /** The head of the ring of spare records. The records themselves follow it. */
  private readonly spares: number;

  static wordsFor(capacity: number, cellCount: number): number {
    const records = capacity + Table.SpareRecords;
    return bucketCount(records) + 1 + records * Field.Size + PeerTable.wordsFor(records) + cellCount;
  }

  constructor(arena: Arena, capacity: number, cellCount: number, counters: Counters) {
    const records = capacity + Table.SpareRecords;
    this.words = arena.words;
    this.bucketMask = bucketCount(records) - 1;
    this.buckets = arena.takeWords(this.bucketMask + 1);
    this.peers = new PeerTable(arena, records);
    this.replies = new CellPool(arena, cellCount);
    this.capacity = capacity;
    this.counters = counters;
    this.spares = arena.takeWords(1);
    for (let i = 0; i < records; i++) this.recycle(arena.takeWords(Field.Size));
  }

  /** The live record of a message, or 0. */
  find(peer: Peer, id: number, now: number): number {
    const words = this.words;
    const key = this.keyOf(peer, id);
    for (let record = words[this.buckets + (key >> 16)]; record !== 0; record = words[record]) {
      if (words[record + Field.Key] !== key || !this.peers.holds(words[record + Field.Peer], peer)) continue;
      if (this.timeLeft(record, now) > 0) return record;
      this.remove(record);
      break;
    }
    return 0;
  }

  /** Copies a record's reply to a range of the arena, and returns its length, which is 0 if none was kept. */
  loadReply(record: number, to: number): number {
    const length = this.words[record + Field.Reply] >> 1;
    this.replies.load(this.words[record + Field.ReplyCell], length, to);
    return length;
  }

  /** Records a message, and its reply of `length` bytes at `start`. A spare record may find no room. */
  add(peer: Peer, id: number, firm: boolean, now: number, lifetimeMs: number, start: number, length: number): void {
    const { words, replies, counters } = this;
    const cells = cellsFor(length);
    if (this.firmCount > 0 && ((now - this.nextExpiry) | 0) >= 0) this.sweep(now);
    if (firm && this.firmCount === this.capacity) {
      const victim = this.peers.oldestOfGreediest;
      if (this.timeLeft(victim, now) > 0) counters.evictions++;
      this.remove(victim);
    }
    while (this.firmCells + cells > replies.capacity) {
      if (!firm) return;
      this.dropLargeReply();
    }
    while (this.free === 0 || replies.available < cells) this.remove(words[this.spares]);

    const record = this.free;
    const key = this.keyOf(peer, id);
    const bucket = this.buckets + (key >> 16);
    const row = this.peers.retain(peer);
    const expiresAt = (now + lifetimeMs) | 0;
    this.free = words[record];
    words[record] = words[bucket];
    words[bucket] = record;
    words[record + Field.Key] = key;
    words[record + Field.Peer] = row;
    words[record + Field.ExpiresAt] = expiresAt;
    words[record + Field.ReplyCell] = replies.store(start, length);
    words[record + Field.Reply] = firm ? 2 * length + 1 : 2 * length;
    this.count++;
    if (!firm) {
      joinRing(words, this.spares, record);
      return;
    }
    this.peers.own(row, record, 1);
    if (this.firmCount === 0 || ((expiresAt - this.nextExpiry) | 0) < 0) this.nextExpiry = expiresAt;
    this.firmCells += cells;
    if (++this.firmCount > counters.duplicatesHighWater) counters.duplicatesHighWater = this.firmCount;
    const replyBytes = CellPool.bytesFor(this.firmCells);
    if (replyBytes > counters.replyBytesHighWater) counters.replyBytesHighWater = replyBytes;
  }

  /**
   * 0 if one more firm record fits beside `promised` others, each with a reply of `length` bytes. Otherwise the
   * milliseconds until it may: when the next expires, or soon if the promises are what is in the way.
   */
  waitForRoom(promised: number, length: number, now: number): number {
    if (this.firmCount > 0 && ((now - this.nextExpiry) | 0) >= 0) this.sweep(now);
    if (this.fits(promised + 1, length)) return 0;
    return this.fits(1, length) ? 1 : (this.nextExpiry - now) | 0;
  }

  /** Removes what has expired. It must be called before the clock can wrap and make a record look young. */
  sweep(now: number): void {
    let soonest = 0x7fffffff;
    for (let i = 0; i < this.capacity + Table.SpareRecords; i++) {
      const record = this.recordAt(i);
      if (this.words[record + Field.Peer] === 0) continue;
      const left = this.timeLeft(record, now);
      if (left <= 0) this.remove(record);
      else if (left < soonest && this.words[record + Field.Reply] & 1) soonest = left;
    }
    this.nextExpiry = (now + Math.max(soonest, Table.SweepIntervalMs)) | 0;
  }

  private fits(count: number, length: number): boolean {
    return (
      this.firmCount + count <= this.capacity && this.firmCells + count * cellsFor(length) <= this.replies.capacity
    );
  }

  /**
   * Gives up a reply of a sample: the largest, counted once for each record that its peer holds, and then the oldest.
   * Its record stays, so its request still runs only once.
   */
  private dropLargeReply(): void {
    const words = this.words;
    const first = this.counters.repliesDropped * Table.Sample;
    let largest = 0;
    let most = 0;
    for (let seen = 0; seen < Table.Sample || largest === 0; seen++) {
      const record = this.recordAt((first + seen) % (this.capacity + Table.SpareRecords));
      const row = words[record + Field.Peer];
      if (row === 0 || (words[record + Field.Reply] & 1) === 0) continue;
      const weight = (words[record + Field.Reply] >> 1) * this.peers.owned(row);
      if (weight === 0 || weight < most) continue;
      if (weight === most && this.timeLeft(record, words[largest + Field.ExpiresAt]) >= 0) continue;
      largest = record;
      most = weight;
    }
    const reply = words[largest + Field.Reply];
    this.replies.release(words[largest + Field.ReplyCell], reply >> 1);
    this.firmCells -= cellsFor(reply >> 1);
    words[largest + Field.Reply] = 1;
    this.counters.repliesDropped++;
  }

  private remove(record: number): void {
    const words = this.words;
    const reply = words[record + Field.Reply];
    const row = words[record + Field.Peer];
    unchain(words, this.buckets + (words[record + Field.Key] >> 16), record);
    if (reply & 1) {
      this.peers.own(row, record, -1);
      this.firmCount--;
      this.firmCells -= cellsFor(reply >> 1);
    } else leaveRing(words, this.spares, record);
    this.peers.release(row);
    this.replies.release(words[record + Field.ReplyCell], reply >> 1);
    this.recycle(record);
    this.count--;
  }

  private keyOf(peer: Peer, id: number): number {
    return (((id + ((peer.port ^ peer.word3) & 0xffff) * 0x9e5) & this.bucketMask) << 16) | id;
  }

  private timeLeft(record: number, now: number): number {
    return (this.words[record + Field.ExpiresAt] - now) | 0;
  }

  private recordAt(index: number): number {
    return this.spares + 1 + index * Field.Size;
  }

  private recycle(record: number): void {
    this.words[record] = this.free;
    this.words[record + Field.Peer] = 0;
    this.free = record;
  }
}
