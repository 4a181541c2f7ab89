// What a call does with the endpoint's events, and at its deadline.
import { OutgoingEvent, OutgoingState } from "../endpoint/enums.js";
import type { EncodedMessage, OutgoingCommunication } from "../index.js";
import { Code, MessageType, Option } from "../wire/enums.js";
import type { Call } from "./call.js";
import { awaitResult, discard, readBody, readError, shrink } from "./download.js";
import { Flag, NoResponse, Outcome, Phase, Time } from "./enums.js";
import { askAgain, fail, hasten, listen, maxAgeOf, orderNotification, orderRegistration } from "./lasting.js";
import { readAcknowledgement } from "./upload.js";

enum Most {
  /** A proxy and the server behind it may each ask for an Echo. */
  Challenges = 2,
  Deregistrations = 3,
}

/** Acts on an event about the communication that the call holds. */
export function onEvent(call: Call, slot: OutgoingCommunication, event: OutgoingEvent): void {
  if (slot.state === OutgoingState.Idle) call.slot = undefined;
  switch (event) {
    case OutgoingEvent.SendCon:
    case OutgoingEvent.SendNon:
      if (call.has(Flag.Observe)) {
        call.binding = slot.binding;
        call.flags |= Flag.Registered;
      }
      if (event === OutgoingEvent.SendNon) onDelivered(call, slot);
      break;
    case OutgoingEvent.AckReceived:
      onDelivered(call, slot);
      break;
    case OutgoingEvent.Success:
      onAnswer(call, slot, call.client.endpoint.received);
      break;
    case OutgoingEvent.Timeout:
      onSilence(call);
      break;
    case OutgoingEvent.ResetReceived:
      fail(call, Outcome.Reset);
      break;
    case OutgoingEvent.ResponseTooLarge:
      if (!shrink(call)) call.end(Outcome.ResponseTooLarge);
      break;
    case OutgoingEvent.ResponseRejected:
      call.end(Outcome.BadOption);
      break;
    case OutgoingEvent.Unprotected:
      call.code = call.client.endpoint.received.code;
      if (!awaitResult(call, call.client.endpoint.received)) fail(call, Outcome.Unverified);
      break;
    case OutgoingEvent.Aborted:
      call.end(Outcome.Closed);
      break;
  }
}

export function onDeadline(call: Call): void {
  if (call.phase === Phase.Paused) call.enter(Phase.Paused);
  else if (call.phase === Phase.Ready || call.phase === Phase.Behind) fail(call, Outcome.Timeout);
  else if (call.phase === Phase.Sending) onSilence(call);
  else if (call.phase === Phase.Delayed || !call.has(Flag.Multicast)) call.ready();
  else if (call.code === Code.Empty) onSilence(call);
  else call.end(Outcome.Success);
}

/** The classes of response that the message under way does not want. */
function unwanted(call: Call): number {
  return call.has(Flag.More) || call.received > 0 ? 0 : (call.description.noResponse ?? 0);
}

function onDelivered(call: Call, slot: OutgoingCommunication): void {
  const { retransmit, timeoutMs = Time.MulticastMs } = call.description;
  call.flags |= Flag.Delivered;
  if (unwanted(call) === NoResponse.All) call.end(Outcome.Sent);
  else if (call.has(Flag.Multicast)) {
    call.release();
    call.enter(Phase.Listening, timeoutMs);
  } else if (retransmit) slot.scheduleRetransmission();
}

function onSilence(call: Call): void {
  if (call.has(Flag.Delivered) && (unwanted(call) & NoResponse.Success) !== 0) call.end(Outcome.Sent);
  else fail(call, Outcome.Timeout);
}

/** Takes the response to the message under way. */
function onAnswer(call: Call, slot: OutgoingCommunication, response: EncodedMessage): void {
  const { onResponse, keepAliveMs } = call.description;
  // If this is a notification, the true answer may yet come, and must not be dropped as a duplicate.
  if (call.has(Flag.Observe) && response.type !== MessageType.Acknowledgement) slot.reset();
  call.enter(Phase.Working);
  call.code = response.code;
  if (!call.inspect(response, false)) return;
  if (call.request.method === Code.Empty) {
    if (!call.tell(onResponse, response, call)) return;
    if (keepAliveMs === undefined) call.end(Outcome.Success);
    else listen(call, 0);
  } else if (isChallenge(call, response)) call.ready();
  else if (call.has(Flag.Leaving) && !call.has(Flag.More)) onDeregistered(call, response);
  else if (readAcknowledgement(call, response)) {
    if (!call.has(Flag.Observe) || orderRegistration(call, response)) read(call, response);
    else if (discard(call)) askAgain(call);
  }
  // A repeated response must not pass for the answer to a message that changes something. `readBody()` copes with one.
  if (response.type !== MessageType.Acknowledgement && call.received === 0) call.flags |= Flag.FreshTokens;
}

/** Whether the server wants the message again, with its Echo (RFC 9175 §2.3). */
function isChallenge(call: Call, response: EncodedMessage): boolean {
  const challenged = call.client.notes.keepEcho(call, response) && response.code === Code.Unauthorized;
  call.challenges = challenged ? call.challenges + 1 : 0;
  // The message is sent again, and a second challenge to its first copy must not make it go out once more.
  if (challenged) call.renewToken();
  return challenged && call.challenges <= Most.Challenges;
}

/** A notification that crossed the deregistration is no answer to it. */
function onDeregistered(call: Call, response: EncodedMessage): void {
  const crossed = response.type !== MessageType.Acknowledgement && response.hasOption(Option.Observe);
  if (crossed) call.code = Code.Empty;
  if (crossed && ++call.restarts < Most.Deregistrations) {
    call.rewind();
    call.ready();
  } else call.end(Outcome.Cancelled);
}

/** Takes a response with the call's token that no communication was waiting for. */
export function onFurtherResponse(call: Call, response: EncodedMessage): void {
  const counters = call.client.counters;
  if (call.has(Flag.Multicast)) onGroupReply(call, response);
  else if (call.has(Flag.Leaving)) {
    if (!response.hasOption(Option.Observe)) {
      call.code = response.code;
      call.end(Outcome.Cancelled);
    }
  } else if (!orderNotification(call, response)) counters.stale++;
  else if (call.has(Flag.Paused)) {
    call.flags |= Flag.Missed;
    counters.dropped++;
    // A block that is on its way may be of the newer version.
    call.release();
    call.suspend();
  } else {
    call.release();
    call.enter(Phase.Working);
    call.flags &= ~(Flag.OfMessage | Flag.Missed);
    call.code = response.code;
    call.restarts = 0;
    if (!call.inspect(response, false) || !discard(call)) return;
    if (isChallenge(call, response)) call.ready();
    else read(call, response);
  }
}

function onGroupReply(call: Call, response: EncodedMessage): void {
  call.phase = Phase.Working;
  call.code = response.code;
  call.received = 0;
  if (call.inspect(response, false) && (!response.isSuccess || readBody(call, response))) {
    call.tell(call.description.onResponse, response, call);
  }
  if (call.isWorking) call.phase = Phase.Listening;
}

/** Reads a response to the whole request, or a block of one. */
function read(call: Call, response: EncodedMessage): void {
  const { observe, onResponse } = call.description;
  const isSuccess = response.isSuccess;
  if (!(isSuccess ? readBody(call, response) : readError(call, response))) return;
  if (!call.tell(onResponse, response, call)) return;
  // A run of Echo challenges may pass, unlike any other 4.xx.
  if (!observe || (response.code >> 5 === 4 && call.challenges === 0)) {
    call.end(isSuccess ? Outcome.Success : Outcome.ErrorResponse);
    return;
  }
  const maxAge = maxAgeOf(response);
  if (isSuccess && call.has(Flag.Registered)) {
    listen(call, maxAge);
    if (call.has(Flag.Unsure)) hasten(call);
  } else {
    // The body is whole, so there is nothing to discard before another try.
    if (call.description.persistent) call.rewind();
    fail(call, isSuccess ? Outcome.NotObserved : Outcome.ErrorResponse, maxAge);
  }
}
