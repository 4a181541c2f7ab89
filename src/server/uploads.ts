import { blockHasMore, blockOffset, blockSize, blockValue, setting } from "../index.js";
import { Code, Option } from "../wire/enums.js";
import { Run, Stage } from "./enums.js";
import type { Exchange } from "./exchange.js";
import type { Handler, UploadOptions } from "./options.js";
import type { Resource } from "./resource.js";
import type { Results } from "./results.js";
import { callback, checkNames, type Shared, UNSET } from "./shared.js";
import { Transfer, Transfers, Use } from "./transfers.js";

/** The checked `upload` option of a resource. */
export class UploadPolicy {
  readonly buffers: readonly Uint8Array[];
  readonly maxSize: number;
  readonly concurrent: number;
  readonly begin: Handler | undefined;
  readonly chunk: Handler | undefined;
  readonly abort: UploadOptions["abort"];

  constructor(options: UploadOptions) {
    checkNames("upload", options, "buffer, maxSize, concurrent, begin, chunk, abort");
    const buffers = options.buffer === undefined ? [] : [options.buffer].flat();
    if (!buffers.every((buffer) => buffer instanceof Uint8Array)) {
      throw new TypeError("upload.buffer must be a Uint8Array, or an array of them");
    }
    if (buffers.length === 0 && options.chunk === undefined)
      throw new TypeError("upload needs a buffer or a chunk handler");
    const room = Math.min(1 << 30, ...buffers.map((buffer) => buffer.length));
    this.buffers = buffers;
    this.maxSize = setting("upload.maxSize", options.maxSize, room, 0, room);
    this.concurrent = setting("upload.concurrent", options.concurrent, buffers.length || 1, 1, buffers.length || 1024);
    this.begin = callback("upload.begin", options.begin);
    this.chunk = callback("upload.chunk", options.chunk);
    this.abort = callback("upload.abort", options.abort);
  }
}

/** A request body on its way in. It is valid from `begin` until `abort` or the handler of the method has answered. */
export class Upload extends Transfer {
  /** From 0 to `uploads` - 1, and different for uploads that are under way at once: an index for state of your own. */
  readonly index: number;
  /** The resource that it is for. */
  resource: Resource = UNSET;
  /** Where the current chunk belongs in the body. */
  offset = 0;
  /** How many bytes have come, the current chunk included. At the end, the length of the body. */
  size = 0;
  /** The length that the client announced with Size1, or -1. It is only an estimate. */
  expectedSize = -1;
  /** The Content-Format of the body, or -1. */
  format = -1;
  /** Holds the first `size` bytes of the body, if the resource collects it. */
  buffer: Uint8Array | undefined = undefined;
  /** Whether `abort` is owed if it ends now. @internal */
  begun = false;
  /** The exchange whose handler is running or has deferred. @internal */
  holder: Exchange | undefined = undefined;
  /** The message ids of the first and the latest block, to know them if they come again. @internal */
  firstId = -1;
  /** @internal */
  lastId = -1;
  /** The code for a last block that comes again, or `Empty` before it. @internal */
  outcome: Code = Code.Empty;

  /** @internal */
  constructor(shared: Shared, index: number) {
    super(shared);
    this.index = index;
  }

  /** Whether a handler has deferred, and may still use the buffer. @internal */
  get isHeld(): boolean {
    const holder = this.holder;
    return holder !== undefined && holder.upload === this && holder.run === Run.Deferred && holder.via.state !== 0;
  }

  /** @internal */
  override onDue(now: number): void {
    if (this.isHeld) this.touch(Use.Busy);
    else super.onDue(now);
  }

  /** @internal */
  override release(): void {
    super.release();
    this.holder = undefined;
    if (this.begun) {
      this.begun = false;
      try {
        this.resource.upload?.abort?.(this);
      } catch (error) {
        this.shared.report(error, this.resource);
      }
    }
    this.buffer = undefined;
  }
}

function overlap(a: Uint8Array, b: Uint8Array): boolean {
  return a.buffer === b.buffer && a.byteOffset < b.byteOffset + b.length && b.byteOffset < a.byteOffset + a.length;
}

/** Puts request bodies together from their blocks (RFC 7959 §2.5). */
export class Uploads extends Transfers<Upload> {
  private readonly results: Results;

  constructor(shared: Shared, results: Results, length: number) {
    super(
      shared,
      Array.from({ length }, (_, index) => new Upload(shared, index)),
    );
    this.results = results;
  }

  /**
   * Takes a request that carries a body or a block of one. True means that it has set `exchange.upload`, and that
   * `next()` gives the handlers to run. False means that it has written the response.
   */
  receive(exchange: Exchange, policy: UploadPolicy, block: number): boolean {
    const request = exchange.request;
    const offset = block < 0 ? 0 : blockOffset(block);
    const more = block >= 0 && blockHasMore(block);
    const end = offset + request.payloadLength;
    let upload = this.find(exchange);
    if (more && request.payloadLength !== blockSize(block)) return refuse(exchange, Code.BadRequest);
    if (upload?.isHeld) return this.refuseBusy(exchange);
    // A deferred block that was never answered leaves it unknown how much of the body was taken.
    if (upload?.holder !== undefined || (upload !== undefined && upload.resource !== exchange.resource)) {
      upload.release();
      upload = undefined;
    }
    if (upload !== undefined && block >= 0 && this.answerRepeat(exchange, upload, block)) return false;

    if (offset === 0) upload?.release();
    else if (upload === undefined || upload.outcome !== Code.Empty)
      return refuse(exchange, Code.RequestEntityIncomplete);
    else if (offset !== upload.size || (request.contentFormat >= 0 && request.contentFormat !== upload.format)) {
      // The block may be a stray, so the upload goes on. But its client has probably given up.
      upload.touch(Use.Spare);
      return refuse(exchange, Code.RequestEntityIncomplete);
    }
    if (Math.max(end, request.readUint(Option.Size1)) > policy.maxSize) {
      upload?.release();
      exchange.refuse(Code.RequestEntityTooLarge).uintOption(Option.Size1, policy.maxSize);
      return false;
    }
    if (!more && !this.results.makeRoom(exchange)) return false;
    if (offset === 0) upload = this.start(exchange, policy);
    if (upload === undefined) return this.refuseBusy(exchange);

    upload.touch(Use.Busy);
    upload.holder = exchange;
    upload.lastId = request.messageId;
    upload.offset = offset;
    upload.size = end;
    if (upload.buffer !== undefined) request.copyPayload(upload.buffer, offset);
    exchange.upload = upload;
    exchange.stage = Stage.Begin;
    return true;
  }

  /** The handler to run after the one of the exchange's stage, or `undefined` if the response is complete. */
  next(exchange: Exchange, upload: Upload): Handler | undefined {
    const { request, response, resource } = exchange;
    if (exchange.stage === Stage.Answer || !response.isSuccess) return undefined;
    if (exchange.stage === Stage.Begin) {
      upload.begun = true;
      exchange.stage = Stage.Chunk;
      if (resource.upload?.chunk !== undefined && request.payloadLength > 0) return resource.upload.chunk;
    }
    const block = request.readUint(Option.Block1);
    if (block >= 0 && blockHasMore(block)) {
      this.askForMore(exchange, block);
      return undefined;
    }
    upload.begun = false;
    exchange.stage = Stage.Answer;
    return resource.handlers[request.code];
  }

  /** Call it when the response to a block is complete. */
  settle(exchange: Exchange, upload: Upload): void {
    const { request, response } = exchange;
    upload.holder = undefined;
    if (exchange.stage !== Stage.Answer && response.code === Code.Continue) upload.touch(Use.Busy);
    else {
      upload.release();
      if (exchange.stage !== Stage.Answer || !request.hasOption(Option.Block1)) return;
      // A success that has lost its body would pass for an empty one. A kept result brings its own code.
      upload.outcome = response.isSuccess && response.payloadLength > 0 ? Code.RequestEntityIncomplete : response.code;
      upload.touch(Use.Spare);
    }
  }

  /** Whether a request is a block that was already taken, whose preconditions were met then. */
  isRepeat(exchange: Exchange): boolean {
    const upload = exchange.request.hasOption(Option.Block1) ? this.find(exchange) : undefined;
    const id = exchange.request.messageId;
    return upload !== undefined && (id === upload.firstId || id === upload.lastId);
  }

  /** Ends the upload that a refused request belongs to. */
  giveUp(exchange: Exchange): void {
    const upload = this.find(exchange);
    if (upload !== undefined && !upload.isHeld) upload.release();
  }

  /** Answers a block that was already taken, and returns whether this is one. */
  private answerRepeat(exchange: Exchange, upload: Upload, block: number): boolean {
    const { request, response } = exchange;
    const offset = blockOffset(block);
    if (blockHasMore(block)) {
      // Block 0 in a new message starts the upload again.
      const taken = offset === 0 ? request.messageId === upload.firstId : upload.outcome === Code.Empty;
      if (!taken || offset + request.payloadLength > upload.size) return false;
      this.askForMore(exchange, block);
      return true;
    }
    if (upload.outcome === Code.Empty || request.messageId !== upload.lastId || offset !== upload.offset) return false;
    response.code = upload.outcome;
    if (upload.outcome === Code.RequestEntityIncomplete) this.results.find(exchange)?.serve(exchange);
    return true;
  }

  private askForMore(exchange: Exchange, block: number): void {
    const size = Math.min(blockSize(block), this.shared.blockSize);
    const smaller = blockValue(blockOffset(block), size, true);
    exchange.refuse(Code.Continue).uintOption(Option.Block1, smaller < 0 ? block : smaller);
  }

  /** A new upload, with a buffer that no other has. */
  private start(exchange: Exchange, policy: UploadPolicy): Upload | undefined {
    const { request, resource } = exchange;
    const all = this.all;
    let rivals = 0;
    for (let i = 0; i < all.length; i++) if (all[i].use === Use.Busy && all[i].resource === resource) rivals++;
    let buffer: Uint8Array | undefined;
    for (let i = 0; i < policy.buffers.length && buffer === undefined; i++) {
      if (!this.isTaken(policy.buffers[i])) buffer = policy.buffers[i];
    }
    if (rivals >= policy.concurrent || (buffer === undefined && policy.buffers.length > 0)) return undefined;
    for (let i = 0; i < all.length; i++) {
      const other = all[i];
      if (other.use !== Use.Spare || !other.begun) continue;
      const sharesBuffer = buffer !== undefined && other.buffer !== undefined && overlap(buffer, other.buffer);
      if (sharesBuffer || (other.resource === resource && ++rivals >= policy.concurrent)) other.release();
    }
    const upload = this.vacant();
    if (upload === undefined) return undefined;
    upload.release();
    upload.resource = resource;
    upload.buffer = buffer;
    upload.format = request.contentFormat;
    upload.expectedSize = request.readUint(Option.Size1);
    upload.firstId = request.messageId;
    upload.outcome = Code.Empty;
    return this.assign(upload, exchange);
  }

  private isTaken(buffer: Uint8Array): boolean {
    for (let i = 0; i < this.all.length; i++) {
      const other = this.all[i];
      if (other.use === Use.Busy && other.buffer !== undefined && overlap(buffer, other.buffer)) return true;
    }
    return false;
  }

  private refuseBusy(exchange: Exchange): false {
    exchange.refuseForNow(this.shared.endpoint.transmission.ackTimeoutMs);
    return false;
  }
}

function refuse(exchange: Exchange, code: Code): false {
  exchange.refuse(code);
  return false;
}
