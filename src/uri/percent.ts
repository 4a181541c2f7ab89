// Loops here iterate over a string and join an array: on XS, both indexing and `+=` take time in the string's length.
import { UriError } from "./error.js";

export const LETTERS = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ";
export const DIGITS = "0123456789";
export const HEX_DIGITS = "0123456789ABCDEFabcdef";
export const UNRESERVED = `${LETTERS}${DIGITS}-._~`;
export const SUB_DELIMS = "!$&'()*+,;=";
/** What a path segment holds unescaped, beside the unreserved characters. */
export const IN_SEGMENT = `${SUB_DELIMS}:@`;

export const BAD_ESCAPE = 'a "%" must be followed by two hexadecimal digits; write %25 for a percent sign';

export function consistsOf(text: string, characters: string): boolean {
  for (const character of text) if (!characters.includes(character)) return false;
  return true;
}

/** The byte that the two digits at the start of `text` stand for, or -1. */
export function leadingByte(text: string): number {
  const digits = text.slice(0, 2);
  return digits.length === 2 && consistsOf(digits, HEX_DIGITS) ? Number.parseInt(digits, 16) : -1;
}

export function isSurrogate(code: number): boolean {
  return code >= 0xd800 && code <= 0xdfff;
}

function encodeByte(byte: number, keep: string): string {
  const character = String.fromCharCode(byte);
  if (UNRESERVED.includes(character) || keep.includes(character)) return character;
  return `%${HEX_DIGITS[byte >> 4]}${HEX_DIGITS[byte & 15]}`;
}

/**
 * Escapes text, as UTF-8, or bytes. Only letters, digits, `-._~` and the ASCII characters in `keep` stay as they are.
 * Allocates, and throws a `UriError` on half a surrogate pair.
 */
export function percentEncode(value: string | Uint8Array, keep = ""): string {
  if (typeof value !== "string") return Array.from(value, (byte) => encodeByte(byte, keep)).join("");
  const pieces: string[] = [];
  let position = 0;
  for (const character of value) {
    const code = character.codePointAt(0) as number;
    if (isSurrogate(code)) throw new UriError("half a surrogate pair has no UTF-8 form", value, position);
    pieces.push(code < 0x80 ? encodeByte(code, keep) : encodeURIComponent(character));
    position += character.length;
  }
  return pieces.join("");
}

/** The bytes that escaped text stands for. Allocates, and throws a `UriError` on a broken escape. */
export function percentDecode(text: string): Uint8Array {
  const bytes: number[] = [];
  let position = -1;
  for (const piece of text.split("%")) {
    const byte = position < 0 ? undefined : leadingByte(piece);
    if (byte === -1) throw new UriError(BAD_ESCAPE, text, position);
    if (byte !== undefined) bytes.push(byte);
    for (const character of byte === undefined ? piece : piece.slice(2)) {
      const code = character.charCodeAt(0);
      if (code < 0x80) bytes.push(code);
      else bytes.push(...percentDecode(percentEncode(character)));
    }
    position += piece.length + 1;
  }
  return Uint8Array.from(bytes);
}

/** The text that valid escapes stand for, or undefined if they are not UTF-8. */
export function decodeText(text: string): string | undefined {
  try {
    return decodeURIComponent(text);
  } catch {
    return undefined;
  }
}

/** RFC 3986 §6.2.2.1 and §6.2.2.2, for text whose escapes are valid. */
export function normalizeEscapes(text: string, lowerCase = false): string {
  const fold = (plain: string): string => (lowerCase ? plain.toLowerCase() : plain);
  const pieces = text.split("%").map((piece, index) => {
    if (index === 0) return fold(piece);
    const first = encodeByte(leadingByte(piece), "");
    return (first.length === 1 ? fold(first) : first) + fold(piece.slice(2));
  });
  return pieces.join("");
}
