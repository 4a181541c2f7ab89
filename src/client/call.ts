import { type EncodedMessage, largestBlock, type OutgoingCommunication, Peer, Token } from "../index.js";
import { Code } from "../wire/enums.js";
import type { CoapClient } from "./client.js";
import { Flag, Outcome, Phase, Size, Time } from "./enums.js";
import type { CoapRequest, RequestOptions } from "./request.js";

/**
 * One sending of a request, from `send()` to `onEnd`. The client then uses the object again, so let go of it there.
 * No method runs a callback: those run in the endpoint's `process()`.
 */
export class Call<Argument = unknown> {
  /** @internal */
  phase: Phase = Phase.Free;
  /** @internal */
  flags = 0;
  /** @internal */
  next: Call | undefined = undefined;
  /** The outgoing communication that it holds. @internal */
  slot: OutgoingCommunication | undefined = undefined;
  /** @internal */
  deadline = 0;
  /** @internal */
  readonly client: CoapClient;
  /** What is being sent. */
  request = undefined as unknown as CoapRequest<Argument>;
  /** Where it goes. On a secure socket it names the association from the first message on. */
  readonly peer = new Peer();
  /** The value that was given to `send()`. */
  argument = undefined as Argument;
  /** The code of the latest response, or `Code.Empty` if none came. */
  code: Code = Code.Empty;
  /** How many bytes of the request's body the peer has taken. */
  sent = 0;
  /** The length of the request's body, or -1 while it is unknown. */
  sendTotal = -1;
  /** How many bytes of the response's body have come. */
  received = 0;
  /** The length of the response's body, as far as the server has told it, or -1. */
  receiveTotal = -1;
  /** The token that outlasts a message: that of an observation, a multicast request or a transfer. @internal */
  readonly token = new Token();
  /** Where its bytes lie in the client's notes. @internal */
  readonly page: number;
  /** How many bytes of the body the message under way holds. @internal */
  pending = 0;
  /** @internal */
  sendSize = 0;
  /** @internal */
  receiveSize = 0;
  /** The Request-Tag of its upload. @internal */
  tag = 0;
  /** A hash of its context and its own options, if it is not safe. @internal */
  operation = 0;
  /** The Content-Format of the first block. @internal */
  format = -1;
  /** @internal */
  restarts = 0;
  /** How many Echo challenges came in a row. @internal */
  challenges = 0;
  /** The Observe value of the freshest notification, or -1 if any would be fresher. @internal */
  sequence = -1;
  /** When that came. It counts only while `sequence` does. @internal */
  sequenceAt = 0;
  /** What ties protected notifications to their registration. @internal */
  binding = 0;
  /** @internal */
  outcome: Outcome = Outcome.Success;

  /** @internal */
  constructor(client: CoapClient, page: number) {
    this.client = client;
    this.page = page;
  }

  /** Who sent the response that a callback is looking at. Copy it to keep it. */
  get sender(): Peer {
    return this.client.endpoint.sender;
  }

  /** Whether it is over. */
  get isEnded(): boolean {
    return this.phase === Phase.Free || this.phase === Phase.Ended;
  }

  /** Whether it is a request to a group. */
  get isMulticast(): boolean {
    return this.has(Flag.Multicast);
  }

  /**
   * Stops the call, which ends as `Cancelled`. An observation is first deregistered (RFC 7641 §3.6): `code` then tells
   * whether the server answered that. Cancelling it once more does not wait.
   */
  cancel(): void {
    if (this.isEnded) return;
    if ((this.flags & (Flag.Registered | Flag.Leaving)) !== Flag.Registered) this.end(Outcome.Cancelled);
    else {
      this.release();
      this.rewind();
      this.flags = (this.flags | Flag.Leaving) & ~Flag.Paused;
      this.code = Code.Empty;
      this.restarts = 0;
      this.ready();
    }
    this.client.endpoint.wake();
  }

  /** Stops the call and sends nothing more. The server of an observation learns it when its next notification is reset. */
  forget(): void {
    this.end(Outcome.Cancelled);
    this.client.endpoint.wake();
  }

  /**
   * Holds back the next message until `resume()`. Notifications are acknowledged meanwhile but not delivered, and the
   * latest value is fetched afterwards. Replies from a group cannot be held back.
   */
  pause(): void {
    if (!this.isEnded && !this.has(Flag.Leaving)) this.flags |= Flag.Paused;
  }

  /** Goes on after `pause()`, or after the source said `NotYet`. */
  resume(): void {
    this.flags &= ~Flag.Paused;
    if (this.phase !== Phase.Paused) return;
    this.ready();
    this.client.endpoint.wake();
  }

  /** @internal */
  get description(): Readonly<RequestOptions> {
    return (this as Call).request.description;
  }

  /** @internal */
  get context(): number {
    return this.request.description.context ?? 0;
  }

  /** Whether running the request again changes nothing. @internal */
  get isSafe(): boolean {
    return this.request.method === Code.Get || this.request.method === Code.Fetch;
  }

  /** Whether a request that is not safe has succeeded, and only the rest of its response is missing. @internal */
  get hasRun(): boolean {
    return this.received > 0 && !this.isSafe;
  }

  /** Whether the client sends and fetches blocks for it. @internal */
  get isBlockwise(): boolean {
    return this.request.description.blockwise !== false && !this.has(Flag.Multicast);
  }

  /** False once a callback has cancelled the call or thrown. @internal */
  get isWorking(): boolean {
    return this.phase === Phase.Working;
  }

  /** Whether any of these flags is set. @internal */
  has(flags: number): boolean {
    return (this.flags & flags) !== 0;
  }

  /** @internal */
  begin(request: CoapRequest<Argument>, peer: Peer, argument: Argument): void {
    const { blockSize, multicast } = request.description;
    const { endpoint, notes } = this.client;
    this.request = request;
    this.argument = argument;
    this.peer.copyFrom(peer);
    this.flags = multicast || peer.isMulticast ? Flag.Multicast : 0;
    this.code = Code.Empty;
    this.token.length = this.restarts = this.challenges = this.binding = 0;
    this.sequence = -1;
    this.sendSize = blockSize ?? Size.LargestBlock;
    const fitting = largestBlock(endpoint.messageSize - Size.ResponseHead - this.overhead) || Size.SmallestBlock;
    this.receiveSize = Math.min(this.sendSize, fitting);
    if (blockSize !== undefined || fitting < Size.LargestBlock) this.flags |= Flag.StatesSize;
    notes.forgetEcho(this as Call);
    this.rewind();
    this.ready();
  }

  /** The room that protection needs in each message. @internal */
  get overhead(): number {
    return this.context === 0 ? 0 : (this.client.endpoint.protection?.overhead ?? 0);
  }

  /** Goes back to the first byte in both directions. @internal */
  rewind(): void {
    this.sent = this.received = this.pending = 0;
    this.sendTotal = this.receiveTotal = -1;
    this.renewToken();
    this.endTransfer();
  }

  /** Keeps late responses to one try of a transfer from matching the next. An observation keeps its token. @internal */
  renewToken(): void {
    if (!this.description.observe) this.token.length = 0;
  }

  /** @internal */
  endTransfer(): void {
    if (this.has(Flag.Exclusive | Flag.Collecting)) this.client.releaseBehind();
    this.flags &= ~Flag.OfTransfer;
  }

  /** Changes phase, with a deadline unless `waitMs` is negative. @internal */
  enter(phase: Phase, waitMs = -1): void {
    this.phase = phase;
    this.client.due = true;
    if (waitMs < 0) this.flags &= ~Flag.Timed;
    else {
      this.flags |= Flag.Timed;
      this.deadline = (this.client.endpoint.clock.now() + waitMs) | 0;
    }
  }

  /** Queues its next message. @internal */
  ready(): void {
    this.enter(Phase.Ready, this.has(Flag.Multicast) ? -1 : this.request.description.timeoutMs);
  }

  /** Waits for `resume()`. It wakes once if it must forget a sequence number before the clock can wrap. @internal */
  suspend(): void {
    this.enter(Phase.Paused, this.sequence < 0 ? -1 : Time.OrderMs + 1);
  }

  /** Lets go of the outgoing communication, if it holds one. @internal */
  release(): void {
    // A cancelled communication would swallow the response that ends an observation, since it has the same token.
    if (this.has(Flag.Observe | Flag.Multicast)) this.slot?.reset();
    else this.slot?.cancel();
    this.slot = undefined;
  }

  /** @internal */
  end(outcome: Outcome): void {
    if (this.isEnded) return;
    this.release();
    this.endTransfer();
    // These two would suggest that it is harmless to send the request again.
    const misleads = this.hasRun && (outcome === Outcome.Unprotected || outcome === Outcome.Unverified);
    this.outcome = this.has(Flag.Leaving) ? Outcome.Cancelled : misleads ? Outcome.Changed : outcome;
    this.enter(Phase.Ended);
  }

  /** Runs a callback whose failure spoils nothing, and returns whether the call is still being worked on. @internal */
  tell<A, B, C>(callback: ((a: A, b: B, c: C) => void) | undefined, a: A, b?: B, c?: C): boolean {
    try {
      callback?.(a, b as B, c as C);
    } catch (error) {
      this.client.report(error, this as Call);
    }
    return this.isWorking;
  }

  /** As `tell()`, but the call cannot go on if the callback throws. @internal */
  rely<A, B, C>(callback: ((a: A, b: B, c: C) => void) | undefined, a: A, b?: B, c?: C): boolean {
    try {
      callback?.(a, b as B, c as C);
    } catch (error) {
      this.threw(error);
    }
    return this.isWorking;
  }

  /** @internal */
  threw(error: unknown): void {
    this.end(Outcome.Threw);
    this.client.report(error, this as Call);
  }

  /** @internal */
  inspect(message: EncodedMessage, sending: boolean): boolean {
    return this.tell(this.description.inspect, message, sending, this as Call);
  }
}
