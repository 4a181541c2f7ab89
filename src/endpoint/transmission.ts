import { BackoffStep, Limit } from "./enums.js";
import { setting } from "./settings.js";
import type { Random } from "./socket.js";

enum Timing {
  MaxLatencyMs = 100_000,
  /** No timer is exact. Without this, a last retransmission that is due at the very end of the span would never go. */
  ToleranceMs = 100,
}

/** The transmission parameters of RFC 7252 §4.8. */
export interface TransmissionOptions {
  /** The shortest wait before the first retransmission. Default 2000. */
  ackTimeoutMs?: number;
  /** The first wait is stretched at random by up to this factor, from 1 to 4. Default 1.5. */
  ackRandomFactor?: number;
  /** How often a message is sent again, from 0 to 20. Default 4. */
  maxRetransmit?: number;
}

/** Checked transmission parameters, for an endpoint or for one request. Make them at start-up. */
export class Transmission {
  readonly ackTimeoutMs: number;
  readonly ackRandomFactor: number;
  readonly maxRetransmit: number;

  constructor(options: TransmissionOptions = {}) {
    this.ackTimeoutMs = setting("ackTimeoutMs", options.ackTimeoutMs, 2000, 1, Limit.DurationMs);
    this.ackRandomFactor = options.ackRandomFactor ?? 1.5;
    this.maxRetransmit = setting("maxRetransmit", options.maxRetransmit, 4, 0, 20);
    if (!(this.ackRandomFactor >= 1 && this.ackRandomFactor <= 4)) {
      throw new RangeError(`ackRandomFactor is ${this.ackRandomFactor}; it must be from 1 to 4`);
    }
    if (this.maxTransmitWaitMs > Limit.DurationMs) {
      throw new RangeError("ackTimeoutMs and maxRetransmit make a wait of over a week; lower one of them");
    }
  }

  /** MAX_TRANSMIT_SPAN: from the first transmission to the last, at most. */
  get maxTransmitSpanMs(): number {
    return Math.ceil(this.ackTimeoutMs * ((1 << this.maxRetransmit) - 1) * this.ackRandomFactor);
  }

  /** MAX_TRANSMIT_WAIT: from the first transmission to giving up, at most. */
  get maxTransmitWaitMs(): number {
    return Math.ceil(this.ackTimeoutMs * ((2 << this.maxRetransmit) - 1) * this.ackRandomFactor);
  }

  /** EXCHANGE_LIFETIME: how long a confirmable message may still turn up. */
  get exchangeLifetimeMs(): number {
    return this.maxTransmitSpanMs + 2 * Timing.MaxLatencyMs + this.ackTimeoutMs;
  }

  /** NON_LIFETIME: how long a non-confirmable message may still turn up. */
  get nonLifetimeMs(): number {
    return this.maxTransmitSpanMs + Timing.MaxLatencyMs;
  }
}

/** The retransmission timer: exponential back-off from a random first wait (RFC 7252 §4.2). */
export class Backoff {
  /** When `advance()` is next due. */
  deadline = 0;
  /** How many retransmissions are left. */
  remaining = 0;
  private intervalMs = 0;
  private lastChance = 0;

  /** Call it at the first transmission. */
  start(transmission: Transmission, now: number, random: Random): void {
    const stretch = ((transmission.ackRandomFactor - 1) * (random.next() >>> 16)) / 0x10000;
    this.intervalMs = (transmission.ackTimeoutMs * (1 + stretch)) | 0;
    this.deadline = (now + this.intervalMs) | 0;
    this.remaining = transmission.maxRetransmit;
    this.lastChance = (now + transmission.maxTransmitSpanMs + Timing.ToleranceMs) | 0;
  }

  /** Whether a retransmission is left, and there is still time for it. */
  canRetransmit(now: number): boolean {
    return this.remaining > 0 && ((now - this.lastChance) | 0) <= 0;
  }

  /**
   * Call it once `deadline` has passed. A late call skips retransmissions, so that they stay ACK_TIMEOUT apart and
   * within MAX_TRANSMIT_SPAN.
   */
  advance(transmission: Transmission, now: number): BackoffStep {
    while (this.remaining > 0) {
      this.remaining--;
      this.intervalMs *= 2;
      this.deadline = (this.deadline + this.intervalMs) | 0;
      if (((this.deadline - now) | 0) < transmission.ackTimeoutMs) continue;
      return ((now - this.lastChance) | 0) > 0 ? BackoffStep.Wait : BackoffStep.Retransmit;
    }
    return ((this.deadline - now) | 0) > 0 ? BackoffStep.Wait : BackoffStep.GiveUp;
  }
}
