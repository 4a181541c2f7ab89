const MINUS = 0x2d;
const PLUS = 0x2b;
const POINT = 0x2e;
const ZERO = 0x30;
const REPLACEMENT = 0xfffd;

/** The UTF-8 bytes of a string. Allocates: call it at start-up and keep the result. */
export function utf8(text: string): Uint8Array {
  const bytes = new Uint8Array(text.length * 3);
  let length = 0;
  for (const character of text) {
    let point = character.codePointAt(0) as number;
    if (point >> 11 === 0x1b) point = REPLACEMENT; // half of a surrogate pair
    let more = point < 0x80 ? 0 : point < 0x800 ? 1 : point < 0x10000 ? 2 : 3;
    bytes[length++] = more === 0 ? point : (0xf80 >> more) | (point >> (6 * more));
    while (more-- > 0) bytes[length++] = 0x80 | ((point >> (6 * more)) & 0x3f);
  }
  return bytes.slice(0, length);
}

/** The string that UTF-8 bytes spell, with U+FFFD for what is not UTF-8. Allocates. */
export function readText(bytes: Uint8Array, start = 0, end = bytes.length): string {
  const characters: string[] = [];
  while (start < end) {
    const lead = bytes[start++];
    let more = lead < 0xc2 || lead > 0xf4 ? 0 : lead < 0xe0 ? 1 : lead < 0xf0 ? 2 : 3;
    let point = lead < 0x80 ? lead : more === 0 ? REPLACEMENT : lead & (0x3f >> more);
    // The second byte's range rules out overlong forms, surrogates, and anything above U+10FFFF.
    let low = lead === 0xe0 ? 0xa0 : lead === 0xf0 ? 0x90 : 0x80;
    let high = lead === 0xed ? 0x9f : lead === 0xf4 ? 0x8f : 0xbf;
    for (; more > 0 && start < end && bytes[start] >= low && bytes[start] <= high; more--) {
      point = (point << 6) | (bytes[start++] & 0x3f);
      low = 0x80;
      high = 0xbf;
    }
    characters.push(String.fromCodePoint(more > 0 ? REPLACEMENT : point));
  }
  return characters.join("");
}

/**
 * The number that text such as `-21.5` spells, or `NaN`. It takes a sign, digits and one point, and no spaces or
 * exponent. Decimal places beyond the precision of a number are dropped; a whole part above 2^53 gives `NaN`.
 */
export function readDecimal(bytes: Uint8Array, start: number, end: number): number {
  const sign = start < end ? bytes[start] : 0;
  if (sign === MINUS || sign === PLUS) start++;
  let value = 0;
  let scale = 0;
  let digits = 0;
  let full = false;
  for (; start < end; start++) {
    const digit = bytes[start] - ZERO;
    if (digit === POINT - ZERO && scale === 0) scale = 1;
    else if (digit < 0 || digit > 9) return Number.NaN;
    else {
      digits++;
      full ||= value * 10 + digit > Number.MAX_SAFE_INTEGER || scale >= 1e22;
      if (!full) {
        value = value * 10 + digit;
        scale *= 10;
      } else if (scale === 0) return Number.NaN;
    }
  }
  if (digits === 0) return Number.NaN;
  return (sign === MINUS ? 0 - value : value) / (scale || 1);
}

/** The whole number that text such as `-21` spells, or `NaN`. */
export function readInteger(bytes: Uint8Array, start: number, end: number): number {
  for (let i = start; i < end; i++) if (bytes[i] === POINT) return Number.NaN;
  return readDecimal(bytes, start, end);
}
