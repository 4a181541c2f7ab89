import { randomFillSync } from "node:crypto";
import { performance } from "node:perf_hooks";
import type { Clock, Random } from "../../src/index.js";

/** Monotonic, so setting the time of day moves no deadline. */
export const clock: Clock = { now: () => performance.now() | 0 };

/** The system's secure generator, read in batches. */
export class SecureRandom implements Random {
  private readonly words = new Int32Array(256);
  private left = 0;

  next(): number {
    if (this.left === 0) this.left = randomFillSync(this.words).length;
    return this.words[--this.left];
  }
}
