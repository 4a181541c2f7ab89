import type { DatagramSocket } from "../src/index.js";

/** What a runner needs from the endpoint that it drives. */
export interface Pollable {
  readonly socket: DatagramSocket;
  /** Called when work is scheduled from outside `process()`. The runner sets it. */
  onWake: (() => void) | undefined;
  /** Does a bounded piece of work and returns its event, or 0 when there is nothing more to do. */
  process(): number;
  /** Milliseconds until `process()` has work, or `Infinity`. */
  nextTimeout(): number;
  close(): void;
  /** Lets a runner pace what is sent. */
  readonly counters?: { readonly sent: number };
}
