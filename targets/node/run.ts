import type { Pollable } from "../pollable.js";
import { clock } from "./platform.js";

/** After this many events, the rest of the program gets a turn. */
const BATCH = 256;
/**
 * So it does after this many datagrams. Node reads a socket only between turns, and then 32 datagrams at most, so the
 * ACKs of a longer burst of notifications would overflow the system's buffer.
 */
const BURST = 32;
/** Bounds `close()` even if each event schedules another. */
const MOST_EVENTS_ON_CLOSE = 65536;
const NO_COUNTERS = { sent: 0 };
const LONGEST_TIMER_MS = 2 ** 31 - 1;

/** What `run()` returns. */
export interface Runner {
  /** Polls what is still scheduled, then stops and closes the endpoint. It can be called twice, and from `onEvent`. */
  close(): void;
  /** Lets the process end while the runner sleeps. */
  unref(): void;
}

/**
 * Polls an endpoint when a datagram comes, when work is scheduled and when a deadline falls due, and passes each event
 * to `onEvent`. It sleeps at all other times. What `onEvent` throws is an uncaught exception, and polling goes on.
 */
export function run(endpoint: Pollable, onEvent?: (event: number) => void): Runner {
  let polling = false;
  let woken = false;
  let closing = false;
  /** Whether the last poll was cut short, and another is on its way. */
  let behind = false;
  let holdsProcess = true;
  let immediate: NodeJS.Immediate | undefined;
  let timer: NodeJS.Timeout | undefined;
  let timerDueMs = 0;

  /** Returns whether the endpoint has nothing more to do. */
  function drain(limit: number, burst: number): boolean {
    const counters = endpoint.counters ?? NO_COUNTERS;
    const lastSent = counters.sent + burst;
    for (let i = 0; i < limit && counters.sent < lastSent; i++) {
      woken = false;
      const event = endpoint.process();
      if (event !== 0) onEvent?.(event);
      else if (!woken) return true;
    }
    return false;
  }

  function poll(): void {
    woken = true;
    if (polling) return;
    polling = true;
    let finished = false;
    try {
      finished = drain(BATCH, BURST);
    } finally {
      polling = false;
      behind = !finished;
      if (closing) stop();
      else sleep(finished ? endpoint.nextTimeout() : 0);
    }
  }

  function sleep(ms: number): void {
    if (ms <= 0) {
      wake();
    } else if (ms === Infinity) {
      clearTimeout(timer);
      timer = undefined;
    } else {
      const delayMs = Math.min(ms, LONGEST_TIMER_MS);
      const dueMs = (clock.now() + delayMs) | 0;
      // One deadline, worked out from two readings of the clock, can differ by a tick.
      if (timer !== undefined && Math.abs((dueMs - timerDueMs) | 0) <= 1) return;
      clearTimeout(timer);
      timer = setTimeout(onTimer, delayMs);
      if (!holdsProcess) timer.unref();
      timerDueMs = dueMs;
    }
  }

  function wake(): void {
    woken = true;
    if (!polling) immediate ??= setImmediate(onImmediate);
  }

  function onImmediate(): void {
    immediate = undefined;
    poll();
  }

  function onTimer(): void {
    timer = undefined;
    poll();
  }

  function stop(): void {
    clearImmediate(immediate);
    clearTimeout(timer);
    // It stays set, so that nothing polls again.
    polling = true;
    try {
      drain(MOST_EVENTS_ON_CLOSE, Infinity);
    } finally {
      endpoint.onWake = undefined;
      endpoint.socket.onReadable = undefined;
      endpoint.close();
    }
  }

  endpoint.socket.onReadable = () => {
    if (behind) woken = true;
    else poll();
  };
  endpoint.onWake = wake;
  wake();
  return {
    close() {
      closing = true;
      if (!polling) stop();
    },
    unref() {
      holdsProcess = false;
      timer?.unref();
    },
  };
}
