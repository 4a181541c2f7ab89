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

/** Where a back-off stands. Whatever retransmits holds these fields itself, which saves it an object. */
export interface BackoffState {
  /** When the next step is due. */
  retransmitAt: number;
  /** How many retransmissions are left. */
  remaining: number;
  intervalMs: number;
}

/** Begins exponential back-off from a random first wait (RFC 7252 §4.2), and returns when it is first due. */
export function startBackoff(state: BackoffState, transmission: Transmission, now: number, random: Random): number {
  const stretch = ((transmission.ackRandomFactor - 1) * (random.next() >>> 16)) / 0x10000;
  state.intervalMs = (transmission.ackTimeoutMs * (1 + stretch)) | 0;
  state.remaining = transmission.maxRetransmit;
  state.retransmitAt = (now + state.intervalMs) | 0;
  return state.retransmitAt;
}

/** Whether MAX_TRANSMIT_SPAN since the first transmission is not yet over. */
export function isWithinSpan(state: BackoffState, transmission: Transmission, now: number): boolean {
  const firstMs = state.intervalMs >> (transmission.maxRetransmit - state.remaining);
  const startedAt = state.retransmitAt - (2 * state.intervalMs - firstMs);
  return ((now - startedAt) | 0) <= transmission.maxTransmitSpanMs + Timing.ToleranceMs;
}

/** A late call skips retransmissions, so that they stay ACK_TIMEOUT apart and within MAX_TRANSMIT_SPAN. */
export function advanceBackoff(state: BackoffState, transmission: Transmission, now: number): BackoffStep {
  while (state.remaining > 0) {
    state.remaining--;
    state.intervalMs *= 2;
    state.retransmitAt = (state.retransmitAt + state.intervalMs) | 0;
    if (((state.retransmitAt - now) | 0) < transmission.ackTimeoutMs) continue;
    return isWithinSpan(state, transmission, now) ? BackoffStep.Retransmit : BackoffStep.Wait;
  }
  return ((state.retransmitAt - now) | 0) > 0 ? BackoffStep.Wait : BackoffStep.GiveUp;
}
