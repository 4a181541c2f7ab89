import type { Arena } from "./arena.js";

enum Cell {
  Shift = 5,
  Size = 32,
}

/** How many cells hold `length` bytes. */
export function cellsFor(length: number): number {
  return (length + Cell.Size - 1) >> Cell.Shift;
}

/** Stores byte strings of any length as chains of small cells, so that they can be freed in any order. */
export class CellPool {
  /** How many cells are free. */
  available: number;
  readonly capacity: number;
  private readonly bytes: Uint8Array;
  private readonly words: Int32Array;
  private readonly links: number;
  private readonly cells: number;
  private free = 0;

  static bytesFor(cellCount: number): number {
    return cellCount << Cell.Shift;
  }

  /** Takes one word for each cell, beside its bytes. */
  constructor(arena: Arena, cellCount: number) {
    this.bytes = arena.bytes;
    this.words = arena.words;
    this.available = this.capacity = cellCount;
    this.links = arena.takeWords(cellCount);
    this.cells = arena.takeBytes(cellCount << Cell.Shift);
    for (let cell = 0; cell < cellCount; cell++) arena.words[this.links + cell] = cell + 1;
  }

  /** Copies a range of the arena, for which there must be room, and returns its first cell. */
  store(start: number, length: number): number {
    const { bytes, words } = this;
    const first = this.free;
    let cell = first;
    for (const end = start + length; start < end; start += Cell.Size) {
      bytes.copyWithin(this.cells + (cell << Cell.Shift), start, end - start > Cell.Size ? start + Cell.Size : end);
      cell = words[this.links + cell];
      this.available--;
    }
    this.free = cell;
    return first;
  }

  /** Copies a stored string to a range of the arena. */
  load(cell: number, length: number, to: number): void {
    const { bytes, words } = this;
    for (; length > 0; length -= Cell.Size, to += Cell.Size) {
      const from = this.cells + (cell << Cell.Shift);
      bytes.copyWithin(to, from, from + Math.min(length, Cell.Size));
      cell = words[this.links + cell];
    }
  }

  release(first: number, length: number): void {
    if (length === 0) return;
    const words = this.words;
    let last = first;
    const count = cellsFor(length);
    for (let more = count - 1; more > 0; more--) last = words[this.links + last];
    words[this.links + last] = this.free;
    this.free = first;
    this.available += count;
  }
}
