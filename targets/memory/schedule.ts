/** Something that happens at a virtual time. */
export class Scheduled {
  dueMs = 0;
  /** Breaks ties, so that things due at one time happen in the order in which they were scheduled. */
  order = 0;
  /** Its place in the heap, or -1. */
  position = -1;
}

function isBefore(a: Scheduled, b: Scheduled): boolean {
  return a.dueMs < b.dueMs || (a.dueMs === b.dueMs && a.order < b.order);
}

/** A binary heap ordered by time, which allocates only in `reserve()`. */
export class Schedule<Item extends Scheduled> {
  private readonly heap: Item[] = [];
  private size = 0;
  private order = 0;

  /** Makes room for one more item. */
  reserve(item: Item): void {
    this.heap.push(item);
  }

  get first(): Item {
    return this.heap[0];
  }

  get firstDueMs(): number {
    return this.size === 0 ? Infinity : this.heap[0].dueMs;
  }

  /** Adds an item, or moves one that is there. */
  set(item: Item, dueMs: number): void {
    item.dueMs = dueMs;
    item.order = this.order++;
    this.settle(item, item.position < 0 ? this.size++ : item.position);
  }

  remove(item: Item): void {
    if (item.position < 0) return;
    const last = this.heap[--this.size];
    if (last !== item) this.settle(last, item.position);
    item.position = -1;
  }

  private settle(item: Item, hole: number): void {
    const heap = this.heap;
    for (;;) {
      let next = (hole - 1) >> 1;
      if (hole === 0 || !isBefore(item, heap[next])) {
        next = 2 * hole + 1;
        if (next + 1 < this.size && isBefore(heap[next + 1], heap[next])) next++;
        if (next >= this.size || !isBefore(heap[next], item)) break;
      }
      heap[hole] = heap[next];
      heap[hole].position = hole;
      hole = next;
    }
    heap[hole] = item;
    item.position = hole;
  }
}
