import { IncomingState } from "../endpoint/enums.js";
import { blockHasMore, blockOffset, blockSize, type IncomingCommunication, setting } from "../index.js";
import { Code, Option, Status } from "../wire/enums.js";
import type { Echoes } from "./echo.js";
import { Has, Room, Run, Stage } from "./enums.js";
import { Exchange, isSafe } from "./exchange.js";
import type { Notifier } from "./notifier.js";
import type { Observer } from "./observers.js";
import type { Handler, ServerOptions } from "./options.js";
import { meetsPreconditions } from "./preconditions.js";
import { Needs, type Resource } from "./resource.js";
import { Results } from "./results.js";
import { Router } from "./router.js";
import type { Shared } from "./shared.js";
import type { Uploads } from "./uploads.js";

enum Amplification {
  /** Ethernet, IPv6 and UDP headers, which count on both sides (RFC 9175 §2.4). */
  Headers = 62,
  EmptyAck = Headers + 4,
  /** A group cannot be challenged, so it gets blocks of this size. */
  MulticastBlock = 64,
}

// Made once, since XS allocates for a string literal that is not in flash. Naming `Function` would link XS's parser.
const FUNCTION: string = "function";

/** Takes a request from its arrival to its response. The optional tables are there once a resource needs them. */
export class Responder {
  readonly exchanges: readonly Exchange[];
  readonly router = new Router();
  private readonly shared: Shared;
  /** 0 for no limit. */
  readonly amplification: number;
  notifier: Notifier | undefined = undefined;
  uploads: Uploads | undefined = undefined;
  echoes: Echoes | undefined = undefined;
  readonly results: Results;
  fallback: Resource | undefined = undefined;
  proxy: Resource | undefined = undefined;

  constructor(shared: Shared, options: ServerOptions) {
    this.shared = shared;
    shared.responder = this;
    this.amplification = setting("amplification", options.amplification, 0, 3, 1000);
    this.results = new Results(shared, options);
    this.exchanges = shared.endpoint.incomingPool.map((via, slot) => new Exchange(shared, this.results, via, slot));
  }

  serve(incoming: IncomingCommunication): void {
    const request = incoming.request;
    let exchange = this.exchanges[0];
    if (exchange.via !== incoming) exchange = this.exchangeOf(incoming);
    exchange.request = request;
    exchange.response = incoming.response;
    exchange.stage = Stage.Answer;
    exchange.upload = undefined;
    exchange.silent = false;
    const resource = this.router.find(request);
    // Most requests are a GET with nothing but a path, which no check can refuse.
    const handler = request.optionMask === Has.UriPath && request.code === Code.Get ? resource?.openGet : undefined;
    if (handler === undefined || incoming.multicast || incoming.context !== 0) {
      this.serveWithChecks(exchange, resource ?? this.fallback);
      return;
    }
    const body = exchange.body;
    exchange.resource = resource as Resource;
    exchange.format = (resource as Resource).format;
    body.offset = 0;
    body.size = this.shared.blockSize;
    if (!exchange.call(handler)) return;
    body.close();
    // Nothing that send() looks for can apply, unless the handler or the server's settings asked for it.
    if (exchange.silent || this.amplification !== 0 || incoming.sendResponse() !== Status.Ok) this.send(exchange);
  }

  private serveWithChecks(exchange: Exchange, routed: Resource | undefined): void {
    const request = exchange.request;
    const incoming = exchange.via as IncomingCommunication;
    const mask = request.optionMask;
    const proxied = mask < 0 && (request.hasOption(Option.ProxyUri) || request.hasOption(Option.ProxyScheme));
    const resource = proxied ? this.proxy : routed;
    exchange.run = Run.Idle;
    if (resource === undefined || !resource.isOn) {
      exchange.refuse(proxied ? Code.ProxyingNotSupported : Code.NotFound);
      this.send(exchange);
      return;
    }
    exchange.resource = resource;
    const handler = resource.handlers[request.code];
    if (incoming.multicast && (!resource.multicast || mask & Has.Block1)) incoming.scheduleNoResponse();
    else if (this.admit(exchange, handler) && this.takeBlocks(exchange)) this.start(exchange, handler as Handler);
    else this.send(exchange);
  }

  resume(ticket: number, handler: Handler): Status {
    const exchange: Exchange | undefined = ticket >= 0 ? this.exchanges[ticket % Room.Slots] : undefined;
    if (exchange === undefined || exchange.run < Run.Deferring) return Status.Forbidden;
    const incoming = exchange.via as IncomingCommunication;
    if (!incoming.isOpen || incoming.serial >>> 0 !== Math.floor(ticket / Room.Slots)) return Status.Forbidden;
    if (exchange.successor !== undefined) return Status.Forbidden;
    if (typeof handler !== FUNCTION) return Status.Invalid;
    if (exchange.run === Run.Deferring) exchange.successor = handler;
    else if (exchange.upload !== undefined && exchange.upload.holder !== exchange) return Status.Forbidden;
    else {
      const holds = isSafe(exchange.request.code) || this.stillHolds(exchange);
      if (holds) this.run(exchange, handler);
      this.shared.endpoint.wake();
      if (!holds) return Status.Forbidden;
    }
    return Status.Ok;
  }

  /** Call it when the endpoint has ended an exchange that the application had not answered. */
  abandon(incoming: IncomingCommunication): void {
    const exchange = this.exchangeOf(incoming);
    if (exchange.run !== Run.Deferred) return;
    exchange.run = Run.Idle;
    if (exchange.upload?.holder === exchange) exchange.upload.release();
    if (observeValue(exchange) === 0) this.notifier?.deregister(incoming);
  }

  private exchangeOf(incoming: IncomingCommunication): Exchange {
    return this.exchanges[this.shared.endpoint.incomingPool.indexOf(incoming)];
  }

  /** Checks what can be checked without the handler, and writes the response if the request fails. */
  private admit(exchange: Exchange, handler: Handler | undefined): boolean {
    const { request, resource, via } = exchange;
    const protection = (via.peer.association !== 0 ? Needs.Dtls : 0) | (via.context !== 0 ? Needs.Oscore : 0);
    let code: Code = Code.Empty;
    if (resource.needs !== 0 && (resource.needs & protection) === 0) code = Code.Unauthorized;
    else if (handler === undefined) code = resource === this.fallback ? Code.NotFound : Code.MethodNotAllowed;
    else if (!exchange.negotiate()) code = Code.NotAcceptable;
    else if (resource.accepts !== undefined && !takesFormat(exchange, resource.accepts)) {
      code = Code.UnsupportedContentFormat;
    }
    if (code !== Code.Empty) {
      exchange.refuse(code);
      return false;
    }
    const observe = observeValue(exchange);
    if (observe === 1) this.cancel(exchange);
    const echoes = this.echoes;
    if (echoes === undefined) return true;
    // What has effects, or brings notifications, cannot wait to be judged by the size of its response.
    const mustProve =
      this.amplification !== 0 &&
      !echoes.isProved(exchange) &&
      (isSafe(request.code) ? observe === 0 && resource.notifier !== undefined : !exchange.multicast);
    if (!mustProve && (resource.freshMs === 0 || echoes.isFresh(exchange, resource.freshMs))) return true;
    echoes.challenge(exchange);
    return false;
  }

  /** Ends the observation that a request names. A registration that is still deferred becomes a plain request. */
  private cancel(exchange: Exchange): void {
    this.notifier?.deregister(exchange.via as IncomingCommunication);
    for (let i = 0; i < this.exchanges.length; i++) {
      const other = this.exchanges[i];
      if (other.run !== Run.Deferred || other.via.state === 0) continue;
      if (other.context !== exchange.context || !other.peer.equals(exchange.peer)) continue;
      if (other.request.hasSameToken(exchange.request)) other.request.optionMask &= ~Has.Observe;
    }
  }

  /** Deals with Block1, Block2 and preconditions. Returns false if that has written the response. */
  private takeBlocks(exchange: Exchange): boolean {
    const { request, resource, body } = exchange;
    const method = request.code;
    const block1 = request.readUint(Option.Block1);
    const block2 = request.readUint(Option.Block2);
    const offset = block2 < 0 ? 0 : blockOffset(block2);
    let size = block2 < 0 ? 1024 : blockSize(block2);
    if (size > 1024 || (block1 >= 0 && blockSize(block1) > 1024)) {
      exchange.refuse(Code.BadRequest);
      return false;
    }
    if (this.amplification !== 0 && exchange.multicast) size = Math.min(size, Amplification.MulticastBlock);
    body.select(offset, size);
    exchange.version = undefined;
    if (offset > 0 && method !== Code.Get && !this.takeLaterBlock(exchange, block1)) return false;

    let policy = method === Code.Get || method === Code.Delete ? undefined : resource.upload;
    if (policy?.blocksOnly && block1 < 0 && request.payloadLength <= policy.maxSize) policy = undefined;
    const isFirst = block1 < 0 || blockOffset(block1) === 0;
    const isLast = block1 < 0 || !blockHasMore(block1);
    // A body that is only collected has changed nothing yet, and another client may have got in first.
    const checks = isFirst || (isLast && policy !== undefined && policy.chunk === undefined);
    // The preconditions of a request to a proxy are for the origin server.
    if (checks && request.optionMask & Has.Condition && resource !== this.proxy && !this.uploads?.isRepeat(exchange)) {
      if (!meetsPreconditions(exchange, resource !== this.fallback)) {
        this.uploads?.giveUp(exchange);
        return false;
      }
    }
    if (policy !== undefined) return (this.uploads as Uploads).receive(exchange, policy, block1);
    if (isFirst && isLast) return method === Code.Get || offset > 0 || this.results.makeRoom(exchange);
    if (!isFirst) exchange.refuse(Code.RequestEntityIncomplete);
    else {
      const room = this.shared.endpoint.messageSize - (request.payloadStart - request.start);
      exchange.refuse(Code.RequestEntityTooLarge).uintOption(Option.Size1, room);
    }
    return false;
  }

  /** Takes a request for a later block of a response. True means that it is a FETCH, with its body, to run again. */
  private takeLaterBlock(exchange: Exchange, block1: number): boolean {
    const request = exchange.request;
    const isFetch = request.code === Code.Fetch && block1 < 0;
    if (isFetch && request.payloadLength > 0) return true;
    const result = this.results.find(exchange);
    const echoes = this.echoes as Echoes;
    if (result?.isRequest === false) result.serve(exchange);
    else if (result === undefined || !isFetch) exchange.refuse(Code.RequestEntityIncomplete);
    // A body that is put back would count as bytes that the peer had sent.
    else if (this.amplification !== 0 && !echoes.isProved(exchange)) echoes.challenge(exchange);
    else if (result.restore(request)) return true;
    else exchange.refuse(Code.RequestEntityIncomplete);
    return false;
  }

  /** Checks preconditions again if the resource has changed since they held. If they fail, it sends the response. */
  private stillHolds(exchange: Exchange): boolean {
    const { request, resource, upload, version } = exchange;
    if (version === undefined || version === resource.version) return true;
    exchange.run = Run.Idle;
    // A later block need not repeat them, and then any change counts.
    if ((request.optionMask & Has.Condition) === 0) exchange.refuse(Code.PreconditionFailed);
    else if (meetsPreconditions(exchange, resource !== this.fallback)) {
      if (upload !== undefined) upload.version = exchange.version;
      return true;
    }
    upload?.release();
    this.send(exchange);
    return false;
  }

  private start(exchange: Exchange, handler: Handler): void {
    const upload = exchange.upload;
    if (upload === undefined) this.run(exchange, handler);
    else if (this.stillHolds(exchange))
      this.run(exchange, (upload.begun ? undefined : exchange.resource.upload?.begin) ?? skip);
  }

  /** Runs a handler, and those of an upload that follow it, and sends the response unless one defers. */
  private run(exchange: Exchange, handler: Handler): void {
    const upload = exchange.upload;
    if (!exchange.call(handler)) {
      if (upload?.holder === exchange && upload.place < 0) this.uploads?.assign(upload, exchange);
      return;
    }
    const next = upload === undefined ? undefined : this.uploads?.next(exchange, upload);
    if (next !== undefined) {
      this.run(exchange, next);
      return;
    }
    const { request, response, resource } = exchange;
    if (exchange.stage === Stage.Answer) {
      if (!isSafe(request.code) && response.isSuccess) resource.version = (resource.version + 1) | 0;
      exchange.body.close();
    } else exchange.body.closeError();
    if (upload !== undefined) {
      exchange.body.check();
      this.uploads?.settle(exchange, upload);
    }
    this.send(exchange);
  }

  private send(exchange: Exchange): void {
    const { request, response } = exchange;
    const incoming = exchange.via as IncomingCommunication;
    const mask = request.optionMask;
    const keeps = response.optionMask & Has.Block2 && request.code !== Code.Get && exchange.body.offset === 0;
    const once = this.amplification !== 0 && this.limit(exchange);
    if (mask & Has.Block1 && response.isSuccess && response.code !== Code.Continue) {
      response.uintOption(Option.Block1, request.readUint(Option.Block1));
    }
    const observer = mask & Has.Observe ? this.observe(exchange) : undefined;
    exchange.body.check();
    // Protection hides the code, so it is read first.
    let sent = (observer === undefined && !keeps) || response.isSuccess;
    const silent = exchange.silent || (mask < 0 && isUnwanted(exchange));
    if (silent) incoming.scheduleNoResponse();
    else if ((once ? incoming.scheduleNonResponse() : incoming.sendResponse()) !== Status.Ok) {
      sent = false;
      this.shared.counters.unsent++;
      incoming.reset();
    } else if (observer !== undefined && !request.isConfirmable) observer.messageId = response.messageId;
    if (observer !== undefined && !sent) this.notifier?.deregister(incoming);
    if (keeps && (silent || !sent)) this.results.find(exchange)?.release();
  }

  /**
   * Replaces a response that is too large for a peer that has not proved its address (RFC 9175 §2.6). Returns whether
   * it is a separate response to such a peer, which must not be retransmitted.
   */
  private limit(exchange: Exchange): boolean {
    const { request, response } = exchange;
    const echoes = this.echoes as Echoes;
    // Any other method had to bring its proof before the handler ran.
    if (!(isSafe(request.code) || exchange.multicast) || echoes.isProved(exchange)) return false;
    const separate = request.isConfirmable && exchange.via.state !== IncomingState.Received;
    const allowed = this.amplification * (request.length + Amplification.Headers) - Amplification.Headers;
    if (response.length > allowed - (separate ? Amplification.EmptyAck : 0)) echoes.challenge(exchange);
    return separate;
  }

  /** Acts on the Observe option of a request, now that its response is known. */
  private observe(exchange: Exchange): Observer | undefined {
    const { request, response, resource } = exchange;
    const value = observeValue(exchange);
    // RFC 7959 §2.6: a request for a later block is no registration.
    if (value < 0 || request.readUint(Option.Block2) > 15) return undefined;
    const observable =
      response.isSuccess && resource.notifier !== undefined && resource.isOn && (request.optionMask & Has.Block1) === 0;
    if (value === 0 && observable && !exchange.silent) return this.notifier?.register(exchange);
    this.notifier?.deregister(exchange.via as IncomingCommunication);
    return undefined;
  }
}

function skip(): void {}

/** 0 to register, 1 to deregister, or -1. */
function observeValue(exchange: Exchange): number {
  const request = exchange.request;
  const value = request.optionMask & Has.Observe && isSafe(request.code) ? request.readUint(Option.Observe, 3) : -1;
  return value > 1 ? -1 : value;
}

/** A body with no Content-Format passes, except where RFC 8132 requires one. */
function takesFormat(exchange: Exchange, accepts: readonly number[]): boolean {
  const request = exchange.request;
  const format = request.contentFormat;
  if (request.code === Code.Get || request.code === Code.Delete) return true;
  if (format >= 0) return accepts.includes(format);
  return request.code < Code.Fetch || request.payloadLength === 0 || request.readUint(Option.Block1) > 15;
}

/** Whether No-Response rules out the class of the response (RFC 7967 §2.1). */
function isUnwanted(exchange: Exchange): boolean {
  const classes = exchange.request.readUint(Option.NoResponse, 1);
  return classes > 0 && ((classes >> ((exchange.response.code >> 5) - 1)) & 1) === 1;
}
