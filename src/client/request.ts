import { Limit } from "../endpoint/enums.js";
import { EncodedMessage, Message, refuseUnknown, setting, Transmission, utf8 } from "../index.js";
import { Code, Option, Status } from "../wire/enums.js";
import type { Call } from "./call.js";
import { NoResponse, type Outcome, Size, type SourceResult } from "./enums.js";

/** The options that name a resource: a `path()`, a compiled URI, or a compiled template, which `send()` reads at once. */
export type Target = EncodedMessage | { writeTo(message: Message): void };

/** An option's number and value. With no value it is empty. */
export type OptionEntry = readonly [number: number, value?: number | string | Uint8Array];

/**
 * Puts `length` bytes of a body, from `offset` on, at `bytes[start]`, and returns how many it put: fewer only at the end
 * of the body. Unless `sourceSize` is given it is asked for a byte more than a block, to learn whether more follow.
 * `offset` never lies before `call.sent`, which goes back, to 0, only if the upload starts again.
 */
export type Source<Argument = unknown> = (
  bytes: Uint8Array,
  start: number,
  length: number,
  offset: number,
  call: Call<Argument>,
) => number | SourceResult;

/** What describes a request. A message that a callback gets is valid only until the callback returns. */
export interface RequestOptions<Argument = unknown> {
  /** Default `Code.Get`. */
  method?: Code;
  /** Default: the path `/`. */
  target?: Target;
  accept?: number;
  /** The Content-Format of the body. */
  format?: number;
  /** The absolute URI that the peer, a proxy, is to ask. It takes the place of `target`. */
  proxyUri?: string;
  /** The scheme with which the peer, a proxy, is to ask for `target`. */
  proxyScheme?: string;
  /** Any other options. `with()` adds to them. */
  options?: readonly OptionEntry[];
  /** Adds options that differ from call to call. It runs for each message, and must add the same each time. */
  writeOptions?: (message: Message, call: Call<Argument>) => void;

  /** The body, or a function that writes all of it, which runs for each block. It must not change during a call. */
  payload?: Uint8Array | string | ((message: Message, call: Call<Argument>) => void);
  /** A body that is read in pieces, in place of `payload`. */
  source?: Source<Argument>;
  /** The length of the `source`, if it is known. */
  sourceSize?: number;

  /** Collects the body of a 2.xx response. In `onResponse`, `call.received` is its length. */
  into?: Uint8Array;
  /** The longest body of a response. Default 16 MiB, at most 1 GiB, and never more than `into` holds. */
  maxBodySize?: number;
  /** The size of blocks in both directions: 16, 32, ... 1024. Default: the largest that fits in `messageSize`. */
  blockSize?: number;
  /**
   * How often a download starts again because its body changed, from 0 to 255. Default 3. For a request that is not
   * safe, how often a later block of its response is asked for again after 5.03.
   */
  maxRestarts?: number;
  /** False sends one message and gives its response as it is, for those who set Block1 and Block2 themselves. */
  blockwise?: boolean;

  /** Default true, except to a group. */
  confirmable?: boolean;
  /** Sends a non-confirmable request again, with the usual back-off, until it is answered. Default false. */
  retransmit?: boolean;
  /** Default: the endpoint's. */
  transmission?: Transmission;
  /**
   * The longest wait for each response, time in the queue included. By default only `transmission` limits it.
   * For a group, how long replies are taken: 6000 by default.
   */
  timeoutMs?: number;
  /** Takes replies from any sender, as for a broadcast address. A multicast address needs no telling. */
  multicast?: boolean;
  /** The classes of response to do without. */
  noResponse?: NoResponse;
  /** The security context of `endpoint.protection`, such as one of OSCORE. */
  context?: number;

  /** Observes the resource. The method must be GET or FETCH. */
  observe?: boolean;
  /** Registers again after this long without a notification, if Max-Age has not made it do so before. */
  refreshMs?: number;
  /** Sends a ping in place of a request. */
  ping?: boolean;
  /** Pings again whenever the client has heard nothing from the peer for this long. It implies `ping`. */
  keepAliveMs?: number;
  /** Keeps an observation or a keep-alive going through timeouts, resets and server errors. Default false. */
  persistent?: boolean;

  /** A whole response came: the only one, a notification, or a reply from a group. Of blocks, it gets the last. */
  onResponse?: (response: EncodedMessage, call: Call<Argument>) => void;
  /** The next piece of a 2.xx body came, as the payload of `block`. `call.pause()` holds back the piece after it. */
  onBlock?: (block: EncodedMessage, offset: number, call: Call<Argument>) => void;
  /** The pieces since offset 0 will not be completed: drop them. The call goes on. */
  onDiscard?: (call: Call<Argument>) => void;
  /** `call.sent` or `call.received` has grown. */
  onProgress?: (call: Call<Argument>) => void;
  /** A `persistent` call met what would have ended it, and will try again. */
  onRetry?: (outcome: Outcome, call: Call<Argument>) => void;
  /** The call is over. It runs exactly once, when the call is already free for the next `send()`. */
  onEnd?: (outcome: Outcome, call: Call<Argument>) => void;
  /** Sees each request before it is protected and sent, and each response before it is read. */
  inspect?: (message: EncodedMessage, sending: boolean, call: Call<Argument>) => void;
}

/** A request that is described once and sent any number of times. Making one allocates: do it at start-up. */
export class CoapRequest<Argument = unknown> {
  /** What it was made from. */
  readonly description: Readonly<RequestOptions<Argument>>;
  /** `Code.Empty` for a ping. @internal */
  readonly method: Code;
  /** The options that never change, other than the target's. @internal */
  readonly fixed: EncodedMessage | undefined;
  /** @internal */
  readonly payload: Exclude<RequestOptions<Argument>["payload"], string>;

  /** Throws on a bad or contradictory option, and names it. */
  constructor(description: RequestOptions<Argument> = {}) {
    const { payload, ping, keepAliveMs } = description;
    this.description = Object.freeze({ ...description });
    this.method = ping || keepAliveMs !== undefined ? Code.Empty : setting("method", description.method, 1, 1, 31);
    checkValues(description);
    checkCombination(description, this.method);
    this.fixed = encodeOptions(description);
    this.payload = typeof payload === "string" ? utf8(payload) : payload;
  }

  /** A request like this one but for `changes`. Their `options` are added; `undefined` takes a setting away. Allocates. */
  with<Next extends Argument = Argument>(changes: RequestOptions<Next>): CoapRequest<Next> {
    const merged = { ...this.description, ...changes } as RequestOptions<Next>;
    if (changes.options && this.description.options) merged.options = [...this.description.options, ...changes.options];
    return new CoapRequest(merged);
  }
}

const CALLBACKS = "writeOptions, source, onResponse, onBlock, onDiscard, onProgress, onRetry, onEnd, inspect";
const VALUES =
  "method, target, accept, format, proxyUri, proxyScheme, options, payload, sourceSize, into, maxBodySize, blockSize, maxRestarts, blockwise, confirmable, retransmit, transmission, timeoutMs, multicast, noResponse, context, observe, refreshMs, ping, keepAliveMs, persistent";

function demand(holds: boolean, complaint: string): void {
  if (!holds) throw new TypeError(complaint);
}

function checkValues<Argument>(description: RequestOptions<Argument>): void {
  const { target, payload, into, transmission, blockSize, noResponse = 0 } = description;
  refuseUnknown(description, `${VALUES}, ${CALLBACKS}`);
  for (const name of ["timeoutMs", "refreshMs", "keepAliveMs"] as const) {
    setting(name, description[name], 0, 1, Limit.DurationMs);
  }
  for (const name of ["sourceSize", "maxBodySize"] as const) setting(name, description[name], 0, 0, Size.LargestBody);
  for (const name of ["accept", "format"] as const) setting(name, description[name], 0, 0, 0xffff);
  setting("maxRestarts", description.maxRestarts, 0, 0, 255);
  setting("context", description.context, 0, 0, 0x7fffffff);
  if (blockSize !== undefined && ![16, 32, 64, 128, 256, 512, 1024].includes(blockSize)) {
    throw new RangeError(`blockSize is ${blockSize}; it must be 16, 32, 64, 128, 256, 512 or 1024`);
  }
  if ((noResponse & NoResponse.All) !== noResponse) {
    throw new RangeError(`noResponse is ${noResponse}; combine the values of NoResponse, which are 2, 8 and 16`);
  }
  for (const name of CALLBACKS.split(", ")) {
    const value = description[name as keyof RequestOptions];
    demand(value === undefined || typeof value === "function", `${name} must be a function`);
  }
  demand(
    target === undefined || target instanceof EncodedMessage || typeof target?.writeTo === "function",
    'target is not compiled; make one with path("/like/this")',
  );
  demand(
    payload instanceof Uint8Array || ["undefined", "string", "function"].includes(typeof payload),
    "payload must be a Uint8Array, a string or a function",
  );
  demand(into === undefined || into instanceof Uint8Array, "into must be a Uint8Array");
  demand(transmission === undefined || transmission instanceof Transmission, "transmission must be a Transmission");
}

function checkCombination<Argument>(description: RequestOptions<Argument>, method: Code): void {
  const { observe, source, proxyUri } = description;
  demand(source === undefined || description.payload === undefined, "payload and source are both set; keep one");
  demand(
    proxyUri === undefined || (description.target === undefined && description.proxyScheme === undefined),
    "proxyUri names the whole resource; leave out target and proxyScheme",
  );
  demand(!observe || method === Code.Get || method === Code.Fetch, "observe needs the method GET or FETCH");
  demand(!observe || !description.noResponse, "observe needs responses; leave out noResponse");
  demand(
    !description.persistent || !!observe || description.keepAliveMs !== undefined,
    "persistent needs observe or keepAliveMs",
  );
}

function encodeOptions<Argument>(description: RequestOptions<Argument>): EncodedMessage | undefined {
  const entries = [...(description.options ?? [])];
  for (const [number] of entries) {
    setting("an option's number", number ?? -1, 0, 0, 0xffff);
    demand(number !== Option.Observe, "options has Observe; set observe instead");
    demand(number !== Option.NoResponse, "options has No-Response; set noResponse instead");
    demand(
      (number !== Option.Block1 && number !== Option.Block2) || description.blockwise === false,
      "options has Block1 or Block2; set blockSize instead, or blockwise: false",
    );
  }
  const { accept, format, proxyUri, proxyScheme } = description;
  if (accept !== undefined) entries.push([Option.Accept, accept]);
  if (format !== undefined) entries.push([Option.ContentFormat, format]);
  if (proxyUri !== undefined) entries.push([Option.ProxyUri, proxyUri]);
  if (proxyScheme !== undefined) entries.push([Option.ProxyScheme, proxyScheme]);
  if (entries.length === 0) return undefined;

  const values = entries.map(([number, value]) => optionBytes(number, value));
  let capacity = 4;
  for (const value of values) capacity += value.length + 5;
  const message = new Message(new Uint8Array(Math.min(capacity, 0xffff)));
  message.code = Code.Get;
  for (let i = 0; i < entries.length; i++) message.option(entries[i][0], values[i]);
  if (message.status !== Status.Ok) throw new RangeError("options do not fit in any message; leave some out");
  const fixed = new EncodedMessage(message.bytes.slice(0, message.end));
  fixed.parse();
  return fixed;
}

/** Not by `uintOption()`, which would replace an option that is meant to repeat. */
function optionBytes(number: number, value: OptionEntry[1] = 0): Uint8Array {
  if (value instanceof Uint8Array) return value;
  if (typeof value === "string") return utf8(value);
  let bytes: number[] = [];
  for (let rest = setting(`option ${number}`, value, 0, 0, 0xffffffff); rest > 0; rest >>>= 8) bytes = [rest, ...bytes];
  return Uint8Array.from(bytes);
}
