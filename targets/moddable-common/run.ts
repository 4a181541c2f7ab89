// Both Moddable sockets export this runner. It is outside their folders so that neither module imports the other.
/// <reference path="../../node_modules/@moddable/typings/timer.d.ts" />
import Timer from "timer";
import type { Pollable } from "../pollable.js";

declare function trace(text: string): void;

/** A running endpoint. */
export interface Runner {
  /** Polls what is still scheduled, then stops and closes the endpoint. It can be called twice, and from `onEvent`. */
  close(): void;
}

/** How many events are handled before the host's other work gets a turn. */
const BATCH = 64;
/** Bounds `close()` even if each event schedules another. */
const MOST_EVENTS_ON_CLOSE = 4096;
const LONGEST_SLEEP_MS = 0x3fffffff;
const NEVER = Number.POSITIVE_INFINITY;

function traceError(error: unknown): void {
  trace(`static-coap: ${error instanceof Error ? error.stack : String(error)}\n`);
}

/**
 * Polls an endpoint when a datagram comes, work is scheduled or a deadline falls due, and passes each event to
 * `onEvent`. What that throws goes to `onError`, which by default traces it. Allocates only when it is called.
 */
export function run(
  endpoint: Pollable,
  onEvent?: (event: number) => void,
  onError: (error: unknown) => void = traceError,
): Runner {
  const socket = endpoint.socket;
  const clock = socket.clock;
  let polling = false;
  let signalled = false;
  let closing = false;
  let inTimer = false;
  let armed = true;
  let dueMs = clock.now();

  // One timer serves for ever, since making one allocates. It must repeat, or it is freed when it fires. On Linux it
  // must also leave its own callback with two equal intervals, or the host starts it a second time.
  const timer = Timer.set(onTimer, 0, 1);

  function onTimer(): void {
    Timer.schedule(timer, 1, 1);
    Timer.schedule(timer);
    armed = false;
    inTimer = true;
    poll();
    inTimer = false;
  }

  function sleep(timeoutMs: number): void {
    const delayMs = timeoutMs > LONGEST_SLEEP_MS ? LONGEST_SLEEP_MS : Math.ceil(timeoutMs);
    const nextDueMs = (clock.now() + delayMs) | 0;
    if (armed && nextDueMs === dueMs) return;
    armed = true;
    dueMs = nextDueMs;
    if (delayMs > 0) Timer.schedule(timer, delayMs, delayMs);
    else Timer.schedule(timer, inTimer ? 1 : 0, 1);
  }

  /** Returns whether the endpoint has nothing more to do. */
  function drain(limit: number): boolean {
    for (let left = limit; left > 0; left--) {
      try {
        signalled = false;
        const event = endpoint.process();
        if (event !== 0) onEvent?.(event);
        else if (!signalled) return true;
      } catch (error) {
        report(error);
      }
    }
    return false;
  }

  function poll(): void {
    signalled = true;
    if (polling) return;
    polling = true;
    const finished = drain(BATCH);
    if (closing) {
      stop(finished);
      return;
    }
    polling = false;
    const timeoutMs = finished ? endpoint.nextTimeout() : 0;
    if (timeoutMs !== NEVER) sleep(timeoutMs);
    else if (armed) {
      armed = false;
      Timer.schedule(timer);
    }
  }

  /** Leaves `polling` set, so that nothing polls again. */
  function stop(finished: boolean): void {
    if (!finished) drain(MOST_EVENTS_ON_CLOSE);
    Timer.clear(timer);
    socket.onReadable = endpoint.onWake = undefined;
    endpoint.close();
  }

  function report(error: unknown): void {
    try {
      onError(error);
    } catch (another) {
      traceError(another);
    }
  }

  socket.onReadable = poll;
  endpoint.onWake = () => {
    if (!polling) sleep(0);
  };
  return {
    close() {
      closing = true;
      poll();
    },
  };
}
