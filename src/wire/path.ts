import { EncodedMessage } from "./encoded-message.js";
import { Code, Option } from "./enums.js";
import { Message } from "./message.js";
import { utf8 } from "./text.js";

function addPart(message: Message, number: Option, part: string, target: string): void {
  const bytes = utf8(part);
  let length = 0;
  for (let i = 0; i < bytes.length; i++) {
    const isEscape = bytes[i] === 0x25;
    const value = isEscape
      ? Number(`0x${String.fromCharCode(bytes[++i])}${String.fromCharCode(bytes[++i])}0`) / 16
      : bytes[i];
    if (Number.isNaN(value)) throw new RangeError(`path "${target}" has a bad escape; write a percent sign as %25`);
    bytes[length++] = value;
  }
  if (length > 255) throw new RangeError(`path "${target}" has a part of ${length} bytes; the longest is 255`);
  if (number === Option.UriPath && length > 0 && length < 3 && bytes[0] === 0x2e && bytes[length - 1] === 0x2e) {
    throw new RangeError(`path "${target}" has a dot segment; leave it out`);
  }
  message.option(number, bytes, 0, length);
}

/**
 * Turns a path and an optional query, such as `/sensors/1?unit=C`, into options, for `hasPath()` and `copyOptions()`.
 * It splits first and then decodes escapes, once. Allocates, and throws on a bad path: call it at start-up.
 */
export function path(target: string): EncodedMessage {
  if (target[0] !== "/" || target.includes("#")) {
    throw new RangeError(`path "${target}" must begin with "/" and have no fragment`);
  }
  const message = new Message(new Uint8Array(8 + 3 * target.length));
  message.code = Code.Get;
  const mark = target.indexOf("?");
  const segments = target.slice(1, mark < 0 ? undefined : mark);
  if (segments !== "") for (const part of segments.split("/")) addPart(message, Option.UriPath, part, target);
  if (mark >= 0) for (const part of target.slice(mark + 1).split("&")) addPart(message, Option.UriQuery, part, target);
  const compiled = new EncodedMessage(message.bytes.slice(0, message.end));
  compiled.parse();
  return compiled;
}
