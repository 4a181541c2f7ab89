// The body of a request, and Block1 (RFC 7959 §2.5).
import { blockOffset, blockSize, blockValue, type EncodedMessage, largestBlock, type Message } from "../index.js";
import { Code, Option } from "../wire/enums.js";
import type { Call } from "./call.js";
import { Flag, Outcome, Phase, Size, SourceResult } from "./enums.js";
import type { Source } from "./request.js";

enum Ids {
  /** How many an endpoint is sure to have for a peer within EXCHANGE_LIFETIME, less a few for other calls. */
  InOneLifetime = 45_000,
}

enum Reserve {
  /** For the byte that shows whether a source has more, or for a Content-Format that a writer sets. */
  Callback = 4,
  /** For the Block2 option of the later requests of a FETCH, which repeat its body. */
  Block2 = 5,
}

/** Adds the body, or its next block. False means that the call has left the working phase. */
export function writeBody(call: Call, message: Message): boolean {
  const offset = call.sent;
  let room = message.spaceLeft - call.overhead;
  if (!(call.request.payload instanceof Uint8Array)) room -= Reserve.Callback;
  if (call.isSafe && call.received === 0) room -= Reserve.Block2;
  const size = call.isBlockwise ? Math.min(call.sendSize, largestBlock(room - Size.UploadOptions)) : 0;
  // A body that is sent whole needs no room for the options of a block.
  const limit = offset > 0 ? size : Math.max(0, call.isBlockwise ? Math.min(room, call.sendSize) : room);
  if (!writeRange(call, message, offset, limit)) return false;
  const more = call.sendTotal < 0 || call.sendTotal > offset + limit;
  // A request for a later block of the response leaves out a body that needs blocks itself (RFC 7959 §2.7).
  if (more && call.received > 0) message.truncate(0);
  else if (more || offset > 0) {
    const block = size === 0 ? -1 : blockValue(offset, size, more);
    if (block < 0) {
      call.end(Outcome.RequestTooLarge);
      return false;
    }
    if (!call.has(Flag.Block1)) call.tag = call.client.takeTag();
    call.flags |= Flag.Block1 | Flag.Exclusive | (more ? Flag.More : 0);
    call.sendSize = size;
    message.truncate(size).uintOption(Option.Block1, block);
    if (offset > 0) message.removeOptions(Option.IfNoneMatch);
    else if (call.sendTotal >= 0) message.uintOption(Option.Size1, call.sendTotal);
  }
  call.pending = message.payloadLength;
  return true;
}

/** Writes at most `limit` bytes from `offset` on, and sets `sendTotal` if the end is known. */
function writeRange(call: Call, message: Message, offset: number, limit: number): boolean {
  const payload = call.request.payload;
  if (payload === undefined) return readSource(call, message, offset, limit);
  const slice = call.client.slice;
  slice.offset = offset;
  slice.size = limit;
  message.slice(slice);
  if (payload instanceof Uint8Array) message.append(payload);
  else if (!call.rely(payload, message, call)) return false;
  if (offset > 0 && message.bodyLength !== call.sendTotal) call.end(Outcome.Invalid);
  else call.sendTotal = message.bodyLength;
  return call.isWorking;
}

function readSource(call: Call, message: Message, offset: number, limit: number): boolean {
  const { source, sourceSize = -1 } = call.description;
  const length = sourceSize < 0 ? limit + 1 : Math.min(limit, sourceSize - offset);
  const start = message.reservePayload(length);
  call.sendTotal = sourceSize;
  if (start < 0) {
    call.end(Outcome.RequestTooLarge);
    return false;
  }
  let count = 0;
  try {
    count = (source as Source)(message.bytes, start, length, offset, call);
  } catch (error) {
    call.threw(error);
  }
  if (!call.isWorking) return false;
  if (count === SourceResult.NotYet) call.suspend();
  else if (count >>> 0 !== count || count > length || (sourceSize >= 0 && count < length)) call.end(Outcome.Invalid);
  else if (count < length) {
    call.sendTotal = offset + count;
    message.truncate(count);
  }
  return call.isWorking;
}

/**
 * Whether a separate response is for a block that is already acknowledged. A server may process a copy of a block
 * again (RFC 7252 §4.5), and blocks may share a token. The message under way must then go on under its own id.
 */
export function isAboutEarlierBlock(call: Call, response: EncodedMessage): boolean {
  const sharesToken = call.has(Flag.Block1) && call.sent > 0 && call.context === 0 && call.token.matches(response);
  if (!sharesToken || !response.isSuccess) return false;
  const block = response.readUint(Option.Block1, 3);
  if (block < 0) return response.code === Code.Continue && !call.has(Flag.More);
  if (call.received > 0) return !response.hasOption(Option.Block2);
  return blockOffset(block) < call.sent && !acknowledges(call, block);
}

/** Reads what a response says about the body that was sent. True means that it is the answer to the whole request. */
export function readAcknowledgement(call: Call, response: EncodedMessage): boolean {
  const more = call.has(Flag.More);
  const continues = response.code === Code.Continue;
  // 2.31 says that the server has not acted yet, so it is no answer to a whole request (RFC 7959 §2.9.1).
  if (continues && !more && call.isBlockwise) {
    call.end(Outcome.BadBlock);
    return false;
  }
  if (call.pending === 0) return true;
  const block = response.readUint(Option.Block1, 3);
  if (response.code === Code.RequestEntityTooLarge) return !trySmaller(call, response, block);
  if (!response.isSuccess) return true;

  // A server that answers a first block as if it were the whole body has not understood.
  const understood = block < 0 ? continues === more : acknowledges(call, block);
  if (call.has(Flag.Block1) && !understood) {
    call.end(Outcome.BadBlock);
    return false;
  }
  call.sent += call.pending;
  call.pending = 0;
  if (!call.tell(call.description.onProgress, call)) return false;
  if (!more) return true;
  if (!continues) call.flags |= Flag.Enacted;
  if (block >= 0) call.sendSize = Math.min(call.sendSize, blockSize(block));
  pace(call);
  return false;
}

/** An upload that used up its message ids would stall until the server had dropped it. So a very long one goes slowly. */
function pace(call: Call): void {
  if (call.sendTotal <= call.sendSize * Ids.InOneLifetime) call.ready();
  else call.enter(Phase.Delayed, Math.ceil(call.client.endpoint.transmission.exchangeLifetimeMs / Ids.InOneLifetime));
}

/** A server that lowers the size may repeat our number, or count in its own size. */
function acknowledges(call: Call, block: number): boolean {
  const distance = blockOffset(block) - call.sent;
  const isOurs = block >> 4 === call.sent / call.sendSize || (distance >= 0 && distance < call.pending);
  return isOurs && blockSize(block) <= Size.LargestBlock;
}

/** Takes the hints of a 4.13 (RFC 7959 §2.9.3). Each try is smaller than the one before, so they come to an end. */
function trySmaller(call: Call, response: EncodedMessage, block: number): boolean {
  const length = call.pending;
  const limit = response.readUint(Option.Size1);
  let size = 0;
  if (block >= 0 && blockSize(block) < length) size = blockSize(block);
  else if (limit >= 0) size = limit < length ? largestBlock(limit) : 0;
  else if (!call.has(Flag.Block1)) size = largestBlock(length - 1);
  if (size === 0 || !call.isBlockwise) return false;
  call.sendSize = size;
  // The server may have dropped what it had collected, but what it has acted on must not be sent again.
  if (!call.has(Flag.Enacted)) {
    call.sent = 0;
    call.flags &= ~Flag.Block1;
  }
  call.renewToken();
  call.ready();
  return true;
}
