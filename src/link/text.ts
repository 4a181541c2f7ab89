// Strings for start-up and for messages. The built-ins that would do this make firmware link 20 KB of XS: its JSON
// parser and its Unicode tables.
import { Char } from "./enums.js";
import { lowerCase } from "./syntax.js";

/** A byte as two hexadecimal digits. */
export function hex(byte: number): string {
  const digits = "0123456789ABCDEF";
  return digits[byte >> 4] + digits[byte & 15];
}

/** An attribute's name, which is ASCII, in lower case. */
export function lowerCaseName(bytes: Uint8Array, start: number, end: number): string {
  let name = "";
  while (start < end) name += String.fromCharCode(lowerCase(bytes[start++]));
  return name;
}

/**
 * A quoted string of RFC 2616 §2.2, in which a control character needs a backslash too. With `isForPeople`, such a
 * character is written as its code.
 */
export function quote(text: string, isForPeople = false): string {
  let quoted = "";
  for (const character of text) {
    const code = character.codePointAt(0) as number;
    const isControl = code < Char.Space || code === Char.Delete;
    if (isControl || code === Char.Quote || code === Char.Backslash) quoted += "\\";
    quoted += isControl && isForPeople ? `x${hex(code)}` : character;
  }
  return `"${quoted}"`;
}
