// The body of a response, and Block2 (RFC 7959 §2.4).
import { blockHasMore, blockOffset, blockSize, blockValue, type EncodedMessage, type Message } from "../index.js";
import { Code, MessageType, Option } from "../wire/enums.js";
import type { Call } from "./call.js";
import { Flag, Outcome, Phase, Size } from "./enums.js";
import { fail, maxAgeOf } from "./lasting.js";

enum Default {
  Restarts = 3,
}

/** Asks for the next block, or for a first one that fits. */
export function askForBlock(call: Call, message: Message): void {
  const { blockwise, noResponse } = call.description;
  if (blockwise === false) return;
  if (call.received === 0) {
    // With No-Response, a server that refused the option might not say so.
    if (!call.has(Flag.StatesSize) || call.has(Flag.NoBlock2) || noResponse) return;
    call.flags |= Flag.Offered;
  }
  message.uintOption(Option.Block2, blockValue(call.received, call.receiveSize, false));
}

/** After a response that did not fit in a message, asks for smaller blocks if that is harmless. */
export function shrink(call: Call): boolean {
  const mayRepeat = call.isBlockwise && (call.isSafe || call.received > 0) && !call.has(Flag.NoBlock2 | Flag.Leaving);
  if (!mayRepeat || call.receiveSize === Size.SmallestBlock) return false;
  call.receiveSize >>= 1;
  call.flags |= Flag.StatesSize;
  if (call.received === 0) call.rewind();
  call.ready();
  return true;
}

/** Drops an unfinished body, and goes back to the start. False means that the call has left the working phase. */
export function discard(call: Call): boolean {
  const begun = call.received > 0;
  call.rewind();
  return !begun || call.rely(call.description.onDiscard, call);
}

function hasRestartLeft(call: Call): boolean {
  return call.restarts < (call.description.maxRestarts ?? Default.Restarts);
}

function restart(call: Call): void {
  call.restarts++;
  call.client.counters.restarts++;
  if (discard(call)) call.ready();
}

/** Takes a 4.xx or 5.xx response. True means that it is the answer to the request. */
export function readError(call: Call, response: EncodedMessage): boolean {
  const code = response.code;
  if (call.received === 0) {
    if (code !== Code.BadOption || !call.has(Flag.Offered) || call.has(Flag.Block1 | Flag.Multicast)) return true;
    call.flags |= Flag.NoBlock2;
    call.renewToken();
    call.ready();
    return false;
  }
  // These are how servers refuse a block beyond the end of a body that has shrunk, or of one that they have dropped.
  const isGone = code === Code.BadRequest || code === Code.BadOption || code === Code.RequestEntityIncomplete;
  if (isGone && call.isSafe && hasRestartLeft(call)) restart(call);
  else if (call.isSafe && !(isGone && call.description.observe)) return discard(call);
  // The error is about one block. As the answer it would say that a request which has run has not.
  else if (!awaitResult(call, response)) fail(call, Outcome.Changed);
  return false;
}

/** After a 5.03 for a later block of a response that cannot be had anew, waits out its Max-Age and asks again. */
export function awaitResult(call: Call, response: EncodedMessage): boolean {
  if (!call.hasRun || response.code !== Code.ServiceUnavailable || !hasRestartLeft(call)) return false;
  const waitMs = maxAgeOf(response) * 1000;
  if (waitMs > (call.description.timeoutMs ?? call.client.endpoint.transmission.maxTransmitWaitMs)) return false;
  call.restarts++;
  call.enter(Phase.Delayed, waitMs);
  return true;
}

/** Takes a 2.xx response. True means that its body is now whole. */
export function readBody(call: Call, response: EncodedMessage): boolean {
  const { into, onBlock, onProgress, maxBodySize = Size.DefaultBody } = call.description;
  const block = call.isBlockwise ? response.readUint(Option.Block2, 3) : -1;
  const more = block >= 0 && blockHasMore(block);
  const offset = call.received;
  const end = offset + response.payloadLength;
  const total = response.readUint(Option.Size2);
  if (block >= 0 && blockOffset(block) < offset && mayBeRepeat(call, response)) {
    call.flags |= Flag.FreshTokens;
    call.ready();
    return false;
  }
  if (offset > 0 && (block < 0 || hasChanged(call, response, total))) {
    if (call.isSafe && hasRestartLeft(call)) restart(call);
    else fail(call, Outcome.Changed);
    return false;
  }
  if (block >= 0) {
    const size = blockSize(block);
    if (size > Size.LargestBlock || blockOffset(block) !== offset || (more && end - offset !== size)) {
      call.end(Outcome.BadBlock);
      return false;
    }
    if (more) call.receiveSize = Math.min(call.receiveSize, size);
  }
  if (!more || total >= 0) call.receiveTotal = more ? total : end;

  const limit = into === undefined ? maxBodySize : Math.min(into.length, maxBodySize);
  const canGoOn = (into !== undefined || onBlock !== undefined) && blockValue(end, call.receiveSize, false) >= 0;
  if (more ? end >= limit || total > limit || !canGoOn : end > limit) {
    // One member of a group does not speak for the others.
    if (call.has(Flag.Multicast)) call.client.counters.dropped++;
    else call.end(Outcome.ResponseTooLarge);
    return false;
  }
  if (into !== undefined && offset === 0 && !claim(call, into)) return false;
  if (more && offset === 0) {
    if (!call.client.notes.keepETag(call, response) && !isOnlyResult(call)) return false;
    if (into !== undefined) call.flags |= Flag.Collecting;
    call.format = response.contentFormat;
    if (call.request.method !== Code.Get) call.flags |= Flag.Exclusive;
  }
  if (into !== undefined) response.copyPayload(into, offset);
  call.received = end;
  if (!call.rely(onBlock, response, offset, call) || !call.tell(onProgress, call)) return false;
  if (more) call.ready();
  return !more;
}

/**
 * A server keeps one result for a peer and a resource (RFC 7959 §2.4). If two calls have asked for one at once, then
 * without an ETag there is no telling whose its later blocks are, and the call ends.
 */
function isOnlyResult(call: Call): boolean {
  if (!call.isSafe) call.client.findRivals(call);
  if (call.has(Flag.Rivalled)) call.end(Outcome.Changed);
  return call.isWorking;
}

/** Where a transfer keeps its token, a separate response that comes again matches the request for the next block. */
function mayBeRepeat(call: Call, response: EncodedMessage): boolean {
  return response.type !== MessageType.Acknowledgement && !call.has(Flag.FreshTokens) && call.token.matches(response);
}

/** Calls may share a buffer, but their bodies must not mix. The one that can be asked for again gives way. */
function claim(call: Call, into: Uint8Array): boolean {
  const holder = call.client.collectorOf(into);
  if (holder === undefined) return true;
  if (call.isSafe && !call.has(Flag.Multicast)) {
    call.rewind();
    call.ready();
    return false;
  }
  if (holder.isSafe) {
    holder.release();
    holder.endTransfer();
    holder.flags |= Flag.Missed;
    holder.ready();
  } else holder.end(Outcome.Changed);
  return true;
}

/** Some servers state the format and the size only in the first block. */
function hasChanged(call: Call, response: EncodedMessage, total: number): boolean {
  const format = response.contentFormat;
  return (
    !call.client.notes.hasSameETag(call, response) ||
    (format >= 0 && format !== call.format) ||
    (total >= 0 && call.receiveTotal >= 0 && total !== call.receiveTotal)
  );
}
