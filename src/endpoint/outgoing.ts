import type { Peer } from "../memory/peer.js";
import type { EncodedMessage } from "../wire/encoded-message.js";
import { Code, MessageType, Status, Wire } from "../wire/enums.js";
import type { Message } from "../wire/message.js";
import { Communication } from "./communication.js";
import type { Core } from "./core.js";
import { BackoffStep, EndpointEvent, Limit, OutgoingEvent, OutgoingState } from "./enums.js";
import { isWithinSpan, type Transmission } from "./transmission.js";

/** What an idle communication holds. */
export enum Remains {
  Nothing = 0,
  /** A message that is being written. */
  Draft = 1,
  Response = 2,
  /** A request that was cancelled, whose response may yet come. */
  Cancelled = 3,
  /** A notification, which may yet be reset. */
  Notification = 4,
}

/** Sends one request, ping or notification at a time. `docs/state-machines.md` has the table of its states. */
export class OutgoingCommunication extends Communication {
  /** The request or notification to write. It starts as a GET with a random token. The response takes its place. */
  readonly message: Message;
  /** The id of the message that was last scheduled. */
  messageId = -1;
  /** The timing of this message. `prepare()` sets the endpoint's; set another before you schedule. */
  transmission: Transmission;
  /** @internal */
  remains: Remains = Remains.Nothing;
  private timeoutMs = 0;
  private sentAt = 0;

  /** @internal */
  constructor(core: Core, message: Message) {
    super(core);
    this.message = message;
    this.transmission = core.transmission;
  }

  get state(): OutgoingState {
    return this.phase;
  }

  /** The response, from `Success` until `prepare()` hands this communication out again. A ping has none. */
  get response(): EncodedMessage | undefined {
    return this.remains === Remains.Response ? this.message : undefined;
  }

  /** Sends `message` as a confirmable request. After an empty ACK, it waits `timeoutMs` for the separate response. */
  scheduleCon(timeoutMs = this.transmission.maxTransmitWaitMs): Status {
    return this.schedule(OutgoingState.SendingCon, timeoutMs);
  }

  /** Sends `message` once, as a non-confirmable request, and waits `timeoutMs` for the response. */
  scheduleNon(timeoutMs = this.transmission.maxTransmitWaitMs): Status {
    return this.schedule(OutgoingState.SendingNon, timeoutMs);
  }

  /** Sends a ping, with retransmission, and gives up after `timeoutMs` at the latest. */
  schedulePing(timeoutMs = this.transmission.maxTransmitWaitMs): Status {
    return this.schedule(OutgoingState.SendingPing, timeoutMs);
  }

  /** Sends `message`, which must have a response code, the observer's token and its Observe option. */
  scheduleNotification(confirmable: boolean): Status {
    return this.schedule(confirmable ? OutgoingState.SendingNotificationCon : OutgoingState.SendingNotificationNon, 0);
  }

  /**
   * Sends a notification before it returns, once, and stays idle, so that an observer that does not answer holds no
   * communication. Its ACK is an `Unhandled` event. Retransmitting is the caller's job: give the `messageId` again.
   */
  sendNotification(confirmable: boolean, messageId = -1): Status {
    const status = this.address(
      confirmable ? OutgoingState.SendingNotificationCon : OutgoingState.SendingNotificationNon,
      messageId,
    );
    if (status !== Status.Ok) return status;
    this.remains = Remains.Notification;
    const core = this.core;
    core.send(this.message, this.peer);
    if (core.owed !== 0) core.onWake?.();
    return Status.Ok;
  }

  /**
   * Sends a non-confirmable request once more, as soon as the back-off allows, and starts its timeout again.
   * A ping is repeated anyway. `Forbidden` once the retransmissions are used up or MAX_TRANSMIT_SPAN is over.
   */
  scheduleRetransmission(): Status {
    if (this.phase !== OutgoingState.SendingNon && this.phase !== OutgoingState.SendingPing) return Status.Forbidden;
    if (this.queued) return Status.Ok;
    if (this.remaining === 0 || !isWithinSpan(this, this.transmission, this.core.clock.now())) return Status.Forbidden;
    if (this.phase === OutgoingState.SendingNon) {
      // A deadline other than the timeout is what marks a repeat as wanted.
      this.deadline = this.retransmitAt === this.timeoutAt ? (this.retransmitAt + 1) | 0 : this.retransmitAt;
      this.core.onWake?.();
    }
    return Status.Ok;
  }

  /** Stops, with no event. A late response is still acknowledged, and the reset of a notification still reported. */
  cancel(): Status {
    if (this.phase === OutgoingState.Idle) return Status.Forbidden;
    this.finish(this.isNotification ? Remains.Notification : Remains.Cancelled, 0);
    this.core.onWake?.();
    return Status.Ok;
  }

  /** Stops, from any state, and forgets the exchange. */
  reset(): void {
    this.cancel();
    this.remains = Remains.Nothing;
  }

  /** @internal */
  get isNotification(): boolean {
    return this.phase === OutgoingState.SendingNotificationCon || this.phase === OutgoingState.SendingNotificationNon;
  }

  /** Starts a draft for a peer, as the answer to a request or else with a new token. @internal */
  begin(peer: Peer, request: EncodedMessage | undefined): void {
    const { message, core } = this;
    this.peer.copyFrom(peer);
    this.remains = Remains.Draft;
    this.transmission = core.transmission;
    this.context = this.binding = 0;
    if (request !== undefined) {
      message.answer(request, request.tokenLength, Code.Content);
      return;
    }
    message.header(MessageType.Confirmable, Code.Get, 0).resizeToken(Wire.MaxTokenLength);
    const start = message.tokenStart;
    for (let i = 0, bits = 0; i < Wire.MaxTokenLength; i++, bits >>= 8) {
      if ((i & 3) === 0) bits = core.random.next();
      message.bytes[start + i] = bits;
    }
  }

  private schedule(state: OutgoingState, timeoutMs: number): Status {
    if (this.remains === Remains.Draft && !(timeoutMs >= 0 && timeoutMs <= Limit.DurationMs)) return Status.Invalid;
    const status = this.address(state, -1);
    if (status !== Status.Ok) return status;
    const core = this.core;
    this.timeoutMs = Math.ceil(timeoutMs);
    this.remains = Remains.Nothing;
    this.phase = state;
    if (++core.outgoingBusy > core.counters.outgoingHighWater) core.counters.outgoingHighWater = core.outgoingBusy;
    core.enqueue(this);
    return Status.Ok;
  }

  /** Checks the draft, gives it the type for a state and an id, unless it has one, and protects it. */
  private address(state: OutgoingState, id: number): Status {
    const { message, core, peer } = this;
    if (this.remains !== Remains.Draft) return Status.Forbidden;
    const isPing = state === OutgoingState.SendingPing;
    const isNotification = state >= OutgoingState.SendingNotificationCon;
    if (!isPing) {
      if (message.status !== Status.Ok) return message.status;
      if (!(isNotification ? message.isResponse : message.isRequest) || id > 0xffff) return Status.Invalid;
    }
    // RFC 7252 §8.1
    if (state !== OutgoingState.SendingNon && peer.isMulticast) return Status.Invalid;
    if (core.outgoingBusy > 0 && core.reachesNstart(peer)) {
      core.counters.busy++;
      return Status.Busy;
    }
    if (id < 0) id = core.takeId(peer);
    if (id < 0) return Status.Busy;

    if (isPing) message.header(MessageType.Confirmable, Code.Empty, id);
    const confirmable = state !== OutgoingState.SendingNon && state !== OutgoingState.SendingNotificationNon;
    message.type = confirmable ? MessageType.Confirmable : MessageType.NonConfirmable;
    message.messageId = this.messageId = id;
    if (this.context === 0 || isPing) return Status.Ok;
    const protection = core.protection;
    const status = isNotification
      ? protection?.sealResponse(message, this.context, this.binding)
      : protection?.sealRequest(this);
    return status ?? Status.Unprotected;
  }

  /** @internal */
  override flush(): number {
    if (this.phase === OutgoingState.Idle) return EndpointEvent.Handled;
    if (this.phase === OutgoingState.Aborting) return this.finish(Remains.Nothing, OutgoingEvent.Aborted);
    this.core.send(this.message, this.peer);
    if (this.phase === OutgoingState.SendingNotificationNon) {
      return this.finish(Remains.Notification, OutgoingEvent.SendNotification);
    }
    this.startBackoff(this.transmission);
    this.sentAt = this.core.clock.now();
    return this.afterSending(true);
  }

  /** @internal */
  override onDeadline(now: number): number {
    if (this.phase === OutgoingState.SendingNon) {
      if (this.deadline === this.timeoutAt) return this.timeOut();
      const sent = this.retransmit(this.message, this.transmission, now) === BackoffStep.Retransmit;
      if (sent) this.sentAt = now;
      return this.afterSending(sent);
    }
    if (this.phase === OutgoingState.AwaitingResponse) return this.timeOut();
    if (this.phase === OutgoingState.SendingPing && ((now - this.sentAt) | 0) >= this.timeoutMs) return this.timeOut();
    const step = this.retransmit(this.message, this.transmission, now);
    return step === BackoffStep.GiveUp ? this.timeOut() : this.afterSending(step === BackoffStep.Retransmit);
  }

  /** Brings the application's timeout into `deadline`, and returns the event for a transmission. */
  private afterSending(sent: boolean): number {
    const timeoutAt = this.timeoutAt;
    let event: number = this.isNotification ? OutgoingEvent.SendNotification : OutgoingEvent.SendCon;
    if (this.phase === OutgoingState.SendingNon) {
      this.deadline = timeoutAt;
      event = OutgoingEvent.SendNon;
    } else if (this.phase === OutgoingState.SendingPing) {
      if (((timeoutAt - this.deadline) | 0) < 0) this.deadline = timeoutAt;
      event = OutgoingEvent.SendPing;
    }
    this.core.outgoing = this;
    return sent ? event : EndpointEvent.Handled;
  }

  private get timeoutAt(): number {
    return (this.sentAt + this.timeoutMs) | 0;
  }

  private timeOut(): number {
    this.core.counters.timeouts++;
    return this.finish(
      Remains.Nothing,
      this.isNotification ? OutgoingEvent.NotificationTimeout : OutgoingEvent.Timeout,
    );
  }

  /** An empty ACK or a reset with this communication's id came. Returns the event, or 0 if it means nothing. @internal */
  onEmptyReply(isReset: boolean): number {
    const phase = this.phase;
    if (phase === OutgoingState.SendingPing) return this.finish(Remains.Nothing, OutgoingEvent.Success);
    if (isReset)
      return this.finish(
        Remains.Nothing,
        this.isNotification ? OutgoingEvent.NotificationRst : OutgoingEvent.ResetReceived,
      );
    if (phase === OutgoingState.SendingNotificationCon)
      return this.finish(Remains.Nothing, OutgoingEvent.NotificationAck);
    if (phase !== OutgoingState.SendingCon) return EndpointEvent.Nothing;
    this.core.outgoing = this;
    this.phase = OutgoingState.AwaitingResponse;
    this.deadline = (this.core.clock.now() + this.timeoutMs) | 0;
    return OutgoingEvent.AckReceived;
  }

  /** Keeps the response in place of the request. @internal */
  succeed(response: EncodedMessage): number {
    response.bytes.copyWithin(this.message.start, response.start, response.end);
    this.message.parse(this.message.start, response.length);
    this.deadline = (this.core.clock.now() + this.core.lifetimeMs) | 0;
    return this.finish(Remains.Response, OutgoingEvent.Success);
  }

  /** Whether a separate response has the type and id of the one that is kept, within its lifetime. @internal */
  isRepeatedBy(response: EncodedMessage, now: number): boolean {
    if (this.remains !== Remains.Response || (this.deadline - now) >>> 0 > this.core.lifetimeMs) return false;
    return this.message.messageId === response.messageId && this.message.type === response.type;
  }

  /** Goes idle, and returns the event, which is about this communication unless it is 0. @internal */
  finish(remains: Remains, event: number): number {
    if (this.phase === OutgoingState.Idle) return EndpointEvent.Handled;
    this.phase = OutgoingState.Idle;
    this.remains = remains;
    this.core.outgoingBusy--;
    if (event !== EndpointEvent.Nothing) this.core.outgoing = this;
    return event;
  }
}
