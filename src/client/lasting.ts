// Calls that outlast a response: observations (RFC 7641 §3) and keep-alive pings.
import { Limit } from "../endpoint/enums.js";
import type { EncodedMessage } from "../index.js";
import { MessageType, Option } from "../wire/enums.js";
import type { Call } from "./call.js";
import { Flag, type Outcome, Phase, Time } from "./enums.js";

/** Forgets the order of notifications once it says nothing, and so before the clock can wrap. */
export function age(call: Call, now: number): void {
  if (call.sequence >= 0 && (now - call.sequenceAt) >>> 0 > Time.OrderMs) call.sequence = -1;
}

/** How far a notification is ahead of the freshest so far: above 0 if it is fresher (RFC 7641 §3.4). */
function lead(call: Call, sequence: number): number {
  age(call, call.client.endpoint.clock.now());
  // Protection orders notifications itself, and leaves their Observe values without meaning (RFC 8613 §4.1.3.5.2).
  return sequence < 0 || call.sequence < 0 || call.context !== 0 ? 1 : ((sequence - call.sequence) << 8) >> 8;
}

function record(call: Call, response: EncodedMessage): void {
  const sequence = sequenceOf(response);
  call.flags &= ~(Flag.Doubted | Flag.Registered);
  if (sequence >= 0) {
    call.sequence = sequence;
    call.sequenceAt = call.client.endpoint.clock.now();
    call.flags |= Flag.Registered;
  } else if (response.isSuccess) startAfresh(call);
}

/** Where what is still on its way cannot be ordered, the next registration takes a token that none of it has. */
function startAfresh(call: Call): void {
  call.sequence = -1;
  call.token.length = 0;
  call.flags &= ~(Flag.Doubted | Flag.Registered);
}

function sequenceOf(response: EncodedMessage): number {
  return response.isSuccess ? response.readUint(Option.Observe, 3) : -1;
}

/**
 * Whether a 2.xx response says that a registered observation is not observed. It has no place in the order, so it may
 * be just the late answer to an earlier registration, with an older value. Protection rules that out.
 */
function deniesRegistration(call: Call, response: EncodedMessage): boolean {
  return call.has(Flag.Registered) && call.context === 0 && response.isSuccess && sequenceOf(response) < 0;
}

/** Notes that the observation may have ended, which only another registration can settle. */
export function doubtObservation(call: Call): void {
  call.flags |= Flag.Unsure;
  if (call.phase === Phase.Listening) hasten(call);
}

/** Brings the next registration forward: to now, unless the last such one has brought no notification. */
export function hasten(call: Call): void {
  const waitMs = call.has(Flag.Hastened) ? refreshDelayMs(call) : 0;
  if (waitMs < ((call.deadline - call.client.endpoint.clock.now()) | 0)) call.enter(Phase.Listening, waitMs);
}

function refreshDelayMs(call: Call): number {
  return Time.RefreshDelayMs + ((call.client.endpoint.random.next() >>> 1) % Time.RefreshJitterMs);
}

/** Takes a notification into the order, unless it is stale. If it may have ended the observation, asks the server. */
export function orderNotification(call: Call, response: EncodedMessage): boolean {
  if (deniesRegistration(call, response)) {
    doubtObservation(call);
    return false;
  }
  if (lead(call, sequenceOf(response)) <= 0) return false;
  call.flags &= ~Flag.Hastened;
  record(call, response);
  return true;
}

/**
 * Takes the answer to a registration, which starts the order afresh, as the server may have restarted. Unless it is
 * piggybacked it may be just an old notification, which has the same token: false then means to call `askAgain()`.
 */
export function orderRegistration(call: Call, response: EncodedMessage): boolean {
  const seemsOld = lead(call, sequenceOf(response)) < 0 || (call.sequence >= 0 && deniesRegistration(call, response));
  if (seemsOld && response.type !== MessageType.Acknowledgement) return false;
  record(call, response);
  return true;
}

/** Registers again: once with the same token, and then with a new one, whose answer can be believed. */
export function askAgain(call: Call): void {
  if (call.has(Flag.Doubted)) startAfresh(call);
  else call.flags |= Flag.Doubted;
  call.ready();
}

/** In seconds. */
export function maxAgeOf(response: EncodedMessage): number {
  const stated = response.readUint(Option.MaxAge);
  return stated < 0 ? Time.DefaultMaxAgeSeconds : stated;
}

/** Waits for notifications, and registers again a random while after `maxAge` seconds (RFC 7641 §3.3.1). */
export function listen(call: Call, maxAge: number): void {
  const { refreshMs = Limit.DurationMs, keepAliveMs } = call.description;
  const delayMs = refreshDelayMs(call);
  call.client.notes.forgetEcho(call);
  call.rewind();
  call.restarts = call.challenges = 0;
  call.enter(Phase.Listening, keepAliveMs ?? Math.min(maxAge * 1000 + delayMs, refreshMs));
}

/** Ends a call with an outcome that may pass, unless it is persistent: that tries again after `maxAge` seconds. */
export function fail(call: Call, outcome: Outcome, maxAge = 0): void {
  const { persistent, onDiscard, onRetry } = call.description;
  if (!persistent || call.has(Flag.Leaving)) {
    call.end(outcome);
    return;
  }
  call.release();
  call.enter(Phase.Working);
  if (call.received > 0 && !call.rely(onDiscard, call)) return;
  if (call.tell(onRetry, outcome, call)) listen(call, maxAge);
}
