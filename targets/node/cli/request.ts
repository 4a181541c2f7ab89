// From flags to the options of a request.
import { NoResponse, Size } from "../../../src/client/enums.js";
import type { OptionEntry } from "../../../src/client/index.js";
import { formatByName, optionByName, optionKind } from "../../../src/dump/index.js";
import { Transmission } from "../../../src/index.js";
import type { SendOptions } from "../../../src/promises/index.js";
import { Option } from "../../../src/wire/enums.js";
import type { Flags } from "./arguments.js";
import { usage } from "./exit.js";
import { oneLine } from "./terminal.js";

const LONGEST_SECONDS = 86_400;
const DEFAULT_TIMEOUT_MS = 30_000;
const DEFAULT_LISTEN_MS = 6000;

function bad(flag: string, text: string, cure: string): Error {
  return usage(`--${flag} is "${oneLine(text)}"; ${cure}`);
}

export function whole(flag: string, text: string, least: number, most: number): number {
  const value = /^\d+$/.test(text) ? Number(text) : Number.NaN;
  if (value >= least && value <= most) return value;
  throw bad(flag, text, `it must be a whole number from ${least} to ${most}`);
}

export function milliseconds(flag: string, text: string): number {
  const seconds = /^(\d+\.?\d*|\.\d+)$/.test(text) ? Number(text) : 0;
  if (seconds >= 0.001 && seconds <= LONGEST_SECONDS) return Math.round(seconds * 1000);
  throw bad(flag, text, `it must be a number of seconds from 0.001 to ${LONGEST_SECONDS}`);
}

export function hexBytes(digits: string): Uint8Array | undefined {
  return digits.length % 2 === 0 && /^[\da-f]*$/i.test(digits) ? Buffer.from(digits, "hex") : undefined;
}

function format(flag: "accept" | "content-format", text: string | undefined): number | undefined {
  if (text === undefined) return undefined;
  const number = /^\d+$/.test(text) ? whole(flag, text, 0, 0xffff) : formatByName(text);
  if (number !== undefined) return number;
  throw bad(flag, text, "give a number, or a name such as text, json, cbor or application/link-format");
}

function maxSize(text: string | undefined): number {
  if (text === undefined) return Size.DefaultBody;
  const [, digits, unit] = /^(\d+)([KMG]?)$/.exec(text.toUpperCase()) ?? [];
  const bytes = Number(digits) * 1024 ** ["", "K", "M", "G"].indexOf(unit);
  if (bytes <= Size.LargestBody) return bytes;
  throw bad("max-size", text, "give a number of bytes, such as 4096 or 64M, up to 1G");
}

function blockSize(text: string | undefined): number | undefined {
  if (text === undefined) return undefined;
  if (/^(16|32|64|128|256|512|1024)$/.test(text)) return Number(text);
  throw bad("block-size", text, "it must be 16, 32, 64, 128, 256, 512 or 1024");
}

/** `NAME`, `NAME=VALUE`, or `NAME,VALUE` as libcoap has it. */
function option(text: string): OptionEntry {
  const [, name, value] = /^([^=,]*)(?:[=,](.*))?$/s.exec(text) as (string | undefined)[] as [string, string, string?];
  const number = /^\d+$/.test(name) ? whole("option", name, 1, 0xffff) : optionByName(name);
  if (number === undefined) throw bad("option", name, "write NAME=VALUE, with a number or a name such as ETag");
  if (number === Option.Observe) throw usage("--option cannot set Observe; use the command observe");
  if (number === Option.Oscore) throw usage("--option cannot set OSCORE; use --oscore");
  const kind = optionKind(number);
  if (kind === "block") throw usage("--option cannot set Block1 or Block2; use --block-size");
  if (!value) return [number];
  if (kind !== "string" && value.startsWith("0x")) {
    const bytes = hexBytes(value.slice(2));
    if (bytes === undefined) throw bad("option", text, "after 0x, write each byte as two hexadecimal digits");
    return [number, bytes];
  }
  if (number === Option.Accept || number === Option.ContentFormat) return [number, format("accept", value)];
  return [number, kind === "uint" ? whole(`option ${name}`, value, 0, 0xffffffff) : value];
}

function noResponse(entries: OptionEntry[]): number | undefined {
  const entry = entries.find(([number]) => number === Option.NoResponse);
  if (entry === undefined) return undefined;
  const [, value = 0] = entry;
  const classes = value instanceof Uint8Array ? (value.length > 1 ? -1 : (value[0] ?? 0)) : Number(value);
  if ((classes & NoResponse.All) === classes) return classes;
  throw usage("No-Response must be a sum of 2, 8 and 16");
}

/** The usual back-off, kept up for long enough that it is the timeout that ends the wait. */
function lasting(timeoutMs: number): Transmission {
  const { ackTimeoutMs, maxRetransmit } = new Transmission();
  const needed = Math.ceil(Math.log2(timeoutMs / ackTimeoutMs + 1)) - 1;
  return new Transmission({ maxRetransmit: Math.max(maxRetransmit, needed) });
}

export function requestOptions(flags: Flags, isGroup: boolean): SendOptions & { timeoutMs: number } {
  const usualMs = isGroup ? DEFAULT_LISTEN_MS : DEFAULT_TIMEOUT_MS;
  const timeoutMs = flags.timeout === undefined ? usualMs : milliseconds("timeout", flags.timeout);
  const entries = (flags.option ?? []).map(option);
  for (const [flag, number] of [
    ["accept", Option.Accept],
    ["content-format", Option.ContentFormat],
  ] as const) {
    if (flags[flag] !== undefined && entries.some(([each]) => each === number)) {
      throw usage(`--${flag} and --option set the same option; keep one`);
    }
  }
  return {
    accept: format("accept", flags.accept),
    format: format("content-format", flags["content-format"]),
    options: entries.filter(([number]) => number !== Option.NoResponse),
    noResponse: noResponse(entries),
    confirmable: !flags.non,
    blockSize: blockSize(flags["block-size"]),
    maxBodySize: maxSize(flags["max-size"]),
    timeoutMs,
    transmission: lasting(timeoutMs),
  };
}
