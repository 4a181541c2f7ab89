import type { RequestOptions } from "../client/index.js";
import { refuseUnknown, utf8 } from "../index.js";
import type { Uri } from "../uri/index.js";
import { Format } from "../wire/enums.js";

/** The body of a request. Text goes as UTF-8. Bytes are copied, since they are sent later. */
export type Payload = string | Uint8Array | ArrayBuffer;

/** What is used of an `AbortSignal`. Where the platform has none, any object of this shape serves. */
export interface Signal {
  readonly aborted: boolean;
  readonly reason?: unknown;
  addEventListener(type: "abort", listener: () => void): void;
  removeEventListener(type: "abort", listener: () => void): void;
}

/** How far the two bodies have got, in bytes. A total is -1 while it is unknown. */
export interface Progress {
  sent: number;
  sendTotal: number;
  received: number;
  receiveTotal: number;
}

/** The options that go to the polled client as they are. */
const POLLED = Object.freeze([
  "method",
  "accept",
  "format",
  "options",
  "source",
  "sourceSize",
  "maxBodySize",
  "blockSize",
  "maxRestarts",
  "confirmable",
  "retransmit",
  "transmission",
  "timeoutMs",
  "noResponse",
  "context",
  "refreshMs",
  "persistent",
  "onBlock",
  "onDiscard",
  "onRetry",
  "inspect",
] as const);

const OWN = "payload, json, proxy, proxyScheme, signal, onProgress, buffer";

/** How to send a request. With `onBlock`, the body of a 2.xx response goes there and is not collected. */
export interface SendOptions extends Pick<RequestOptions, (typeof POLLED)[number]> {
  payload?: Payload;
  /** A value to send as JSON, in place of `payload`. `format` is then `Format.Json` by default. */
  json?: unknown;
  /** The `coap` or `coaps` URL of a forward proxy. */
  proxy?: string | Uri;
  /** Names the target to the proxy with Proxy-Scheme, and not with Proxy-Uri. */
  proxyScheme?: boolean;
  /** Cancels the request. */
  signal?: Signal;
  /** Runs after each block. */
  onProgress?: (progress: Progress) => void;
  /** How many responses may wait for a `for await`. Default 16 for an observation, and 256 for a group. */
  buffer?: number;
}

/** Lays options over defaults. Throws on a misspelt name, which would otherwise do nothing. */
export function merge(defaults: SendOptions, options: SendOptions = {}): SendOptions {
  if (typeof options !== "object" || options === null) throw new TypeError("the options must be an object");
  refuseUnknown(options, `${OWN}, ${POLLED.join(", ")}`);
  const merged: Record<string, unknown> = { ...defaults };
  for (const [name, value] of Object.entries(options)) {
    if (value !== undefined) merged[name] = value;
  }
  if (defaults.options && options.options) merged.options = defaults.options.concat(options.options);
  return merged;
}

/** What the polled client needs to know of the options. */
export function describe(options: SendOptions): RequestOptions {
  const { payload, json, format } = options;
  const description: RequestOptions = Object.fromEntries(POLLED.map((name) => [name, options[name]]));
  if (json !== undefined) {
    if (payload !== undefined) throw new TypeError("payload and json are both set; keep one");
    description.payload = utf8(JSON.stringify(json));
    description.format = format ?? Format.Json;
  } else if (typeof payload === "string") description.payload = utf8(payload);
  else if (payload instanceof ArrayBuffer) description.payload = new Uint8Array(payload.slice(0));
  else if (payload instanceof Uint8Array) description.payload = new Uint8Array(payload);
  else if (payload !== undefined) {
    throw new TypeError("payload must be a string, a Uint8Array or an ArrayBuffer; send other values with json");
  }
  return description;
}
