import type { EncodedMessage } from "../wire/encoded-message.js";
import { Code, MessageType, Status, Wire } from "../wire/enums.js";
import type { Message } from "../wire/message.js";
import { Communication } from "./communication.js";
import type { Core } from "./core.js";
import { BackoffStep, EndpointEvent, IncomingEvent, IncomingState, Retention } from "./enums.js";

/** The code that a response starts with. */
export function usualCode(method: Code): Code {
  if (method === Code.Get || method === Code.Fetch) return Code.Content;
  return method === Code.Delete ? Code.Deleted : Code.Changed;
}

/** Serves one request at a time. `docs/state-machines.md` has the table of its states. */
export class IncomingCommunication extends Communication {
  /** The request. Take it from here afresh for each request: the view changes hands with its buffer. */
  request: EncodedMessage;
  /** The response to write. It has the request's token, and the code 2.05, 2.02 or 2.04 that suits the method. */
  readonly response: Message;
  /** Whether the request is confirmable and no ACK has gone out yet. @internal */
  ackOwed = false;
  /** Whether the request was sent to a group. Errors and resets are then not sent, and a response waits at random. */
  multicast = false;
  /** Changes with each request. Code that answers later compares it, since an unanswered request expires. */
  serial = 0;
  /** @internal */
  retention: Retention = Retention.None;
  private receivedAt = 0;

  /** @internal */
  constructor(core: Core, request: EncodedMessage, response: Message) {
    super(core);
    this.request = request;
    this.response = response;
  }

  get state(): IncomingState {
    return this.phase;
  }

  /** Whether the request still waits for its answer. */
  get isOpen(): boolean {
    return this.phase >= IncomingState.Received && this.phase <= IncomingState.AwaitingResponse;
  }

  /**
   * Sends `response` in the way that suits the request: piggybacked if it is confirmable and not yet acknowledged,
   * separate and confirmable if it was acknowledged, and otherwise non-confirmable.
   */
  scheduleResponse(): Status {
    if (this.ackOwed && this.phase === IncomingState.Received) return this.respond(IncomingState.SendingPiggybacked);
    return this.respond(this.request.isConfirmable ? IncomingState.SendingCon : IncomingState.SendingNon);
  }

  /**
   * Like `scheduleResponse()`, but a piggybacked response leaves before the call returns, and no `Success` follows.
   * That saves a turn of the poll loop.
   */
  sendResponse(): Status {
    const { response, core } = this;
    const { bytes, start } = response;
    const from = this.request.start;
    const first = bytes[from];
    const code = bytes[start + 1];
    // A response that is separate or protected takes the long way.
    if (this.phase !== IncomingState.Received || !this.ackOwed || this.context !== 0) return this.scheduleResponse();
    // So does one that cannot be sent, or whose header was changed by more than its code.
    if (response.status !== Status.Ok || !((Wire.ResponseClasses >> (code >> 5)) & 1) || bytes[start] !== first)
      return this.scheduleResponse();
    bytes[start] = first | (MessageType.Acknowledgement << 4);
    bytes.copyWithin(start + 2, from + 2, from + 4);
    if (code === Code.Continue) this.relax();
    core.send(response, this.peer);
    this.finish(response.end - start);
    if (core.owed !== 0) core.onWake?.();
    return Status.Ok;
  }

  /** Sends `response` in the ACK. Only for a confirmable request, in `Received`. */
  schedulePiggybackedResponse(): Status {
    return this.ackOwed && this.phase === IncomingState.Received ? this.scheduleResponse() : Status.Forbidden;
  }

  /** Sends `response` separately until it is acknowledged, after the empty ACK if that is owed. Not for multicast. */
  scheduleConResponse(): Status {
    return this.multicast ? Status.Forbidden : this.respond(IncomingState.SendingCon);
  }

  /** Sends `response` separately and once, after the empty ACK if that is owed. */
  scheduleNonResponse(): Status {
    return this.respond(IncomingState.SendingNon);
  }

  /** Acknowledges a confirmable request now, and promises a separate response. */
  scheduleEmptyAck(): Status {
    if (!this.ackOwed || this.phase !== IncomingState.Received) return Status.Forbidden;
    return this.enter(IncomingState.SendingAck);
  }

  /** Rejects the request with a reset. Only in `Received`, and not for multicast. */
  scheduleRst(): Status {
    if (this.multicast || this.phase !== IncomingState.Received) return Status.Forbidden;
    this.response.header(MessageType.Reset, Code.Empty, this.request.messageId);
    return this.enter(IncomingState.SendingRst);
  }

  /** Ends the exchange with no response. A confirmable request still gets its empty ACK. */
  scheduleNoResponse(): Status {
    if (!this.isOpen) return Status.Forbidden;
    if (!this.ackOwed) this.finish(0);
    else {
      this.response.header(MessageType.Acknowledgement, Code.Empty, this.request.messageId);
      this.enter(IncomingState.SendingPiggybacked);
    }
    return Status.Ok;
  }

  /** Drops the exchange, from any state, and sends nothing more. A request that must not run twice is remembered. */
  reset(): void {
    if (this.ackOwed && this.retention !== Retention.Firm) this.retention = Retention.None;
    this.finish(0);
  }

  /** Takes over the request that the endpoint has just received. @internal */
  begin(header: number, now: number, retention: Retention, multicast: boolean): void {
    const core = this.core;
    const request = core.received;
    const peer = core.sender;
    const confirmable = (header & 0x3000) === 0;
    core.received = this.request;
    core.sender = this.peer;
    core.incoming = this;
    this.request = request;
    this.peer = peer;
    this.phase = IncomingState.Received;
    this.ackOwed = confirmable;
    this.multicast = multicast;
    this.serial = (this.serial + 1) | 0;
    this.retention = retention;
    this.receivedAt = now;
    this.deadline = (now + (confirmable ? core.ackDelayMs : core.answerTimeoutMs)) | 0;
    this.response.answer(
      request,
      (header >> 8) & 15,
      (header & 0xff) === Code.Get ? Code.Content : usualCode(header & 0xff),
    );
    if (++core.incomingBusy > core.counters.incomingHighWater) core.counters.incomingHighWater = core.incomingBusy;
  }

  private respond(state: IncomingState): Status {
    if (!this.isOpen) return Status.Forbidden;
    const response = this.response;
    const request = this.request;
    if (response.tokenLength !== request.tokenLength) {
      response.token(request.bytes, request.tokenStart, request.tokenStart + request.tokenLength);
    }
    if (response.status !== Status.Ok) return response.status;
    if (!response.isResponse) return Status.Invalid;
    if (this.multicast && !response.isSuccess) return this.scheduleNoResponse();
    this.relax();
    const status = this.address(state);
    if (status !== Status.Ok) return status;
    if (!this.multicast) return this.enter(state);
    const core = this.core;
    this.phase = state;
    this.deadline = (core.clock.now() + ((core.random.next() >>> 1) % (core.leisureMs + 1))) | 0;
    core.onWake?.();
    return Status.Ok;
  }

  /** 2.31 means that nothing has run yet, so the blocks of one upload need not push out requests that have. */
  private relax(): void {
    if (this.response.code === Code.Continue) this.retention = Retention.Spare;
  }

  /** Gives the response the type and id for a state, and protects it. */
  private address(state: IncomingState): Status {
    const response = this.response;
    const piggybacked = state === IncomingState.SendingPiggybacked;
    const id = piggybacked ? this.request.messageId : this.core.takeId(this.peer);
    if (id < 0) return Status.Busy;
    response.messageId = id;
    if (piggybacked) response.type = MessageType.Acknowledgement;
    else response.type = state === IncomingState.SendingCon ? MessageType.Confirmable : MessageType.NonConfirmable;
    if (this.context === 0) return Status.Ok;
    return this.core.protection?.sealResponse(response, this.context, this.binding) ?? Status.Unprotected;
  }

  private enter(state: IncomingState): Status {
    this.phase = state;
    this.core.enqueue(this);
    return Status.Ok;
  }

  /** @internal */
  override flush(): number {
    const core = this.core;
    core.incoming = this;
    switch (this.phase) {
      case IncomingState.SendingPiggybacked:
      case IncomingState.SendingNon:
        this.sendLast();
        return IncomingEvent.Success;
      case IncomingState.SendingAck:
        return this.awaitResponse();
      case IncomingState.SendingRst:
        this.sendLast();
        return IncomingEvent.SendRst;
      case IncomingState.SendingCon:
        this.acknowledge();
        core.send(this.response, this.peer);
        this.startBackoff(core.transmission);
        return IncomingEvent.SendCon;
      case IncomingState.Aborting:
        this.finish(0);
        return IncomingEvent.Aborted;
      default:
        return EndpointEvent.Handled;
    }
  }

  /** @internal */
  override onDeadline(now: number): number {
    const core = this.core;
    core.incoming = this;
    if (this.phase === IncomingState.SendingNon) return this.flush();
    if (this.phase === IncomingState.SendingCon) {
      const step = this.retransmit(this.response, core.transmission, now);
      if (step !== BackoffStep.GiveUp) return step === BackoffStep.Wait ? EndpointEvent.Handled : IncomingEvent.SendCon;
      core.counters.timeouts++;
      this.finish(0);
      return IncomingEvent.Timeout;
    }
    if (((now - this.receivedAt) | 0) < core.answerTimeoutMs) return this.awaitResponse();

    core.counters.expired++;
    this.response.reset().code = Code.InternalServerError;
    this.phase = this.ackOwed ? IncomingState.SendingPiggybacked : IncomingState.SendingNon;
    if (!this.multicast && this.address(this.phase) === Status.Ok) this.sendLast();
    else this.finish(0);
    return IncomingEvent.Expired;
  }

  /** The peer acknowledged or reset the separate response. @internal */
  onReply(isReset: boolean): number {
    this.core.incoming = this;
    this.finish(0);
    return isReset ? IncomingEvent.RecvRst : IncomingEvent.Success;
  }

  private awaitResponse(): number {
    this.phase = IncomingState.AwaitingResponse;
    this.deadline = (this.receivedAt + this.core.answerTimeoutMs) | 0;
    this.acknowledge();
    return IncomingEvent.SendAck;
  }

  private acknowledge(): void {
    if (!this.ackOwed) return;
    this.ackOwed = false;
    // RFC 7252 §5.2.2: from now on a duplicate must get the empty ACK, and not a piggybacked response.
    if (this.retention === Retention.None) this.retention = Retention.Spare;
    this.core.sendEmpty(MessageType.Acknowledgement, this.request.messageId, this.peer);
  }

  /** Sends a message that needs no reply. A duplicate gets it too, unless the empty ACK was the first reply. */
  private sendLast(): void {
    const separate = this.phase === IncomingState.SendingNon;
    if (separate) this.acknowledge();
    const response = this.response;
    this.core.send(response, this.peer);
    this.finish(separate && (this.multicast || this.request.isConfirmable) ? 0 : response.end - response.start);
  }

  private finish(replyLength: number): void {
    const core = this.core;
    if (this.phase === IncomingState.Idle) return;
    this.phase = IncomingState.Idle;
    core.incomingBusy--;
    if (this.retention === Retention.None) return;
    const firm = this.retention === Retention.Firm;
    core.remember(this.request, this.peer, firm, this.receivedAt, this.response.start, replyLength);
  }
}
