import { Option } from "../wire/enums.js";
import type { Message } from "../wire/message.js";

enum Char {
  Hash = 0x23,
  Percent = 0x25,
  Ampersand = 0x26,
  Dot = 0x2e,
  Slash = 0x2f,
  Colon = 0x3a,
  Question = 0x3f,
}

function hexDigit(char: number): number {
  if (char >= 0x30 && char <= 0x39) return char - 0x30;
  const letter = (char | 0x20) - 0x61;
  return letter >= 0 && letter < 6 ? letter + 10 : -1;
}

/** The first position from `at` that holds one of two characters, or `end`. */
function scan(bytes: Uint8Array, at: number, end: number, one: Char, other: Char): number {
  while (at < end && bytes[at] !== one && bytes[at] !== other) at++;
  return at;
}

/** Decodes, in place, the parts that follow the delimiter at `at`, and adds each as an option. */
function addParts(message: Message, option: Option, bytes: Uint8Array, at: number, end: number, by: Char): boolean {
  while (at < end) {
    const start = ++at;
    let length = 0;
    for (; at < end && bytes[at] !== by; at++) {
      let byte = bytes[at];
      if (byte === Char.Percent) {
        byte = at + 2 < end ? (hexDigit(bytes[at + 1]) << 4) | hexDigit(bytes[at + 2]) : -1;
        at += 2;
      }
      if (byte < 0) return false;
      bytes[start + length++] = byte;
    }
    const isDots = length > 0 && length <= 2 && bytes[start] === Char.Dot && bytes[start + length - 1] === Char.Dot;
    if (length > 255 || (isDots && option === Option.UriPath)) return false;
    message.option(option, bytes, start, start + length);
  }
  return true;
}

/**
 * Moves the path and the query of the Proxy-Uri in `outer` into `inner`, so that they are encrypted (RFC 8613
 * §4.1.3.3). False unless it is an absolute URI with an authority, and with no fragment and no dot segment.
 */
export function splitProxyUri(outer: Message, inner: Message): boolean {
  const bytes = outer.bytes;
  const cursor = outer.firstOption(Option.ProxyUri);
  const start = outer.optionStart(cursor);
  const end = outer.optionEnd(cursor);
  const colon = scan(bytes, start, end, Char.Colon, Char.Slash);
  if (colon === start || colon + 3 > end || outer.nextRepeat(cursor) !== 0) return false;
  if (bytes[colon] !== Char.Colon || bytes[colon + 1] !== Char.Slash || bytes[colon + 2] !== Char.Slash) return false;
  if (scan(bytes, start, end, Char.Hash, Char.Hash) < end) return false;
  const path = scan(bytes, colon + 3, end, Char.Slash, Char.Question);
  if (path === end) return true;
  if (inner.hasOption(Option.UriPath) || inner.hasOption(Option.UriQuery)) return false;
  const query = scan(bytes, path, end, Char.Question, Char.Question);
  if (query - path > 1 && !addParts(inner, Option.UriPath, bytes, path, query, Char.Slash)) return false;
  if (end - query > 1 && !addParts(inner, Option.UriQuery, bytes, query, end, Char.Ampersand)) return false;

  // An option cannot be written from its own message, so what is left of the URI takes a turn through the other.
  inner.option(Option.ProxyUri, bytes, start, path);
  outer.removeOptions(Option.ProxyUri).copyOptions(inner, Option.ProxyUri);
  inner.removeOptions(Option.ProxyUri);
  return true;
}
