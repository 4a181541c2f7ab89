import {
  blockValue,
  copyBytes,
  type EncodedMessage,
  hashBytes,
  largestBlock,
  type Message,
  type Slice,
} from "../index.js";
import { Code, Option, Status } from "../wire/enums.js";
import { Has, Room, Stage } from "./enums.js";
import type { Exchange } from "./exchange.js";
import { ERROR_TOO_LONG, INVALID, NO_RESULT, OVERFLOW, RESULT_TOO_LONG, WRONG_LENGTH } from "./faults.js";
import type { Result, Results } from "./results.js";

/** Adds an ETag of four bytes. */
export function writeETag(response: Message, tag: number): void {
  const at = response.reserveOption(Option.ETag, 4);
  if (at >= 0) for (let i = 0; i < 4; i++) response.bytes[at + i] = tag >> (24 - 8 * i);
}

function dropBody(response: Message): Message {
  return response.slice().removeOptions(Option.ContentFormat);
}

/** A hash of the payload of a message. */
export function hashPayload(message: EncodedMessage): number {
  return hashBytes(message.bytes, message.payloadStart, message.end, 0);
}

/** Spreads each bit of a number over all 32. It detects changes, and is no defence against someone who plans them. */
export function scramble(value: number): number {
  value = Math.imul(value ^ (value >>> 16), 0x21f0aaad);
  value = Math.imul(value ^ (value >>> 15), 0x735a2d97);
  return value ^ (value >>> 15);
}

/** Whether a message has an option with the value of a response's ETag. */
export function namesETag(request: EncodedMessage, option: Option, response: Message): boolean {
  const tag = response.firstOption(Option.ETag);
  if (tag === 0) return false;
  for (let cursor = request.firstOption(option); cursor !== 0; cursor = request.nextRepeat(cursor)) {
    if (request.optionEquals(cursor, response.bytes, response.optionStart(tag), response.optionEnd(tag))) return true;
  }
  return false;
}

/**
 * Turns what a handler writes into one block of a response. The bytes outside the block pass through here: they count
 * towards the ETag, and are kept if the handler must not run again.
 */
export class Body implements Slice {
  /** The block that was asked for. */
  offset = 0;
  size = 0;
  length = 0;
  /** The length that was given to `range()`, or -1. */
  private total = -1;
  private sum = 0;
  private result: Result | undefined = undefined;
  private readonly exchange: Exchange;
  private readonly results: Results;

  constructor(exchange: Exchange, results: Results) {
    this.exchange = exchange;
    this.results = results;
  }

  /** Chooses the block: at `offset`, and no larger than `wanted`, the server's limit, or what protection leaves. */
  select(offset: number, wanted: number): void {
    const { endpoint, blockSize } = this.exchange.shared;
    const overhead = this.overhead;
    const fitting = overhead === 0 ? blockSize : largestBlock(endpoint.messageSize - Room.AroundBlock - overhead) || 16;
    this.offset = offset;
    this.size = Math.min(wanted, blockSize, fitting);
  }

  /** Readies the response for a handler. */
  open(): void {
    if (this.result !== undefined) this.discard();
    this.total = -1;
    this.sum = 0;
    this.exchange.response.slice(this);
  }

  range(total: number): number {
    const response = this.exchange.response;
    if (!(total >= 0 && (total | 0) === total)) {
      response.status = Status.Invalid;
      return 0;
    }
    if (this.runsOnce) return total;
    this.total = total;
    response.slice(this);
    this.length = this.offset;
    return this.lengthWithin(total);
  }

  spillByte(position: number, value: number): void {
    // What `hashBytes()` adds for one byte.
    this.sum = (this.sum + scramble(position * 257 + (value & 0xff))) | 0;
    const kept = this.keep(position + 1);
    if (kept !== undefined) kept[position] = value;
  }

  spill(position: number, source: Uint8Array, start: number, end: number): void {
    const kept = this.keep(position + end - start);
    if (kept !== undefined) copyBytes(kept, position, source, start, end);
    if (this.exchange.response.optionMask & Has.ETag) return;
    const before = Math.min(end, start + this.offset - position);
    const after = Math.max(start, start + this.offset + this.size - position);
    this.sum = (this.sum + hashBytes(source, start, before, position)) | 0;
    this.sum = (this.sum + hashBytes(source, after, end, position + after - start)) | 0;
  }

  /** Gives what the handler wrote its options, or replaces it with the right error. */
  close(): void {
    const exchange = this.exchange;
    const { response, resource } = exchange;
    const code = response.code;
    if (code >> 5 === 2) {
      const represents = code === Code.Content;
      if (exchange.format >= 0 && (response.optionMask & Has.ContentFormat) === 0) {
        if (represents || response.bodyLength > 0) response.format(exchange.format);
      }
      if (resource.maxAge >= 0 && represents && !response.hasOption(Option.MaxAge)) {
        response.uintOption(Option.MaxAge, resource.maxAge);
      }
      const asksMore = exchange.request.optionMask & Has.BodyOptions;
      if (asksMore || this.length > this.size || this.total >= 0 || resource.tagged) {
        if (response.status === Status.Ok) this.describe(represents);
      }
    } else if (!response.isResponse) response.status = Status.Invalid;
    else this.closeError();
    if (this.result !== undefined) this.discard();
  }

  /** An error does not go in blocks, so its body is sent whole or not at all. */
  closeError(): void {
    const { response, resource, shared } = this.exchange;
    if (response.bodyLength === response.payloadLength) return;
    if (this.offset === 0) shared.report(ERROR_TOO_LONG, resource);
    dropBody(response);
  }

  /** Replaces a response that cannot be sent with 5.00. */
  check(): void {
    const exchange = this.exchange;
    const response = exchange.response;
    if (response.status !== Status.Ok) exchange.fail(response.status === Status.Invalid ? INVALID : OVERFLOW);
    else if (exchange.via.context !== 0 && response.capacity - response.length < this.overhead) exchange.fail(OVERFLOW);
  }

  /** Adds the ETag, unless the handler gave one. A whole body's comes from its bytes, so it is the same after a restart. */
  tag(): void {
    const { request, response, resource } = this.exchange;
    if (response.optionMask & Has.ETag) return;
    let sum = resource.version;
    if (this.total < 0) sum = this.sum + hashBytes(response.bytes, response.payloadStart, response.end, this.offset);
    else if (request.code === Code.Fetch) sum += hashPayload(request);
    writeETag(response, scramble(scramble(sum + response.contentFormat) + this.fullLength));
  }

  /** Adds Block2 and Size2 for a body of `total` bytes. Returns false if the block lies beyond it, after making that 4.02. */
  frame(total: number): boolean {
    const { offset, size, exchange } = this;
    const { request, response } = exchange;
    if (offset > 0 && offset >= total) {
      exchange.refuse(Code.BadOption).integer(Option.Block2);
      return false;
    }
    const spans = total > size;
    if (spans || (total > 0 && request.optionMask & Has.Block2)) {
      response.uintOption(Option.Block2, blockValue(offset, size, offset + size < total));
    }
    if ((spans && offset === 0) || request.optionMask & Has.Size2) response.uintOption(Option.Size2, total);
    return true;
  }

  /** How many bytes of a body lie in the block. */
  lengthWithin(total: number): number {
    return Math.max(0, Math.min(this.size, total - this.offset));
  }

  /** Gives back the result that a handler's bytes were going to. */
  discard(): void {
    this.result?.release();
    this.result = undefined;
  }

  private describe(represents: boolean): void {
    const exchange = this.exchange;
    const { request, response, resource } = exchange;
    const total = this.fullLength;
    const expected = this.lengthWithin(total);
    if (response.payloadLength !== expected || (this.total >= 0 && response.bodyLength !== this.offset + expected)) {
      exchange.fail(WRONG_LENGTH);
      return;
    }
    const reads = !this.runsOnce;
    const accept = reads && represents ? request.readUint(Option.Accept) : -1;
    if (accept >= 0 && response.optionMask & Has.ContentFormat && response.contentFormat !== accept) {
      exchange.refuse(Code.NotAcceptable);
      return;
    }
    const spans = total > this.size;
    // A client that holds the ETag of a body from its blocks may validate it with a larger block size.
    if (spans || (represents && (resource.tagged || request.optionMask & Has.ETag))) this.tag();
    if (reads && represents && request.optionMask & Has.ETag && namesETag(request, Option.ETag, response)) {
      dropBody(response).code = Code.Valid;
    } else if (response.code !== Code.Valid && this.frame(total) && spans && this.offset === 0) {
      if (!reads) this.retain(total);
      else if (request.code === Code.Fetch) this.results.keepRequest(exchange);
    }
  }

  private retain(total: number): void {
    const { exchange, result } = this;
    const resource = exchange.resource;
    if (total <= this.results.size) resource.longestResult = Math.max(resource.longestResult, total);
    if (result !== undefined && total <= this.results.size) {
      result.hold(exchange.response, total);
      this.result = undefined;
    } else exchange.fail(total > this.results.size ? RESULT_TOO_LONG : NO_RESULT);
  }

  /** The buffer that keeps the body, if there is one and it reaches to `end`. */
  private keep(end: number): Uint8Array | undefined {
    if (!this.keeps || end > this.results.size) return undefined;
    this.result ??= this.results.claim(this.exchange);
    return this.result?.bytes;
  }

  private get keeps(): boolean {
    return this.offset === 0 && this.runsOnce && this.exchange.stage === Stage.Answer;
  }

  /** Whether the handler cannot be run again for later blocks. */
  private get runsOnce(): boolean {
    const { stage, request } = this.exchange;
    if (stage >= Stage.Probe || request.code === Code.Get) return false;
    return request.code !== Code.Fetch || (request.optionMask & Has.Block1) !== 0;
  }

  private get fullLength(): number {
    return this.total < 0 ? this.exchange.response.bodyLength : this.total;
  }

  private get overhead(): number {
    const { via, shared } = this.exchange;
    return via.context === 0 ? 0 : (shared.endpoint.protection?.overhead ?? 0);
  }
}
