import { copyBytes, type Message, setting } from "../index.js";
import { Code, Option } from "../wire/enums.js";
import { Room } from "./enums.js";
import type { Exchange } from "./exchange.js";
import type { ServerOptions } from "./options.js";
import type { Shared } from "./shared.js";
import { Transfer, Transfers, Use } from "./transfers.js";

/** A response of several blocks, kept because its handler must not run again (RFC 7959 §2.7). */
export class Result extends Transfer {
  /** The body, and at the very end its ETag. */
  readonly bytes: Uint8Array;
  private length = 0;
  private tagLength = 0;
  private format = -1;
  private code: Code = Code.Changed;

  constructor(shared: Shared, size: number) {
    super(shared);
    this.bytes = new Uint8Array(size + Room.LongestETag);
  }

  /** Completes the result from the response that carries its first block. */
  hold(first: Message, length: number, repeatable: boolean): void {
    const bytes = this.bytes;
    const tag = first.firstOption(Option.ETag);
    this.tagLength = tag === 0 ? 0 : Math.min(first.optionLength(tag), Room.LongestETag);
    const tagStart = first.optionStart(tag);
    copyBytes(bytes, bytes.length - this.tagLength, first.bytes, tagStart, tagStart + this.tagLength);
    first.copyPayload(bytes);
    this.length = length;
    this.format = first.contentFormat;
    this.code = first.code;
    this.touch(repeatable ? Use.Spare : Use.Busy);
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
    this.touch(end === this.length ? Use.Spare : this.use);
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

  /** Takes a result for a request: the one that it had before, or a vacant one. */
  claim(exchange: Exchange): Result | undefined {
    const result = this.find(exchange) ?? this.vacant();
    return result === undefined ? undefined : this.assign(result, exchange);
  }

  /**
   * Call it before a handler that must run only once. It forgets the request's earlier result. If the response may
   * span blocks and could not be kept, it makes that 5.03 and returns false.
   */
  makeRoom(exchange: Exchange): boolean {
    this.find(exchange)?.release();
    if (exchange.resource.longestResult <= exchange.body.size || this.all.length === 0) return true;
    if (this.vacant() !== undefined) return true;
    exchange.refuseForNow(this.shared.endpoint.transmission.ackTimeoutMs);
    return false;
  }
}
