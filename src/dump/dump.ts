import { blockHasMore, blockSize } from "../wire/block.js";
import { EncodedMessage, type OptionCursor } from "../wire/encoded-message.js";
import { Option } from "../wire/enums.js";
import { readText } from "../wire/text.js";
import { codeName, formatName, optionKind, optionName } from "./names.js";

const TYPES: readonly string[] = ["CON", "NON", "ACK", "RST"];
const SHOWN_BYTES = 64;

function hex(bytes: Uint8Array, start: number, end: number): string {
  const shown = bytes.subarray(start, Math.min(end, start + SHOWN_BYTES));
  const digits = Array.from(shown, (byte) => byte.toString(16).padStart(2, "0")).join("");
  return `0x${digits}${end - start > SHOWN_BYTES ? "..." : ""}`;
}

/** Text in quotes, with everything escaped that could steer a terminal or reorder a line. */
function quoted(text: string): string {
  return JSON.stringify(text).replace(
    /[\u007f-\u009f\u2028-\u202e\u2066-\u2069]/g,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );
}

function describeValue(message: EncodedMessage, cursor: OptionCursor): string {
  const number = message.optionNumber(cursor);
  const kind = optionKind(number);
  if (kind === "string") return quoted(message.optionText(cursor));
  if (kind === "opaque" || message.optionLength(cursor) > 4) {
    return hex(message.bytes, message.optionStart(cursor), message.optionEnd(cursor));
  }
  const value = message.optionUint(cursor);
  if (kind === "block") return `${value >>> 4}/${blockHasMore(value) ? 1 : 0}/${blockSize(value)}`;
  const isFormat = number === Option.ContentFormat || number === Option.Accept;
  return (isFormat ? formatName(value) : undefined) ?? String(value);
}

function describePayload({ bytes, payloadStart, end }: EncodedMessage): string {
  let cut = Math.min(end, payloadStart + SHOWN_BYTES);
  for (let back = 0; back < 3 && cut < end && bytes[cut] >> 6 === 2; back++) cut--;
  const text = readText(bytes, payloadStart, cut);
  const isBinary = text.includes("\ufffd") || bytes.subarray(payloadStart, cut).some((byte) => byte < 9);
  return isBinary ? hex(bytes, payloadStart, end) : quoted(text) + (cut < end ? "..." : "");
}

/** A message on one line that is safe to print. It shows the first 64 bytes of the payload. Allocates. */
export function dump(message: EncodedMessage): string {
  const parts = [TYPES[message.type], codeName(message.code), `id=${message.messageId}`];
  const { bytes, tokenStart, tokenLength, payloadLength } = message;
  if (tokenLength > 0) parts.push(`token=${hex(bytes, tokenStart, tokenStart + tokenLength)}`);
  for (let cursor = message.firstOption(); cursor !== 0; cursor = message.nextOption(cursor)) {
    const number = message.optionNumber(cursor);
    parts.push(`${optionName(number) ?? `Option${number}`}=${describeValue(message, cursor)}`);
  }
  if (payloadLength > 0) parts.push(`payload(${payloadLength})=${describePayload(message)}`);
  return parts.join(" ");
}

/** Like `dump()`, for the bytes that `onDatagram` sees, which may be malformed. Allocates. */
export function dumpDatagram(bytes: Uint8Array, start = 0, length = bytes.length - start): string {
  const message = new EncodedMessage(bytes);
  return message.parse(start, length) ? dump(message) : `malformed(${length})=${hex(bytes, start, start + length)}`;
}
