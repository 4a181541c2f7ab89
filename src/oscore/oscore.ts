import type { CoapEndpoint } from "../endpoint/endpoint.js";
import { OutgoingState } from "../endpoint/enums.js";
import type { Protection } from "../endpoint/extensions.js";
import type { IncomingCommunication } from "../endpoint/incoming.js";
import type { OutgoingCommunication } from "../endpoint/outgoing.js";
import { setting } from "../endpoint/settings.js";
import type { EncodedMessage } from "../wire/encoded-message.js";
import { Code, Option, Status } from "../wire/enums.js";
import type { Message } from "../wire/message.js";
import { utf8 } from "../wire/text.js";
import { type ContextSettings, SecurityContext } from "./context.js";
import { Binding, OscoreProblem, Size } from "./enums.js";
import { Envelope } from "./envelope.js";
import { explain } from "./explain.js";
import { NotificationNumbers } from "./notification-numbers.js";
import { partialIvLength } from "./numbers.js";
import { OscoreOption, writeOption } from "./option.js";
import type { OscoreCrypto, OscoreStore } from "./platform.js";

export interface OscoreOptions {
  /** `nodeCrypto` or `psaCrypto`. */
  crypto: OscoreCrypto;
  /** A `FileStore` or a `PreferenceStore`. */
  store: OscoreStore;
  /** How many security contexts there can be at once, from 1 to 1024. Default 4. */
  contexts?: number;
  /** How many of this end's observations are ordered apart from one another, from 1 to 1024. Default 8. */
  observations?: number;
  /** How many sequence numbers one write to the store reserves, from 1 to 2^24. Default 256. */
  reserve?: number;
}

/** OSCORE (RFC 8613) for the client and the server of one endpoint. It allocates only in its constructor and `add()`. */
export class Oscore implements Protection {
  private readonly contexts: (SecurityContext | undefined)[];
  private readonly envelope: Envelope;
  private readonly option = new OscoreOption();
  /** The most bytes by which protection grows a message. It depends on the contexts that were added. */
  overhead: number = Size.Overhead;
  /** The latest problem. Nothing clears it, but the application may. */
  problem: OscoreProblem = OscoreProblem.None;
  private problemContext = 0;
  private unprotectedCode: Code = Code.Empty;
  private readonly counts = new Uint32Array(OscoreProblem.Unsuitable + 1);
  private readonly notifications: NotificationNumbers;
  private readonly calls: readonly OutgoingCommunication[];
  /** The diagnostic payloads of §7.4 and §8.2, for the problems from `Malformed` to `Replay`. */
  private readonly diagnostics = [
    "Failed to decode COSE",
    "Security context not found",
    "Decryption failed",
    "Replay detected",
  ].map((text) => utf8(text));
  private readonly crypto: OscoreCrypto;
  private readonly store: OscoreStore;
  private readonly reserve: number;
  private lastNumber = 0;

  /** Installs itself as `endpoint.protection`. Throws on a bad option, and names it. */
  constructor(endpoint: CoapEndpoint, options: OscoreOptions) {
    if (typeof options?.crypto?.importKey !== "function") {
      throw new TypeError(
        "crypto is missing; pass the one from static-coap/oscore/node or static-coap/oscore/moddable",
      );
    }
    if (typeof options.store?.open !== "function") {
      throw new TypeError("store is missing; pass a FileStore or a PreferenceStore, so that a restart reuses no nonce");
    }
    const installed = endpoint.protection;
    if (installed !== undefined && !(installed instanceof Oscore && installed.contexts.every((used) => !used))) {
      throw new Error("the endpoint has its protection already; add() further contexts to that, or close() it first");
    }
    // Observers of the one that was closed still hold its numbers.
    this.lastNumber = installed?.lastNumber ?? 0;
    this.crypto = options.crypto;
    this.store = options.store;
    this.reserve = setting("reserve", options.reserve, 256, 1, 1 << 24);
    this.contexts = new Array(setting("contexts", options.contexts, 4, 1, 1024)).fill(undefined);
    const observations = setting("observations", options.observations, 8, 1, 1024);
    this.notifications = new NotificationNumbers(observations, (number) => this.find(number));
    this.envelope = new Envelope(endpoint.received.bytes, endpoint.messageSize);
    this.calls = endpoint.outgoingPool;
    endpoint.recognize(Option.Oscore);
    endpoint.protection = this;
  }

  /**
   * Adds a security context and returns its number, which is never 0 and never given out again. It keeps no reference
   * to the settings. Allocates, writes to the store, and throws if a setting or the stored state is bad.
   */
  add(settings: ContextSettings): number {
    const contexts = this.contexts;
    if (!contexts.includes(undefined)) {
      throw new RangeError(`all ${contexts.length} contexts are in use; raise contexts, or remove() one`);
    }
    let number = this.lastNumber + 1;
    while (contexts[number % contexts.length] !== undefined) number++;
    const context = new SecurityContext(number, settings, this.crypto, this.store, this.reserve, contexts);
    contexts[number % contexts.length] = context;
    this.lastNumber = number;
    const ids = context.senderId.length + (context.kidContext ? 1 + context.kidContext.length : 0);
    this.overhead = Math.max(this.overhead, Size.Overhead + ids);
    return number;
  }

  /** Forgets a context's keys. Its stored state stays. False if there is no such context. */
  remove(context: number): boolean {
    const found = this.find(context);
    if (found === undefined) return false;
    this.contexts[context % this.contexts.length] = undefined;
    found.close();
    return true;
  }

  /** Removes every context. It can be called twice. */
  close(): void {
    for (let i = 0; i < this.contexts.length; i++) this.remove(this.contexts[i]?.number ?? 0);
  }

  /** How often a problem has come up. */
  count(problem: OscoreProblem): number {
    return this.counts[problem];
  }

  /** The cause and the cure of `problem` in words, or "" if there is none. Allocates. */
  explain(): string {
    return explain(this.problem, this.find(this.problemContext), this.unprotectedCode);
  }

  /** For the endpoint: RFC 8613 §8.2. */
  openRequest(exchange: IncomingCommunication): boolean {
    const { request, response } = exchange;
    if ((request.optionMask & (1 << Option.Oscore)) === 0) return true;
    const { option, envelope } = this;
    const readable = option.read(request) && option.hasKid && option.partialIv >= 0;
    if (!readable || isFragment(request) || !envelope.collect(request)) {
      return this.refuse(response, Code.BadOption, OscoreProblem.Malformed);
    }
    const number = option.partialIv;
    const binding = number * Binding.Scale + option.partialIvLength;
    const context = this.decryptRequest(request, binding, response);
    if (context === undefined) return false;
    const window = context.window;
    // A request that gets Echo is recorded too: its client sends it again, so a copy of it must never run.
    const isNew = window.admit(number);
    if (window.isKnown && !isNew) return this.refuse(response, Code.Unauthorized, OscoreProblem.Replay);

    exchange.context = context.number;
    exchange.binding = binding;
    if (!envelope.unwrap(request)) {
      response.code = Code.BadRequest;
      return this.note(OscoreProblem.Malformed);
    }
    if (window.isKnown) return true;
    if (isNew && context.isEchoedBy(request)) {
      window.recover(number);
      return true;
    }
    // Appendix B.1.2. The request may be a replay, so the response gets a nonce of its own.
    response.code = Code.Unauthorized;
    context.challenge(response);
    return this.note(OscoreProblem.WindowUnknown);
  }

  /**
   * Decrypts with each context that has the request's ids (§3.3), or writes the refusal. It comes before the check for
   * a replay, so that a peer with a wrong key is told just that.
   */
  private decryptRequest(request: EncodedMessage, binding: number, response: Message): SecurityContext | undefined {
    const { contexts, option } = this;
    const { bytes, payloadStart, end } = request;
    const length = end - payloadStart;
    // A failure spoils the ciphertext, so a copy waits where the response will be.
    const copy = response.end;
    let tried = false;
    for (let i = 0; i < contexts.length; i++) {
      const context = contexts[i];
      if (context === undefined || !option.names(context, bytes)) continue;
      if (tried) bytes.copyWithin(payloadStart, copy, copy + length);
      else bytes.copyWithin(copy, payloadStart, end);
      tried = true;
      if (context.open(true, binding, -1, bytes, payloadStart, length - Size.Tag)) return context;
    }
    if (tried) this.refuse(response, Code.BadRequest, OscoreProblem.DecryptionFailed);
    else this.refuse(response, Code.Unauthorized, OscoreProblem.UnknownContext);
    return undefined;
  }

  /** For the endpoint: §8.3. */
  sealResponse(response: Message, context: number, binding: number): Status {
    const found = this.sender(context);
    if (found === undefined) return Status.Unprotected;
    if (found.window.takeNonce(Math.floor(binding / Binding.Scale))) return this.seal(response, found, binding, -1);
    const partialIv = this.takeNumber(found);
    return partialIv < 0 ? Status.Unprotected : this.seal(response, found, binding, partialIv);
  }

  /** For the endpoint: §8.1. */
  sealRequest(call: OutgoingCommunication): Status {
    const context = this.sender(call.context);
    if (context === undefined) return Status.Unprotected;
    if (call.peer.isMulticast) return this.spoil(call.message, Status.Invalid, OscoreProblem.Unsuitable);
    const partialIv = this.takeNumber(context);
    if (partialIv < 0) return Status.Unprotected;
    const registers = call.message.readUint(Option.Observe, 3) === 0;
    call.binding = partialIv * Binding.Scale + partialIvLength(partialIv) + (registers ? Binding.Registration : 0);
    return this.seal(call.message, context, call.binding, partialIv);
  }

  private seal(message: Message, context: SecurityContext, binding: number, partialIv: number): Status {
    if (message.hasOption(Option.Oscore)) return this.spoil(message, Status.Invalid, OscoreProblem.Unsuitable);
    const envelope = this.envelope;
    const isRequest = message.isRequest;
    envelope.collect(message);
    writeOption(envelope.outer, partialIv, isRequest ? context : undefined);
    const status = envelope.wrap(message);
    if (status !== Status.Ok) return this.spoil(message, status, OscoreProblem.Unsuitable);
    const { bytes, payloadStart, payloadLength } = message;
    if (context.seal(isRequest, binding, partialIv, bytes, payloadStart, payloadLength - Size.Tag)) return Status.Ok;
    return this.spoil(message, Status.Unprotected, OscoreProblem.CipherFailed);
  }

  /** For the endpoint: §8.4. */
  openResponse(response: EncodedMessage, context: number, binding: number): boolean {
    const { option, envelope } = this;
    const found = this.find(context);
    if (found === undefined) return this.note(OscoreProblem.UnknownContext);
    if (!response.hasOption(Option.Oscore)) {
      this.unprotectedCode = response.code;
      return this.note(OscoreProblem.UnprotectedResponse);
    }
    if (!option.read(response) || isFragment(response)) return this.note(OscoreProblem.Malformed);
    const partialIv = option.partialIv;
    const { bytes, payloadStart, payloadLength } = response;
    if (!found.open(false, binding, partialIv, bytes, payloadStart, payloadLength - Size.Tag)) {
      return this.note(OscoreProblem.DecryptionFailed);
    }
    // No option of class U means anything in a response.
    envelope.outer.reset();
    if (!envelope.unwrap(response)) return this.note(OscoreProblem.Malformed);

    const isFirst = this.isAwaited(context, binding);
    const notifies = response.hasOption(Option.Observe);
    if (binding % Binding.Scale < Binding.Registration) {
      // §4.1.3.5.2 and §7.4: any other request has one response, which is no notification.
      if (notifies) return this.note(OscoreProblem.Malformed);
      return isFirst || this.note(OscoreProblem.Replay);
    }
    if (!this.notifications.advance(found, binding, partialIv, isFirst)) return this.note(OscoreProblem.Replay);
    if (notifies && partialIv > 0) envelope.setObserve(response, partialIv & 0xffffff);
    return true;
  }

  /** Whether a request still waits for its first response. */
  private isAwaited(context: number, binding: number): boolean {
    const calls = this.calls;
    for (let i = 0; i < calls.length; i++) {
      const call = calls[i];
      if (call.binding !== binding || call.context !== context) continue;
      if (call.state !== OutgoingState.Idle && call.state <= OutgoingState.SendingNon) return true;
    }
    return false;
  }

  private find(number: number): SecurityContext | undefined {
    const context = this.contexts[number % this.contexts.length];
    return context?.number === number ? context : undefined;
  }

  /** The context of this number, if it may still send (§7.2.1). */
  private sender(number: number): SecurityContext | undefined {
    const context = this.find(number);
    if (context !== undefined && !context.sequence.isExhausted) return context;
    this.note(context === undefined ? OscoreProblem.UnknownContext : OscoreProblem.Exhausted);
    return undefined;
  }

  private takeNumber(context: SecurityContext): number {
    const number = context.sequence.take();
    if (number < 0) {
      this.problemContext = context.number;
      this.note(OscoreProblem.StoreFailed);
    }
    return number;
  }

  /** Writes an unprotected error response. Its diagnostic is left out if the message is too small for it. */
  private refuse(response: Message, code: Code, problem: OscoreProblem): false {
    const diagnostic = this.diagnostics[problem - OscoreProblem.Malformed];
    response.uintOption(Option.MaxAge, 0).code = code;
    if (diagnostic.length <= response.spaceLeft) response.append(diagnostic);
    return this.note(problem);
  }

  /** Marks a message that may be half sealed, so that nothing sends it before it is written again. */
  private spoil(message: Message, status: Status, problem: OscoreProblem): Status {
    this.note(problem);
    message.status = status;
    return status;
  }

  private note(problem: OscoreProblem): false {
    this.problem = problem;
    this.counts[problem]++;
    return false;
  }
}

/** Whether a proxy has cut the message into outer blocks (§4.1.3.4.2), which are not put together here. */
function isFragment(message: EncodedMessage): boolean {
  return message.readUint(Option.Block1) > 7 || message.readUint(Option.Block2) > 7;
}
