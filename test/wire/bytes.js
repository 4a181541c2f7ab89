import { EncodedMessage } from "static-coap";

/** Bytes from hex digits. Spaces are for the reader. */
export const bytes = (digits) =>
  Uint8Array.from(digits.replaceAll(" ", "").match(/../g) ?? [], (pair) => Number.parseInt(pair, 16));

export const hex = (array) => Array.from(array, (byte) => byte.toString(16).padStart(2, "0")).join("");

export const hexOf = (message) => hex(message.bytes.subarray(message.start, message.end));

/** A view of the message, which lies among other bytes, or undefined if it is malformed. */
export function parsed(digits) {
  const padded = bytes(`eeeeee ${digits} eeeeee`);
  const message = new EncodedMessage(padded);
  return message.parse(3, padded.length - 6) ? message : undefined;
}

/** Each option as its number and the hex of its value. */
export function optionsOf(message) {
  const options = [];
  for (let cursor = message.firstOption(); cursor; cursor = message.nextOption(cursor)) {
    options.push([
      message.optionNumber(cursor),
      hex(message.bytes.subarray(message.optionStart(cursor), message.optionEnd(cursor))),
    ]);
  }
  return options;
}
