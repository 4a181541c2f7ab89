// The grammar of RFC 6690 §2, over ranges of bytes. Nothing here allocates.
import { Char, Escapes } from "./enums.js";

export function lowerCase(byte: number): number {
  return byte >= 0x41 && byte <= 0x5a ? byte | 0x20 : byte;
}

/** Whether a byte can be part of an attribute's name: a letter, a digit or one of ``!#$&+-.^_`|~`` (RFC 5987). */
function inName(byte: number): boolean {
  if (byte >= 0x60) return byte < 0x7f && byte !== 0x7b && byte !== 0x7d;
  if (byte >= 0x40) return byte > 0x40 && (byte <= 0x5a || byte >= 0x5e);
  return byte >= 0x20 && ((0x03ff685a >> (byte - 0x20)) & 1) === 1;
}

/** Skips spaces and line breaks. The grammar has none, but documents that people write do. */
export function skipSpace(bytes: Uint8Array, at: number, end: number): number {
  for (; at < end; at++) {
    const byte = bytes[at];
    if (byte !== Char.Space && byte !== 0x0a && byte !== 0x0d && byte !== 0x09) break;
  }
  return at;
}

/** Where the name at `at` ends, its closing `*` included. That is `at` if there is none. */
export function skipName(bytes: Uint8Array, at: number, end: number): number {
  const start = at;
  while (at < end && inName(bytes[at])) at++;
  return at > start && at < end && bytes[at] === Char.Star ? at + 1 : at;
}

/** Where the unquoted value at `at` ends. That is `at` if there is none. */
export function skipToken(bytes: Uint8Array, at: number, end: number): number {
  for (; at < end; at++) {
    const byte = bytes[at];
    if (byte <= Char.Space || byte === Char.Comma || byte === Char.Semicolon) break;
    if (byte === Char.Quote || byte === Char.Backslash || byte === Char.Delete) break;
  }
  return at;
}

/** Where the closing quote is, for a value that begins at `at`, or `end` if there is none. */
export function closingQuote(bytes: Uint8Array, at: number, end: number): number {
  for (; at < end; at++) {
    const byte = bytes[at];
    if (byte === Char.Quote) return at;
    if (byte === Char.Backslash) at++;
  }
  return end;
}

/** Whether two names are the same, in any case. */
export function sameName(a: Uint8Array, aStart: number, b: Uint8Array, bStart: number, length: number): boolean {
  for (let i = 0; i < length; i++) if (lowerCase(a[aStart + i]) !== lowerCase(b[bStart + i])) return false;
  return true;
}

/** A name of up to four bytes as one number, in lower case, or 0 if it is longer. */
function shortName(bytes: Uint8Array, start: number, end: number): number {
  let name = 0;
  if (end - start <= 4) while (start < end) name = (name << 8) | lowerCase(bytes[start++]);
  return name;
}

/** Whether a name is `href`, which stands for the target in a filter. */
export function isHref(bytes: Uint8Array, start: number, end: number): boolean {
  return shortName(bytes, start, end) === 0x68726566;
}

/** Whether a name is `rt`, `if`, `rel`, `rev` or `ct` (RFC 7252 §7.2.1), whose values are lists split by spaces. */
export function isList(bytes: Uint8Array, start: number, end: number): boolean {
  const name = shortName(bytes, start, end);
  return name === 0x7274 || name === 0x6966 || name === 0x72656c || name === 0x726576 || name === 0x6374;
}

function hexDigit(byte: number): number {
  if (byte >= 0x30 && byte <= 0x39) return byte - 0x30;
  return (byte | 0x20) >= 0x61 && (byte | 0x20) <= 0x66 ? (byte | 0x20) - 0x57 : -1;
}

/** The byte that the percent escape at `at` stands for, or a negative number if it is no escape. */
export function percentEscape(bytes: Uint8Array, at: number, end: number): number {
  return at + 2 < end && bytes[at] === Char.Percent ? (hexDigit(bytes[at + 1]) << 4) | hexDigit(bytes[at + 2]) : -1;
}

/** Whether a range, once its escapes are undone, equals `wanted[from..to)`, or with `isPrefix` begins with it. */
export function spells(
  bytes: Uint8Array,
  at: number,
  end: number,
  escapes: Escapes,
  wanted: Uint8Array,
  from: number,
  to: number,
  isPrefix: boolean,
): boolean {
  for (; from < to; from++, at++) {
    if (at >= end) return false;
    let byte = bytes[at];
    if (byte === Char.Backslash && escapes === Escapes.Backslash) byte = bytes[++at];
    else if (escapes === Escapes.Percent && percentEscape(bytes, at, end) >= 0) {
      byte = percentEscape(bytes, at, end);
      at += 2;
    }
    if (byte !== wanted[from]) return false;
  }
  return isPrefix || at === end;
}
