// Both Moddable sockets export this runner. It is outside their folders so that neither module imports the other.
/// <reference path="../../node_modules/@moddable/typings/timer.d.ts" />
import Timer from "timer";
import type { Clock } from "../../src/index.js";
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

/** A class, since on XS each closure takes slots for itself and for each variable that it uses. */
class TimerRunner implements Runner {
  private signalled = false;
  private polling = false;
  private readonly endpoint: Pollable;
  private readonly onEvent: ((event: number) => void) | undefined;
  private closing = false;
  private armed = true;
  private readonly clock: Clock;
  private dueMs: number;
  private inTimer = false;
  private readonly timer: ReturnType<typeof Timer.set>;
  private readonly onError: (error: unknown) => void;

  constructor(endpoint: Pollable, onEvent: ((event: number) => void) | undefined, onError: (error: unknown) => void) {
    this.endpoint = endpoint;
    this.onEvent = onEvent;
    this.clock = endpoint.socket.clock;
    this.dueMs = this.clock.now();
    // One timer serves for ever, since making one allocates. It must repeat, or it is freed when it fires. On Linux it
    // must also leave its own callback with two equal intervals, or the host starts it a second time.
    this.timer = Timer.set(() => this.onTimer(), 0, 1);
    this.onError = onError;
    endpoint.socket.onReadable = () => this.poll();
    endpoint.onWake = () => {
      if (!this.polling) this.sleep(0);
    };
  }

  close(): void {
    this.closing = true;
    this.poll();
  }

  private onTimer(): void {
    Timer.schedule(this.timer, 1, 1);
    Timer.schedule(this.timer);
    this.armed = false;
    this.inTimer = true;
    this.poll();
    this.inTimer = false;
  }

  private sleep(timeoutMs: number): void {
    const delayMs = timeoutMs > LONGEST_SLEEP_MS ? LONGEST_SLEEP_MS : Math.ceil(timeoutMs);
    const dueMs = (this.clock.now() + delayMs) | 0;
    if (this.armed && dueMs === this.dueMs) return;
    this.armed = true;
    this.dueMs = dueMs;
    if (delayMs > 0) Timer.schedule(this.timer, delayMs, delayMs);
    else Timer.schedule(this.timer, this.inTimer ? 1 : 0, 1);
  }

  private poll(): void {
    this.signalled = true;
    if (this.polling) return;
    this.polling = true;
    const { endpoint, onEvent } = this;
    let left = BATCH;
    do {
      try {
        this.signalled = false;
        const event = endpoint.process();
        if (event !== 0) onEvent?.(event);
        else if (!this.signalled) break;
      } catch (error) {
        this.report(error);
      }
    } while (--left > 0 || (this.closing && left > -MOST_EVENTS_ON_CLOSE));
    if (this.closing) {
      this.stop();
      return;
    }
    this.polling = false;
    const timeoutMs = left > 0 ? endpoint.nextTimeout() : 0;
    if (timeoutMs !== NEVER) this.sleep(timeoutMs);
    else if (this.armed) {
      this.armed = false;
      Timer.schedule(this.timer);
    }
  }

  /** Leaves `polling` set, so that nothing polls again. */
  private stop(): void {
    const { endpoint } = this;
    Timer.clear(this.timer);
    endpoint.socket.onReadable = endpoint.onWake = undefined;
    endpoint.close();
  }

  private report(error: unknown): void {
    try {
      this.onError(error);
    } catch (another) {
      traceError(another);
    }
  }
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
  return new TimerRunner(endpoint, onEvent, onError);
}
