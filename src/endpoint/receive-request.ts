import { blockValue, largestBlock } from "../wire/block.js";
import { Code, MessageType, Option, Status, Wire } from "../wire/enums.js";
import type { Message } from "../wire/message.js";
import type { Core } from "./core.js";
import { badCriticalOption } from "./critical-options.js";
import { EndpointEvent, IncomingEvent, IncomingState, Retention } from "./enums.js";
import type { Protection } from "./extensions.js";
import { type IncomingCommunication, usualCode } from "./incoming.js";
import { replayIfDuplicate } from "./replay.js";

/** Hands a valid request to an incoming communication, unless it is a duplicate or must be refused. */
export function receiveRequest(core: Core, header: number, multicast: boolean): number {
  const now = core.clock.now();
  const request = core.received;
  const busy = core.incomingBusy > 0;
  if (busy && isBeingServed(core)) return IncomingEvent.DuplicatedRequest;
  if (core.duplicates.count > 0 && replayIfDuplicate(core, now)) return IncomingEvent.DuplicatedRequest;

  // Most requests have no critical option but Uri-Path, and are too short for one of over 255 bytes.
  if (request.optionMask & Wire.CriticalButPath || request.optionsEnd - request.start > 255) {
    const badOption = badCriticalOption(request, core.recognized);
    if (badOption !== 0) {
      core.counters.badOptions++;
      return request.isConfirmable
        ? refuse(core, refusal(core, Code.BadOption).integer(badOption))
        : EndpointEvent.Refused;
    }
  }

  // RFC 7252 §4.5 lets a repeated GET run again, which spares the most common request, a confirmable one, a record.
  const retention = (header & 0x30ff) === Code.Get ? Retention.None : retentionOf(header & 0xff);
  const exchange = busy ? fairShare(core, multicast) : core.incomingPool[0];
  if (exchange === undefined) {
    core.counters.incomingFull++;
    return refuseForNow(core, core.transmission.ackTimeoutMs, retention, now);
  }
  if (retention === Retention.Firm && core.strictDuplicates) {
    const waitMs = core.duplicates.waitForRoom(firmInProgress(core), core.messageSize, now);
    if (waitMs > 0) {
      core.counters.duplicatesFull++;
      return refuseForNow(core, waitMs, retention, now);
    }
  }

  exchange.begin(header, now, retention, multicast);
  if (core.protection !== undefined && !unprotect(core, core.protection, exchange)) return EndpointEvent.Refused;
  return IncomingEvent.Request;
}

/** POST, PATCH and methods that we do not know are not idempotent. */
function retentionOf(code: Code): Retention {
  return code === Code.Post || code === Code.Patch || code > Code.IPatch ? Retention.Firm : Retention.Spare;
}

/** Whether the request repeats one that is in progress. If that was acknowledged, so is this. */
function isBeingServed(core: Core): boolean {
  const { incomingPool: pool, received, sender } = core;
  const id = received.messageId;
  for (let i = 0; i < pool.length; i++) {
    const exchange = pool[i];
    if (exchange.phase === IncomingState.Idle || exchange.request.messageId !== id || !exchange.peer.equals(sender))
      continue;
    core.counters.duplicates++;
    if (received.isConfirmable && !exchange.ackOwed) core.sendEmpty(MessageType.Acknowledgement, id, sender);
    return true;
  }
  return false;
}

/** An idle communication. The last is kept from a peer that holds another, and from multicast, which holds it long. */
function fairShare(core: Core, multicast: boolean): IncomingCommunication | undefined {
  const pool = core.incomingPool;
  const isLast = core.incomingBusy === pool.length - 1;
  if (isLast && multicast) return undefined;
  let idle: IncomingCommunication | undefined;
  for (let i = 0; i < pool.length; i++) {
    if (pool[i].phase === IncomingState.Idle) idle ??= pool[i];
    else if (isLast && pool[i].peer.equals(core.sender)) return undefined;
  }
  return idle;
}

function firmInProgress(core: Core): number {
  let count = 0;
  for (let i = 0; i < core.incomingPool.length; i++) {
    const exchange = core.incomingPool[i];
    if (exchange.phase !== IncomingState.Idle && exchange.retention === Retention.Firm) count++;
  }
  return count;
}

/** Opens a protected request. False means that it was answered, or dropped, here. */
function unprotect(core: Core, protection: Protection, exchange: IncomingCommunication): boolean {
  exchange.context = 0;
  if (protection.openRequest(exchange)) {
    if (exchange.context === 0) return true;
    exchange.response.code = usualCode(exchange.request.code);
    exchange.retention = retentionOf(exchange.request.code);
    const badOption = badCriticalOption(exchange.request, core.recognized);
    if (badOption === 0) return true;
    core.counters.badOptions++;
    exchange.response.integer(badOption).code = exchange.request.isConfirmable ? Code.BadOption : Code.Empty;
  }
  // Nothing ran, so this request must not push out the record of one that did.
  exchange.retention = exchange.context === 0 ? Retention.None : Retention.Spare;
  if (exchange.scheduleResponse() !== Status.Ok) exchange.reset();
  return false;
}

/** Answers a request that was cut short with 4.13, and with the size that would fit if its options are all there. */
export function refuseTooLarge(core: Core): number {
  const request = core.received;
  const response = refusal(core, Code.RequestEntityTooLarge);
  const headerLength = request.length;
  if (request.parse(request.start, core.messageSize) && request.payloadLength > 0) {
    const room = request.payloadLength;
    // RFC 7959 §2.9.3. Switching to blocks, and later block numbers, make the options longer.
    const blockSize = core.recognized.includes(Option.Block1) ? largestBlock(room - 5) : 0;
    if (blockSize > 0) response.uintOption(Option.Block1, blockValue(0, blockSize, false));
    if (!request.hasOption(Option.Block1)) response.uintOption(Option.Size1, room);
  }
  request.parse(request.start, headerLength);
  return refuse(core, response);
}

/** The peer will try again with a new request, so a copy of this one that is still on its way must not run. */
function refuseForNow(core: Core, waitMs: number, retention: Retention, now: number): number {
  const response = refusal(core, Code.ServiceUnavailable).uintOption(Option.MaxAge, Math.ceil(waitMs / 1000));
  if (retention === Retention.Firm) {
    const length = core.received.isConfirmable ? response.length : 0;
    core.remember(core.received, core.sender, false, now, response.start, length);
  }
  return refuse(core, response);
}

/** Starts an error response to the received request. */
function refusal(core: Core, code: Code): Message {
  const request = core.received;
  const response = core.scratch.header(MessageType.Acknowledgement, code, request.messageId);
  return response.token(request.bytes, request.tokenStart, request.tokenStart + request.tokenLength);
}

function refuse(core: Core, response: Message): number {
  if (core.socket.multicast) return EndpointEvent.Refused;
  if (!core.received.isConfirmable) {
    const id = core.takeId(core.sender);
    if (id < 0) return EndpointEvent.Refused;
    response.type = MessageType.NonConfirmable;
    response.messageId = id;
  }
  core.send(response, core.sender);
  return EndpointEvent.Refused;
}
