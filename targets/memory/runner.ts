import type { Pollable } from "../pollable.js";
import { type Schedule, Scheduled } from "./schedule.js";

const BATCH = 64;
const MOST_CALLS_IN_ONE_INSTANT = 1_000_000;
const MOST_IDLE_POLLS = 1000;

/** Polls one attached endpoint: on a datagram, on a wake and at its deadline, and at no other time. */
export class Runner extends Scheduled {
  endpoint: Pollable | undefined = undefined;
  onEvent: ((event: number) => void) | undefined = undefined;
  private instantMs = -1;
  private calls = 0;
  private idlePolls = 0;

  poll(schedule: Schedule<Runner>, nowMs: number): void {
    const endpoint = this.endpoint as Pollable;
    if (nowMs !== this.instantMs) {
      this.instantMs = nowMs;
      this.calls = 0;
      this.idlePolls = 0;
    }
    // It stays due, behind the others, until it has said that it has no more to do. So a handler may throw.
    schedule.set(this, nowMs);
    for (let events = 0; events < BATCH; events++) {
      if (++this.calls > MOST_CALLS_IN_ONE_INSTANT) {
        throw new Error(`an endpoint spins at ${nowMs} ms: process() was called a million times while no time passed`);
      }
      const event = endpoint.process();
      if (event !== 0) this.onEvent?.(event);
      if (this.endpoint !== endpoint) return;
      if (event !== 0) continue;

      const timeoutMs = endpoint.nextTimeout();
      this.idlePolls = events === 0 && !(timeoutMs > 0) ? this.idlePolls + 1 : 0;
      if (this.idlePolls > MOST_IDLE_POLLS) {
        throw new Error(`an endpoint spins at ${nowMs} ms: nextTimeout() is ${timeoutMs}, yet process() does nothing`);
      }
      if (timeoutMs === Infinity) schedule.remove(this);
      else if (timeoutMs > 0) schedule.set(this, nowMs + Math.ceil(timeoutMs));
      return;
    }
  }
}
