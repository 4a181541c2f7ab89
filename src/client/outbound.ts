// Writes and schedules a call's next message.
import { EncodedMessage, hashBytes, type Message, type OutgoingCommunication } from "../index.js";
import { Code, MessageType, Option, Status } from "../wire/enums.js";
import type { Call } from "./call.js";
import { askForBlock, discard } from "./download.js";
import { Flag, Outcome, Phase } from "./enums.js";
import { fail } from "./lasting.js";
import { writeBody } from "./upload.js";

/** The outcome for a message that could not be written or scheduled. */
export function outcomeOf(status: Status): Outcome {
  return status === Status.OutOfMemory ? Outcome.RequestTooLarge : Outcome.Invalid;
}

/** Sends the call's next message with a draft that NSTART allows, or leaves the call ended or waiting. */
export function transmit(call: Call, slot: OutgoingCommunication): void {
  const { confirmable = true, transmission, timeoutMs, observe } = call.description;
  const isPing = call.request.method === Code.Empty;
  const isConfirmable = isPing || (confirmable && !call.has(Flag.Multicast));
  const message = slot.message;
  call.phase = Phase.Working;
  call.flags &= ~Flag.OfMessage;
  if (call.has(Flag.Multicast) && (isPing || observe || call.context !== 0)) call.end(Outcome.Invalid);
  else if (isPing) message.header(MessageType.Confirmable, Code.Empty, 0);
  else {
    message.type = isConfirmable ? MessageType.Confirmable : MessageType.NonConfirmable;
    write(call, message);
  }
  if (call.isWorking && message.status !== Status.Ok) call.end(outcomeOf(message.status));
  if (!call.isWorking || !call.inspect(message, true)) {
    slot.reset();
    return;
  }

  if (transmission !== undefined) slot.transmission = transmission;
  slot.context = call.context;
  const status = isPing
    ? slot.schedulePing(timeoutMs)
    : isConfirmable
      ? slot.scheduleCon(timeoutMs)
      : slot.scheduleNon(timeoutMs);
  if (status === Status.Ok) {
    call.slot = slot;
    call.phase = Phase.Sending;
  } else {
    slot.reset();
    if (status === Status.Unprotected) fail(call, Outcome.Unprotected);
    else call.end(outcomeOf(status));
  }
}

function write(call: Call, message: Message): void {
  const { method, fixed, payload } = call.request;
  const { target, writeOptions, observe, noResponse, source } = call.description;
  const notes = call.client.notes;
  if (call.has(Flag.Missed)) {
    call.flags &= ~Flag.Missed;
    if (!discard(call)) return;
  }
  const isFirst = call.received === 0;
  message.code = method;
  if (target !== undefined) message.copyOptions(target instanceof EncodedMessage ? target : notes.target(call));
  if (fixed !== undefined) message.copyOptions(fixed);
  if (!call.rely(writeOptions, message, call)) return;
  if (!call.isSafe) {
    const optionsStart = message.tokenStart + message.tokenLength;
    call.operation = hashBytes(message.bytes, optionsStart, message.end, call.context);
  }
  if (observe && isFirst) message.uintOption(Option.Observe, call.has(Flag.Leaving) ? 1 : 0);
  askForBlock(call, message);
  if (!call.has(Flag.Multicast)) notes.writeEcho(call, message);
  if (noResponse && isFirst) message.uintOption(Option.NoResponse, noResponse);

  // The body of a FETCH selects what is fetched, so it goes with each request for a block, if it fits in one.
  if ((payload !== undefined || source !== undefined) && (isFirst || (call.isSafe && !call.has(Flag.Block1)))) {
    if (!call.has(Flag.Block1)) call.sent = 0;
    if (message.status !== Status.Ok || !writeBody(call, message)) return;
  }
  if (call.has(Flag.More)) {
    // These are about the response to the whole request, so they go with its last block.
    message.removeOptions(Option.Observe).removeOptions(Option.Block2).removeOptions(Option.NoResponse);
    call.flags &= ~Flag.Offered;
  } else if (observe && isFirst) {
    call.flags = (call.flags & ~Flag.Unsure) | Flag.Observe | (call.has(Flag.Unsure) ? Flag.Hastened : 0);
  }
  if (call.has(Flag.Block1) && !message.hasOption(Option.RequestTag)) message.uintOption(Option.RequestTag, call.tag);
  chooseToken(call, message);
}

/**
 * An observation keeps its token. So does a transfer that the server must remember, since some servers know it by
 * nothing else, but not where a repeated or replayed response could pass for the next one (RFC 9175 §4.2).
 */
function chooseToken(call: Call, message: Message): void {
  const lasts = call.description.observe
    ? call.has(Flag.Observe)
    : call.has(Flag.Multicast) ||
      (call.request.method !== Code.Get &&
        message.isConfirmable &&
        call.peer.association === 0 &&
        !call.has(Flag.FreshTokens));
  if (!lasts) return;
  if (call.token.length === 0) call.token.readFrom(message);
  else call.token.writeTo(message);
}
