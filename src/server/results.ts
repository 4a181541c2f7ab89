import { blockHasMore, copyBytes, type EncodedMessage, type Message, setting } from "../index.js";
import { Code, Option } from "../wire/enums.js";
import { Room, Run } from "./enums.js";
import type { Exchange } from "./exchange.js";
import type { ServerOptions } from "./options.js";
import type { Shared } from "./shared.js";
import { Transfer, Transfers, Use } from "./transfers.js";

/**
 * What the later blocks of a response need: the response, if its handler must not run again (RFC 7959 §2.7), or else
 * the body of the FETCH that asked for it, which some clients do not repeat.
 */
export class Result extends Transfer {
  /** The body, and at the very end its ETag. */
  readonly bytes: Uint8Array;
  /** -1 while a handler writes it. */
  length = 0;
  private tagLength = 0;
  private format = -1;
  private code: Code = Code.Changed;

  constructor(shared: Shared, size: number) {
    super(shared);
    this.bytes = new Uint8Array(size + Room.LongestETag);
  }

  /** Completes the result from the response that carries its first block. */
  hold(first: Message, length: number): void {
    const bytes = this.bytes;
    const tag = first.firstOption(Option.ETag);
    this.tagLength = tag === 0 ? 0 : Math.min(first.optionLength(tag), Room.LongestETag);
    const tagStart = first.optionStart(tag);
    copyBytes(bytes, bytes.length - this.tagLength, first.bytes, tagStart, tagStart + this.tagLength);
    first.copyPayload(bytes);
    this.length = length;
    this.format = first.contentFormat;
    this.code = first.code;
    this.touch(Use.Busy);
  }

  override get isHeld(): boolean {
    return this.length < 0;
  }

  get isRequest(): boolean {
    return this.code === Code.Fetch;
  }

  holdRequest(request: EncodedMessage): void {
    request.copyPayload(this.bytes);
    this.length = request.payloadLength;
    this.code = Code.Fetch;
    this.touch(Use.Spare);
  }

  /** Puts the kept body into a request that has none. Returns false if it does not fit. */
  restore(request: EncodedMessage): boolean {
    const length = request.length + 1 + this.length;
    this.touch(Use.Spare);
    if (this.length === 0) return true;
    if (length > this.shared.endpoint.messageSize) return false;
    request.bytes[request.end] = 0xff;
    copyBytes(request.bytes, request.end + 1, this.bytes, 0, this.length);
    return request.parse(request.start, length);
  }

  /** Writes the block that a request asks for. */
  serve(exchange: Exchange): void {
    const { response, body } = exchange;
    const bytes = this.bytes;
    response.code = this.code;
    response.option(Option.ETag, bytes, bytes.length - this.tagLength, bytes.length);
    if (this.format >= 0) response.format(this.format);
    if (!body.frame(this.length)) return;
    const end = body.offset + body.lengthWithin(this.length);
    response.append(bytes, body.offset, end);
    this.advance(end === this.length ? Use.Spare : this.use);
  }
}

export class Results extends Transfers<Result> {
  /** The longest body that can be kept. */
  readonly size: number;

  constructor(shared: Shared, options: ServerOptions) {
    const size = setting("resultSize", options.resultSize, Math.max(512, 2 * shared.blockSize), 16, 1 << 26);
    const length = setting("results", options.results, 1, 0, 1024);
    super(
      shared,
      Array.from({ length }, () => new Result(shared, size)),
    );
    this.size = size;
  }

  /** Takes a result for a request, in place of any that it had before. */
  claim(exchange: Exchange): Result | undefined {
    this.find(exchange)?.abandon();
    const result = this.vacant();
    if (result === undefined) return undefined;
    if (result.use !== Use.Free) result.evict();
    result.length = -1;
    return this.assign(result, exchange);
  }

  /** Keeps the body of a FETCH, if there is room. */
  keepRequest(exchange: Exchange): void {
    if (exchange.request.payloadLength <= this.size) this.claim(exchange)?.holdRequest(exchange.request);
    else this.find(exchange)?.abandon();
  }

  /**
   * Call it before a handler that must run only once. It forgets the request's earlier result. If the response may
   * span blocks and could not be kept, it makes that 5.03 and returns false.
   */
  makeRoom(exchange: Exchange): boolean {
    this.find(exchange)?.abandon();
    if (exchange.resource.longestResult <= exchange.body.size || this.all.length === 0) return true;
    const { responder, endpoint } = this.shared;
    let room = 0;
    for (let i = 0; i < this.all.length; i++) if (this.all[i].use !== Use.Busy) room++;
    for (let i = 0; i < responder.exchanges.length; i++) if (isOwedResult(responder.exchanges[i])) room--;
    // One that gives way must do so now: if the handler defers, its peer may come back meanwhile.
    for (let i = 0; room <= 0 && i < this.all.length; i++) {
      if (this.all[i].use !== Use.Busy || this.all[i].claimMs > 0) continue;
      this.all[i].evict();
      room++;
    }
    if (room > 0) return true;
    exchange.refuseForNow(this.waitMs || endpoint.transmission.ackTimeoutMs);
    return false;
  }
}

/** Whether an exchange passed `makeRoom()`, and has yet to write the response that may need the room. */
function isOwedResult(exchange: Exchange): boolean {
  if (exchange.run !== Run.Deferred || exchange.via.state === 0 || exchange.request.code === Code.Get) return false;
  const block = exchange.request.readUint(Option.Block1);
  return exchange.resource.longestResult > exchange.body.size && (block < 0 || !blockHasMore(block));
}
