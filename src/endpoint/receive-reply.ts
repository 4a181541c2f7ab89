import { MessageType, Option } from "../wire/enums.js";
import type { Core } from "./core.js";
import { badCriticalOption } from "./critical-options.js";
import { EndpointEvent, IncomingState, OutgoingEvent, OutgoingState, Owed } from "./enums.js";
import { type OutgoingCommunication, Remains } from "./outgoing.js";
import { replayIfDuplicate } from "./replay.js";

/** Matches an ACK or a reset by id and peer (RFC 7252 §4.4). Neither is ever answered. */
export function receiveReply(core: Core, whole: boolean): number {
  const { received: message, sender, outgoingPool, incomingPool } = core;
  const id = message.messageId;
  const isReset = message.isReset;
  let ended: OutgoingCommunication | undefined;
  // An empty ACK means nothing to an idle communication.
  const calls = core.outgoingBusy > 0 || isReset || !message.isEmpty ? outgoingPool.length : 0;
  for (let i = 0; i < calls; i++) {
    const call = outgoingPool[i];
    if (call.messageId !== id || call.queued || !call.peer.equals(sender)) continue;
    if (call.phase === OutgoingState.Idle) {
      if (call.remains !== Remains.Draft && call.remains !== Remains.Nothing) ended = call;
      continue;
    }
    const piggybacked = !message.isEmpty && call.phase <= OutgoingState.AwaitingResponse;
    if (!piggybacked) return call.onEmptyReply(isReset) || unhandled(core);
    if (call.message.hasSameToken(message)) return deliver(core, call, whole);
    core.outgoing = call;
    core.counters.unhandled++;
    return OutgoingEvent.PiggybackedWrongToken;
  }
  for (let i = 0; core.incomingBusy > 0 && i < incomingPool.length; i++) {
    const exchange = incomingPool[i];
    if (exchange.phase !== IncomingState.SendingCon || exchange.queued) continue;
    if (exchange.response.messageId === id && exchange.peer.equals(sender)) return exchange.onReply(isReset);
  }
  if (ended?.remains === Remains.Notification && isReset) {
    ended.remains = Remains.Nothing;
    core.outgoing = ended;
    return OutgoingEvent.NotificationRst;
  }
  if (ended?.remains === Remains.Response && !message.isEmpty) {
    core.counters.duplicates++;
    return OutgoingEvent.DuplicatedResponse;
  }
  return unhandled(core);
}

/** Matches a separate response by token and peer (RFC 7252 §5.3.2), or by token alone after multicast (§8.2). */
export function receiveResponse(core: Core, whole: boolean): number {
  const { received: message, sender, outgoingPool } = core;
  const now = core.clock.now();
  if (replayIfDuplicate(core, now)) return OutgoingEvent.DuplicatedResponse;
  let ended: OutgoingCommunication | undefined;
  for (let i = 0; i < outgoingPool.length; i++) {
    const call = outgoingPool[i];
    const waiting = call.phase >= OutgoingState.SendingCon && call.phase <= OutgoingState.SendingNon && !call.queued;
    const repeated = call.isRepeatedBy(message, now);
    if (!waiting && !repeated && call.remains !== Remains.Cancelled) continue;
    if (!call.message.hasSameToken(message) || !(call.peer.equals(sender) || (call.peer.isMulticast && !repeated)))
      continue;
    if (waiting) return isDisowned(core, call) ? dropRepeat(core) : deliver(core, call, whole);
    ended = call;
  }
  if (ended?.remains === Remains.Response) return dropRepeat(core);
  if (!whole || hasBadOption(core)) {
    reject(core);
    return EndpointEvent.Refused;
  }
  // The ACK spares the peer its retransmissions, but for a notification it would mean that we want more.
  if (ended?.remains !== Remains.Cancelled || message.hasOption(Option.Observe)) return unhandled(core);
  acknowledge(core);
  return EndpointEvent.Handled;
}

function isDisowned(core: Core, call: OutgoingCommunication): boolean {
  const tiers = core.tiers;
  for (let i = 0; i < tiers.length; i++) if (tiers[i].disowns?.(call, core.received)) return true;
  return false;
}

function dropRepeat(core: Core): number {
  core.counters.duplicates++;
  acknowledge(core);
  return OutgoingEvent.DuplicatedResponse;
}

function deliver(core: Core, call: OutgoingCommunication, whole: boolean): number {
  // A response that does not verify must not end the exchange. But a server that cannot open a request can only say
  // so in the clear (RFC 8613 §8.2), and to believe that gives a forger no more than a reset does.
  const message = core.received;
  const plainError = call.context !== 0 && !message.isSuccess && !message.hasOption(Option.Oscore);
  if (whole && !unseal(core, call.context, call.binding)) {
    return plainError ? call.finish(Remains.Nothing, OutgoingEvent.Unprotected) : EndpointEvent.Refused;
  }
  if (whole && !hasBadOption(core)) {
    acknowledge(core);
    return call.succeed(message);
  }
  reject(core);
  // One member of a group does not speak for the others.
  if (call.peer.isMulticast) return EndpointEvent.Refused;
  return call.finish(Remains.Nothing, whole ? OutgoingEvent.ResponseRejected : OutgoingEvent.ResponseTooLarge);
}

/**
 * Opens the received response if its request was protected. One that does not verify may be no more than a notification
 * that was overtaken, so it is acknowledged: silence or a reset would end the observation.
 */
export function unseal(core: Core, context: number, binding: number): boolean {
  const message = core.received;
  if (context === 0 || core.protection?.openResponse(message, context, binding) === true) return true;
  if (message.isConfirmable) core.sendEmpty(MessageType.Acknowledgement, message.messageId, core.sender);
  return false;
}

export function hasBadOption(core: Core): boolean {
  if (badCriticalOption(core.received, core.recognized) === 0) return false;
  core.counters.badOptions++;
  return true;
}

/** Takes the received response: acknowledges it if it asks for that, and remembers it. */
export function acknowledge(core: Core): void {
  const { received: message, sender } = core;
  if (message.type >= MessageType.Acknowledgement) return;
  if (message.isConfirmable) core.sendEmpty(MessageType.Acknowledgement, message.messageId, sender);
  core.remember(message, sender, false, core.clock.now(), 0, 0);
}

/** Rejects the received message. A non-confirmable notification gets a reset too, which ends its observation. */
export function reject(core: Core): void {
  const message = core.received;
  if (message.isConfirmable || (message.type === MessageType.NonConfirmable && message.hasOption(Option.Observe))) {
    core.sendEmpty(MessageType.Reset, message.messageId, core.sender);
  }
}

function unhandled(core: Core): number {
  core.owed |= Owed.Verdict;
  return EndpointEvent.Unhandled;
}
