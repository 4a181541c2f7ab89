/** Something with a deadline. */
export abstract class Timer {
  /** @internal */
  dueAt = 0;
  /** Its place in the heap, or -1 while it is not set. @internal */
  place = -1;

  /** Called once `dueAt` has passed. The timer is no longer set. @internal */
  abstract onDue(now: number): void;
}

/** Every deadline of a server, in a binary heap: no poll has to scan a table. All lie within a week of the present. */
export class Timers {
  first: Timer | undefined = undefined;
  private count = 0;
  private readonly heap: Timer[] = [];

  /** Makes room for a timer. Allocates. */
  reserve<T extends Timer>(timer: T): T {
    this.heap.push(timer);
    return timer;
  }

  set(timer: Timer, dueAt: number): void {
    timer.dueAt = dueAt | 0;
    this.settle(timer, timer.place < 0 ? this.count++ : timer.place);
  }

  clear(timer: Timer): void {
    const place = timer.place;
    if (place < 0) return;
    timer.place = -1;
    if (place < --this.count) this.settle(this.heap[this.count], place);
    else if (place === 0) this.first = undefined;
  }

  /** Moves a timer up or down from a vacant place to where it belongs. */
  private settle(timer: Timer, place: number): void {
    const { heap, count } = this;
    const dueAt = timer.dueAt;
    while (place > 0) {
      const parent = heap[(place - 1) >> 1];
      if (((dueAt - parent.dueAt) | 0) >= 0) break;
      heap[place] = parent;
      parent.place = place;
      place = (place - 1) >> 1;
    }
    for (let below = 2 * place + 1; below < count; below = 2 * place + 1) {
      let child = heap[below];
      if (below + 1 < count && ((heap[below + 1].dueAt - child.dueAt) | 0) < 0) child = heap[++below];
      if (((child.dueAt - dueAt) | 0) >= 0) break;
      heap[place] = child;
      child.place = place;
      place = below;
    }
    heap[place] = timer;
    timer.place = place;
    this.first = heap[0];
  }
}
