import {
  type EncodedMessage,
  equalBytes,
  type IncomingCommunication,
  type Message,
  type OptionCursor,
  type OutgoingCommunication,
  type Peer,
  readDecimal,
  readInteger,
  readText,
  utf8,
} from "../index.js";
import { Code, Option, Status } from "../wire/enums.js";
import { Body, writeETag } from "./body.js";
import { Room, Run, Stage } from "./enums.js";
import { CANNOT_DEFER, NOT_DEFERRED } from "./faults.js";
import type { Handler } from "./options.js";
import type { Resource } from "./resource.js";
import type { Results } from "./results.js";
import { type Shared, UNSET } from "./shared.js";
import type { Upload } from "./uploads.js";

/** What a handler can know and do beyond its two messages. It is valid only during the call. */
export class Exchange {
  /** @internal */
  request: EncodedMessage = UNSET;
  /** @internal */
  response: Message = UNSET;
  /** The resource that the request is for. */
  resource: Resource = UNSET;
  /** The communication that the response leaves by. @internal */
  via: IncomingCommunication | OutgoingCommunication;
  /** @internal */
  readonly body: Body;
  /** @internal */
  run: Run = Run.Idle;
  /** @internal */
  stage: Stage = Stage.Answer;
  /** The Content-Format to write: the one that the client accepts, or the resource's default, or -1 if it has none. */
  format = -1;
  /** The body of the request, if the resource has the `upload` option and the method is not GET or DELETE. Not in a notification. */
  upload: Upload | undefined = undefined;
  /** @internal */
  silent = false;
  /** What `resume()` gave while the handler that deferred was still running. @internal */
  successor: Handler | undefined = undefined;
  /** The version of the resource that the request's preconditions held for, if it has any. @internal */
  version: number | undefined = undefined;
  /** @internal */
  readonly shared: Shared;
  private readonly slot: number;

  /** @internal */
  constructor(shared: Shared, results: Results, via: IncomingCommunication | OutgoingCommunication, slot: number) {
    this.via = via;
    this.body = new Body(this, results);
    this.shared = shared;
    this.slot = slot;
  }

  /** Who asks. Its `association` is not 0 under DTLS. Copy it to keep it. */
  get peer(): Peer {
    return this.via.peer;
  }

  /** The OSCORE context that protects the request, or 0. */
  get context(): number {
    return this.via.context;
  }

  /** Whether the request was sent to a group. */
  get multicast(): boolean {
    return this.stage !== Stage.Notification && (this.via as IncomingCommunication).multicast;
  }

  /** Whether the handler is writing a notification. The request is then the one that registered the observer. */
  get isNotification(): boolean {
    return this.stage === Stage.Notification;
  }

  /** False while the handler writes a notification, or shows the current ETag for If-Match or If-None-Match. */
  get canDefer(): boolean {
    return this.stage < Stage.Probe;
  }

  /** Puts off the answer, and returns a ticket for `server.resume()`. The empty ACK goes out in time by itself. */
  defer(): number {
    if (this.run !== Run.Running && this.run !== Run.Deferring) return -1;
    this.run = Run.Deferring;
    if (!this.canDefer) return -1;
    return ((this.via as IncomingCommunication).serial >>> 0) * Room.Slots + this.slot;
  }

  /** Sends no response, as suits a multicast request with nothing to say. It has no effect on a notification. */
  noResponse(): void {
    this.silent ||= this.canDefer;
  }

  /**
   * Says that the body is `total` bytes long, and that the handler will write only the part that was asked for.
   * Returns the length of that part, which begins at `offset`. Call `resource.changed()` when such a body changes.
   */
  range(total: number): number {
    return this.body.range(total);
  }

  /** Where the part that `range()` measures begins. */
  get offset(): number {
    return this.body.offset;
  }

  /** Gives the response an ETag of four bytes, from a 32-bit number. Called before the body, it saves hashing that. */
  etag(version: number): void {
    writeETag(this.response.removeOptions(Option.ETag), version);
  }

  /**
   * The option of the request that holds a parameter of the path, by position or by name, or 0. For a wildcard, named
   * "*", it is the first of the remaining segments, and `request.nextRepeat()` gives the others.
   */
  parameter(key: number | string): OptionCursor {
    return this.resource.pattern?.locate(this.request, key) ?? 0;
  }

  /** The whole number that a parameter spells, or `NaN`. */
  parameterInteger(key: number | string): number {
    const cursor = this.parameter(key);
    const request = this.request;
    return cursor === 0
      ? Number.NaN
      : readInteger(request.bytes, request.optionStart(cursor), request.optionEnd(cursor));
  }

  /** A parameter as a string, or `undefined`. Allocates. */
  parameterText(key: number | string): string | undefined {
    const cursor = this.parameter(key);
    return cursor === 0 ? undefined : this.request.optionText(cursor);
  }

  /** The first option of the request that is `name` or `name=value`, or 0. The name comes from `utf8()`. */
  query(name: Uint8Array): OptionCursor {
    const request = this.request;
    for (let cursor = request.firstOption(Option.UriQuery); cursor !== 0; cursor = request.nextRepeat(cursor)) {
      const start = request.optionStart(cursor);
      const rest = request.optionLength(cursor) - name.length;
      const ends = rest === 0 || (rest > 0 && request.bytes[start + name.length] === 0x3d);
      if (ends && equalBytes(request.bytes, start, name, 0, name.length)) return cursor;
    }
    return 0;
  }

  /** Whether the query has `name=value`. */
  queryEquals(name: Uint8Array, value: Uint8Array): boolean {
    const cursor = this.query(name);
    if (cursor === 0) return false;
    const start = this.valueStart(cursor, name);
    const length = this.request.optionEnd(cursor) - start;
    return length === value.length && equalBytes(this.request.bytes, start, value, 0, length);
  }

  /** The whole number that a query value spells, or `NaN`. */
  queryInteger(name: Uint8Array): number {
    return this.readQuery(name, readInteger, Number.NaN);
  }

  /** The decimal number that a query value spells, or `NaN`. */
  queryDecimal(name: Uint8Array): number {
    return this.readQuery(name, readDecimal, Number.NaN);
  }

  /** A query value as a string, or `undefined`. Allocates. */
  queryText(name: Uint8Array | string): string | undefined {
    return this.readQuery(typeof name === "string" ? utf8(name) : name, readText, undefined);
  }

  private readQuery<T>(name: Uint8Array, read: (bytes: Uint8Array, start: number, end: number) => T, absent: T): T {
    const cursor = this.query(name);
    return cursor === 0
      ? absent
      : read(this.request.bytes, this.valueStart(cursor, name), this.request.optionEnd(cursor));
  }

  private valueStart(cursor: OptionCursor, name: Uint8Array): number {
    return Math.min(this.request.optionStart(cursor) + name.length + 1, this.request.optionEnd(cursor));
  }

  /** Chooses `format`. Returns false if the resource has none that the client accepts. @internal */
  negotiate(): boolean {
    const formats = this.resource.formats;
    const accept = this.request.readUint(Option.Accept);
    this.format = formats === undefined || accept < 0 ? this.resource.format : accept;
    return formats === undefined || accept < 0 || formats.includes(accept);
  }

  /** Runs a handler, and returns false if it deferred. One that throws leaves 5.00. @internal */
  call(handler: Handler): boolean {
    this.run = Run.Running;
    try {
      this.body.open();
      const response = this.response;
      const returned = handler(this.request, response, this) ?? response;
      if (returned !== response && returned instanceof Promise) this.watch(returned);
      if (this.run === Run.Running) {
        this.run = Run.Idle;
        return true;
      }
    } catch (error) {
      this.fail(error);
      return true;
    }
    this.body.discard();
    const successor = this.successor;
    this.successor = undefined;
    if (successor !== undefined) return this.call(successor);
    if (this.canDefer) this.run = Run.Deferred;
    else this.fail(CANNOT_DEFER);
    return this.run !== Run.Deferred;
  }

  /** Sees to it that an async handler neither fails unseen nor succeeds before it has finished. Allocates. */
  private watch(promise: Promise<unknown>): void {
    const { shared, resource } = this;
    const deferred = this.run === Run.Deferring;
    const ticket = deferred ? this.defer() : -1;
    if (!deferred) this.refuse(Code.InternalServerError);
    promise.then(
      () => deferred || shared.report(NOT_DEFERRED, resource),
      (error) => {
        const rethrow = () => {
          throw error;
        };
        if (shared.responder.resume(ticket, rethrow) !== Status.Ok) shared.report(error, resource);
      },
    );
  }

  /** Makes the response a bare 5.00, and tells the application why. @internal */
  fail(error: unknown): void {
    this.run = Run.Idle;
    this.successor = undefined;
    this.refuse(Code.InternalServerError);
    this.shared.report(error, this.resource);
  }

  /** Makes the response a bare error. @internal */
  refuse(code: Code): Message {
    this.response.reset().code = code;
    return this.response;
  }

  /** Makes the response 5.03, to be tried again after a time. @internal */
  refuseForNow(waitMs: number): void {
    this.shared.counters.transfersFull++;
    this.refuse(Code.ServiceUnavailable).uintOption(Option.MaxAge, Math.max(1, Math.ceil(waitMs / 1000)));
  }
}

/** Whether a method only reads. */
export function isSafe(method: Code): boolean {
  return method === Code.Get || method === Code.Fetch;
}
