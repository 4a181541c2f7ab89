import type { Arena } from "../memory/arena.js";
import { CellPool, cellsFor } from "../memory/cell-pool.js";
import { bucketCount, unchain } from "../memory/chains.js";
import type { Peer } from "../memory/peer.js";
import { PeerTable } from "../memory/peer-table.js";
import type { Counters } from "./counters.js";

/** The words of a record. The head of an age list is a record with only the first three. */
enum Field {
  Chain = 0,
  Older = 1,
  Newer = 2,
  /** The bucket in the high half, and the message id in the low half. */
  Key = 3,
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
  ListHead = 3,
  SweepIntervalMs = 1000,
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
  private readonly firmList: number;
  private readonly spareList: number;
  /** `words[holders + n]` is how many peers hold `n` firm records. It keeps `most` exact without a search. */
  private readonly holders: number;
  private most = 0;
  private firmCount = 0;
  private firmCells = 0;
  private free = 0;
  private sweptAt = 0;
  private readonly capacity: number;
  private readonly counters: Counters;

  static wordsFor(capacity: number, cellCount: number): number {
    const records = capacity + Table.SpareRecords;
    const own = bucketCount(records) + 2 * Table.ListHead + capacity + 1 + records * Field.Size;
    return own + PeerTable.wordsFor(records) + cellCount;
  }

  constructor(arena: Arena, capacity: number, cellCount: number, counters: Counters) {
    const records = capacity + Table.SpareRecords;
    this.words = arena.words;
    this.bucketMask = bucketCount(records) - 1;
    this.buckets = arena.takeWords(this.bucketMask + 1);
    this.peers = new PeerTable(arena, records);
    this.replies = new CellPool(arena, cellCount);
    this.firmList = this.newList(arena);
    this.spareList = this.newList(arena);
    this.holders = arena.takeWords(capacity + 1);
    this.capacity = capacity;
    this.counters = counters;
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
    const words = this.words;
    const cells = cellsFor(length);
    this.sweepNowAndThen(now);
    if (firm && this.firmCount === this.capacity) this.evict(now);
    while (this.firmCells + cells > this.replies.capacity) {
      if (!firm) return;
      this.dropLargestReply();
    }
    while (this.free === 0 || this.replies.available < cells) this.remove(words[this.spareList + Field.Newer]);

    const record = this.free;
    const key = this.keyOf(peer, id);
    const bucket = this.buckets + (key >> 16);
    const row = this.peers.retain(peer);
    const list = firm ? this.firmList : this.spareList;
    const newest = words[list + Field.Older];
    this.free = words[record];
    words[record] = words[bucket];
    words[bucket] = words[newest + Field.Newer] = words[list + Field.Older] = record;
    words[record + Field.Older] = newest;
    words[record + Field.Newer] = list;
    words[record + Field.Key] = key;
    words[record + Field.Peer] = row;
    words[record + Field.ExpiresAt] = now + lifetimeMs;
    words[record + Field.ReplyCell] = this.replies.store(start, length);
    words[record + Field.Reply] = firm ? 2 * length + 1 : 2 * length;
    this.count++;
    if (firm) this.countFirm(row, 1, cells);
  }

  /**
   * 0 if one more firm record fits beside `promised` others, each with a reply of `length` bytes. Otherwise the
   * milliseconds until it may: when the oldest expires, or soon if the promises are what is in the way.
   */
  waitForRoom(promised: number, length: number, now: number): number {
    this.sweepNowAndThen(now);
    if (this.fits(promised + 1, length)) return 0;
    return this.fits(1, length) ? 1 : Math.max(1, this.timeLeft(this.words[this.firmList + Field.Newer], now));
  }

  /** Removes what has expired. It must be called before the clock can wrap and make a record look young. */
  sweep(now: number): void {
    this.sweptAt = now;
    this.sweepList(this.firmList, now);
    this.sweepList(this.spareList, now);
  }

  /** Lifetimes differ, so an expired record can lie anywhere, but a walk for each message would cost too much. */
  private sweepNowAndThen(now: number): void {
    if ((now - this.sweptAt) >>> 0 >= Table.SweepIntervalMs) this.sweep(now);
  }

  private fits(count: number, length: number): boolean {
    return (
      this.firmCount + count <= this.capacity && this.firmCells + count * cellsFor(length) <= this.replies.capacity
    );
  }

  /** Makes room for a reply. The record that loses its own stays, so its request still runs only once. */
  private dropLargestReply(): void {
    const words = this.words;
    let largest = words[this.firmList + Field.Newer];
    for (let record = largest; record !== this.firmList; record = words[record + Field.Newer]) {
      if (words[record + Field.Reply] > words[largest + Field.Reply]) largest = record;
    }
    const length = words[largest + Field.Reply] >> 1;
    this.replies.release(words[largest + Field.ReplyCell], length);
    this.firmCells -= cellsFor(length);
    words[largest + Field.Reply] = 1;
    this.counters.repliesDropped++;
  }

  private sweepList(list: number, now: number): void {
    for (let record = this.words[list + Field.Newer]; record !== list; ) {
      const next = this.words[record + Field.Newer];
      if (this.timeLeft(record, now) <= 0) this.remove(record);
      record = next;
    }
  }

  private evict(now: number): void {
    const words = this.words;
    let record = words[this.firmList + Field.Newer];
    if (this.timeLeft(record, now) > 0) {
      while (this.peers.tally(words[record + Field.Peer], 0) < this.most) record = words[record + Field.Newer];
      if (this.timeLeft(record, now) > 0) this.counters.evictions++;
    }
    this.remove(record);
  }

  private remove(record: number): void {
    const words = this.words;
    const older = words[record + Field.Older];
    const newer = words[record + Field.Newer];
    const reply = words[record + Field.Reply];
    const row = words[record + Field.Peer];
    words[older + Field.Newer] = newer;
    words[newer + Field.Older] = older;
    unchain(words, this.buckets + (words[record + Field.Key] >> 16), record);
    if (reply & 1) this.countFirm(row, -1, -cellsFor(reply >> 1));
    this.peers.release(row);
    this.replies.release(words[record + Field.ReplyCell], reply >> 1);
    this.recycle(record);
    this.count--;
  }

  private countFirm(row: number, change: number, cells: number): void {
    const held = this.peers.tally(row, change);
    const before = held - change;
    this.words[this.holders + held]++;
    const peersLeft = --this.words[this.holders + before];
    if (held > this.most || (before === this.most && peersLeft === 0)) this.most = held;
    this.firmCount += change;
    this.firmCells += cells;
    const counters = this.counters;
    if (this.firmCount > counters.duplicatesHighWater) counters.duplicatesHighWater = this.firmCount;
    counters.replyBytesHighWater = Math.max(counters.replyBytesHighWater, CellPool.bytesFor(this.firmCells));
  }

  private keyOf(peer: Peer, id: number): number {
    return (((id + Math.imul(peer.port ^ peer.word3, 0x9e5)) & this.bucketMask) << 16) | id;
  }

  private timeLeft(record: number, now: number): number {
    return (this.words[record + Field.ExpiresAt] - now) | 0;
  }

  private newList(arena: Arena): number {
    const list = arena.takeWords(Table.ListHead);
    this.words[list + Field.Older] = this.words[list + Field.Newer] = list;
    return list;
  }

  private recycle(record: number): void {
    this.words[record] = this.free;
    this.free = record;
  }
}
