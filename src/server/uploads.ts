import { blockHasMore, blockOffset, blockSize, blockValue, setting } from "../index.js";
import { Code, Option } from "../wire/enums.js";
import { hashPayload } from "./body.js";
import { Run, Stage } from "./enums.js";
import type { Exchange } from "./exchange.js";
import type { Handler, UploadOptions } from "./options.js";
import type { Resource } from "./resource.js";
import type { Results } from "./results.js";
import { callback, checkNames, flag, type Shared, UNSET } from "./shared.js";
import { Transfer, Transfers, Use } from "./transfers.js";

/** The checked `upload` option of a resource. */
export class UploadPolicy {
  readonly buffers: readonly Uint8Array[];
  readonly maxSize: number;
  readonly concurrent: number;
  readonly begin: Handler | undefined;
  readonly chunk: Handler | undefined;
  readonly abort: UploadOptions["abort"];
  readonly blocksOnly: boolean;
  table: Uploads = UNSET;

  constructor(options: UploadOptions) {
    checkNames("upload", options, "buffer, maxSize, concurrent, begin, chunk, abort, blocksOnly");
    const { buffer = [] } = options;
    const buffers: Uint8Array[] = Array.isArray(buffer) ? [...buffer] : [buffer];
    if (buffers.filter((each) => !(each instanceof Uint8Array)).length > 0) {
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
    this.blocksOnly = flag("upload.blocksOnly", options.blocksOnly) ?? false;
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
  /** A hash of the latest block. @internal */
  lastHash = 0;
  /** The version of the resource that its preconditions held for, if it has any. @internal */
  version: number | undefined = undefined;
  /** The code for a last block that comes again, or `Empty` before it. @internal */
  outcome: Code = Code.Empty;

  /** @internal */
  constructor(shared: Shared, index: number) {
    super(shared);
    this.index = index;
  }

  /** Whether a handler has deferred, and may still use the buffer. @internal */
  override get isHeld(): boolean {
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

function usesBuffer(upload: Upload, b: Uint8Array): boolean {
  const a = upload.buffer;
  if (a === undefined) return false;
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
    if (upload?.isHeld) {
      exchange.refuseForNow(upload.claimMs);
      return false;
    }
    // A deferred block that was never answered leaves it unknown how much of the body was taken.
    if (upload?.holder !== undefined || (upload !== undefined && upload.resource !== exchange.resource)) {
      upload.release();
      upload = undefined;
    }
    if (upload !== undefined && block >= 0 && this.answerRepeat(exchange, upload, block)) return false;

    if (offset === 0) upload?.abandon();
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
    if (!more && exchange.body.offset === 0 && !this.results.makeRoom(exchange)) return false;
    if (offset === 0) upload = this.start(exchange, policy);
    if (upload === undefined) return false;

    // A body in one message needs no name and no timer, unless a handler defers.
    if (offset > 0) upload.advance(Use.Busy);
    else if (block >= 0) this.assign(upload, exchange);
    if (more) upload.lastHash = hashPayload(request);
    if (offset === 0 || exchange.version !== undefined) upload.version = exchange.version;
    else exchange.version = upload.version;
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
    if (exchange.stage !== Stage.Answer && response.code === Code.Continue && upload.resource.isOn) {
      upload.touch(Use.Busy);
    } else {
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

  /** Ends the uploads to a resource that was switched off. One that a handler is at work on ends in `settle()`. */
  releaseResource(resource: Resource): void {
    for (let i = 0; i < this.all.length; i++) {
      const upload = this.all[i];
      if (upload.resource === resource && upload.holder === undefined) upload.release();
    }
  }

  /** Answers a block that was already taken, and returns whether this is one. */
  private answerRepeat(exchange: Exchange, upload: Upload, block: number): boolean {
    const { request, response } = exchange;
    const offset = blockOffset(block);
    if (blockHasMore(block)) {
      // Block 0 in a new message starts the upload again.
      const taken = offset === 0 ? request.messageId === upload.firstId : upload.outcome === Code.Empty;
      if (!taken || offset + request.payloadLength > upload.size) return false;
      const isLatest = offset === upload.offset && offset + request.payloadLength === upload.size;
      if (isLatest && upload.outcome === Code.Empty && hashPayload(request) !== upload.lastHash) {
        // Two bodies are coming under one name, and what was taken may be a mixture.
        upload.release();
        exchange.refuse(Code.RequestEntityIncomplete);
      } else this.askForMore(exchange, block);
      return true;
    }
    if (upload.outcome === Code.Empty || request.messageId !== upload.lastId || offset !== upload.offset) return false;
    response.code = upload.outcome;
    const result = upload.outcome === Code.RequestEntityIncomplete ? this.results.find(exchange) : undefined;
    if (result?.isRequest === false) result.serve(exchange);
    return true;
  }

  private askForMore(exchange: Exchange, block: number): void {
    const size = Math.min(blockSize(block), this.shared.blockSize);
    const smaller = blockValue(blockOffset(block), size, true);
    exchange.refuse(Code.Continue).uintOption(Option.Block1, smaller < 0 ? block : smaller);
  }

  /** A new upload, with a buffer that no other has. Without room for one, it writes the response. */
  private start(exchange: Exchange, policy: UploadPolicy): Upload | undefined {
    const { request, resource } = exchange;
    const all = this.all;
    let rivals = 0;
    let waitMs = 0;
    for (let i = 0; i < all.length; i++) {
      const claimMs = all[i].use === Use.Busy && all[i].resource === resource ? all[i].claimMs : 0;
      if (claimMs > 0) waitMs = rivals++ === 0 ? claimMs : Math.min(waitMs, claimMs);
    }
    if (rivals < policy.concurrent) waitMs = 0;
    // Of the buffers, the best is one that nothing has, and the next best one whose upload gives way soonest.
    let buffer: Uint8Array | undefined;
    let bufferMs = 0;
    for (let i = 0; i < policy.buffers.length && bufferMs >= 0; i++) {
      const claimMs = this.claimOn(policy.buffers[i]);
      if (i > 0 && claimMs >= bufferMs) continue;
      buffer = policy.buffers[i];
      bufferMs = claimMs;
    }
    waitMs = Math.max(waitMs, bufferMs);
    if (waitMs > 0 || this.vacant() === undefined) {
      exchange.refuseForNow(Math.max(waitMs, this.waitMs));
      return undefined;
    }
    for (let i = 0; i < all.length && bufferMs === 0 && buffer !== undefined; i++) {
      if (usesBuffer(all[i], buffer)) all[i].evict();
    }
    for (let i = 0; i < all.length; i++) {
      const other = all[i];
      if (other.begun && other.resource === resource && other.claimMs === 0 && ++rivals >= policy.concurrent)
        other.evict();
    }
    const upload = this.vacant() as Upload;
    if (upload.use !== Use.Free) upload.evict();
    upload.use = Use.Busy;
    this.handOver(upload, exchange);
    upload.resource = resource;
    upload.buffer = buffer;
    upload.format = request.contentFormat;
    upload.expectedSize = request.readUint(Option.Size1);
    upload.firstId = request.messageId;
    upload.outcome = Code.Empty;
    return upload;
  }

  /** How long it is until the uploads that use a buffer give way, or -1 if none does. */
  private claimOn(buffer: Uint8Array): number {
    let claimMs = -1;
    for (let i = 0; i < this.all.length; i++) {
      if (usesBuffer(this.all[i], buffer)) claimMs = Math.max(claimMs, this.all[i].claimMs);
    }
    return claimMs;
  }
}

function refuse(exchange: Exchange, code: Code): false {
  exchange.refuse(code);
  return false;
}
