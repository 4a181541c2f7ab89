import { Peer } from "../memory/peer.js";
import type { EncodedMessage } from "../wire/encoded-message.js";
import type { Core } from "./core.js";
import { BackoffStep } from "./enums.js";
import { advanceBackoff, startBackoff, type Transmission } from "./transmission.js";

/** What incoming and outgoing communications have in common. */
export abstract class Communication {
  /** Both kinds of state have the same numbers for `Idle` and for `Aborting`. @internal */
  phase = 0;
  /** @internal */
  readonly core: Core;
  /** The one behind it in the queue of things to send, itself if it is the last, or none if it is not queued. @internal */
  nextReady: Communication | undefined = undefined;
  /** Who is at the other end. It is valid until the communication is used again: copy it to keep it. */
  peer = new Peer();
  /** When `onDeadline()` is due. It counts while the communication is neither idle nor queued. @internal */
  deadline = 0;
  /** The security context of `endpoint.protection` that the messages use, or 0 if they are not protected. */
  context = 0;
  /** What ties a protected response to its request. Only `endpoint.protection` knows its meaning. */
  binding = 0;
  /** @internal */
  retransmitAt = 0;
  /** @internal */
  remaining = 0;
  /** @internal */
  intervalMs = 0;

  /** @internal */
  constructor(core: Core) {
    this.core = core;
  }

  /** @internal */
  get queued(): boolean {
    return this.nextReady !== undefined;
  }

  /** Sends what was scheduled, and returns the event. @internal */
  abstract flush(): number;

  /** Acts on `deadline`, and returns the event. @internal */
  abstract onDeadline(now: number): number;

  /** @internal */
  protected startBackoff(transmission: Transmission): void {
    this.deadline = startBackoff(this, transmission, this.core.clock.now(), this.core.random);
  }

  /** Sends a message again if the back-off allows it. @internal */
  protected retransmit(message: EncodedMessage, transmission: Transmission, now: number): BackoffStep {
    const step = advanceBackoff(this, transmission, now);
    this.deadline = this.retransmitAt;
    if (step === BackoffStep.Retransmit) {
      this.core.counters.retransmissions++;
      this.core.send(message, this.peer);
    }
    return step;
  }
}
