// Makes and reads datagrams by RFC 7252 §3, with no code of the library. An option is `[number, bytes]`.
import { range } from "./oracles.js";

export const [CON, NON, ACK, RST] = [0, 1, 2, 3];
export const RESPONSE_CODES = [65, 66, 67, 68, 69, 69, 69, 95, 128, 129, 130, 132, 136, 141, 160, 163];
const NUMBERS = [1, 3, 4, 5, 6, 7, 8, 9, 11, 12, 14, 15, 16, 17, 20, 23, 27, 28, 35, 39, 60, 252, 258, 292];
const EDGE_NUMBERS = [0, 2, 13, 30, 31, 32, 268, 269, 270, 2048, 65534, 65535];
const EDGE_LENGTHS = [5, 8, 9, 12, 13, 14, 40, 255, 256, 268, 269, 270];
const WORDS = [
  "",
  ".",
  "..",
  "a",
  "a/b",
  "%",
  "é",
  "rt=*",
  "href=/l*",
  "coap",
  "coap://h/p?q",
  "[::1]",
  "-1.5",
  "\u202e\x1b",
];

export const ascii = (text) => [...Buffer.from(text)];
const WORD_BYTES = WORDS.map(ascii);

export function uint(value) {
  const bytes = [];
  for (let rest = value; rest > 0; rest = Math.floor(rest / 256)) bytes.unshift(rest % 256);
  return bytes;
}

/** The first option with this number as an integer, or -1. */
export function uintOf(message, number) {
  return message.options.find((option) => option[0] === number)?.[1].reduce((sum, byte) => sum * 256 + byte, 0) ?? -1;
}

const nibble = (value) => (value < 13 ? value : value < 269 ? 13 : 14);

function pushExtension(bytes, value) {
  if (value >= 269) bytes.push((value - 269) >> 8, (value - 269) & 255);
  else if (value >= 13) bytes.push(value - 13);
}

export function encode({ type, code, id, token = [], options = [], payload = [] }) {
  const bytes = [0x40 | (type << 4) | token.length, code, (id >> 8) & 255, id & 255, ...token];
  let previous = 0;
  for (const [number, value] of options.toSorted((a, b) => a[0] - b[0])) {
    bytes.push((nibble(number - previous) << 4) | nibble(value.length));
    pushExtension(bytes, number - previous);
    pushExtension(bytes, value.length);
    for (const byte of value) bytes.push(byte);
    previous = number;
  }
  return payload.length > 0 ? bytes.concat(255, payload) : bytes;
}

/** The fields of a datagram, or as a string the first rule that it breaks. */
export function decode(bytes) {
  if (bytes.length < 4) return "short header";
  if (bytes[0] >> 6 !== 1) return "version";
  const [type, code] = [(bytes[0] >> 4) & 3, bytes[1]];
  let at = 4 + (bytes[0] & 15);
  if (at > 12) return "token length";
  if (at > bytes.length) return "short token";
  if (code === 0 && bytes.length > 4) return "filled empty message";
  if (![0, 2, 4, 5].includes(code >> 5)) return "reserved class";
  if (code === 0 ? type === NON : code < 32 ? type >= ACK : type === RST) return "type and code";
  const message = { type, code, id: bytes[2] * 256 + bytes[3], token: range(bytes, 4, at), options: [], payload: [] };
  const extend = (value) =>
    value < 13 ? value : value === 13 ? 13 + bytes[at++] : 269 + bytes[at++] * 256 + bytes[at++];
  for (let number = 0; at < bytes.length; ) {
    const head = bytes[at++];
    if (head === 255) {
      message.payload = range(bytes, at, bytes.length);
      return at === bytes.length ? "bare marker" : message;
    }
    if (head >> 4 === 15 || (head & 15) === 15) return "reserved nibble";
    number += extend(head >> 4);
    const length = extend(head & 15);
    if (!(at + length <= bytes.length)) return "short option";
    if (number > 65535) return "option number";
    message.options.push([number, range(bytes, at, at + length)]);
    at += length;
  }
  return message;
}

export function anyOption(random) {
  const number = random.pick(random.oneIn(6) ? EDGE_NUMBERS : NUMBERS);
  if (random.oneIn(3)) return [number, random.pick(WORD_BYTES)];
  return [number, random.bytes(random.oneIn(12) ? random.pick(EDGE_LENGTHS) : random.below(5))];
}

export function anyMessage(random) {
  const [type, id] = [random.below(4), random.below(65536)];
  if (random.oneIn(16)) return { type, code: 0, id, token: [], options: [], payload: [] };
  const code = random.oneIn(12)
    ? random.below(256)
    : random.oneIn(2)
      ? 1 + random.below(7)
      : random.pick(RESPONSE_CODES);
  return {
    type: random.oneIn(4) ? type : type & 1,
    code,
    id,
    token: random.bytes(random.below(9)),
    options: random.some(6, () => anyOption(random)),
    payload: random.oneIn(2) ? random.pick(WORD_BYTES) : random.bytes(random.below(random.oneIn(8) ? 90 : 8)),
  };
}

/** A valid message, a damaged one, or noise. */
export function anyDatagram(random) {
  if (random.oneIn(32)) return random.bytes(random.below(24));
  const bytes = encode(anyMessage(random));
  return random.oneIn(3) ? bytes : random.mutate(bytes);
}

/** Encodes a message, now and then with an option or some bytes changed. */
export function spoiled(random, message) {
  const options = message.options?.slice() ?? [];
  if (random.oneIn(8)) options.push(anyOption(random));
  if (random.oneIn(8) && options.length > 0) {
    const at = random.below(options.length);
    options[at] = [options[at][0], random.mutate(options[at][1])];
  }
  const bytes = encode({ ...message, options });
  return random.oneIn(8) ? random.mutate(bytes) : bytes;
}
