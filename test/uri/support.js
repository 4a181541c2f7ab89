import { Code, Message } from "static-coap";
import { UriError } from "static-coap/uri";
import * as assert from "uvu/assert";

/** The options of a message as `[number, text]`. */
export function optionsOf(message) {
  const options = [];
  for (let cursor = message.firstOption(); cursor !== 0; cursor = message.nextOption(cursor)) {
    options.push([message.optionNumber(cursor), message.optionText(cursor)]);
  }
  return options;
}

/** A GET with the given `[number, value]` options. */
export function messageWith(options = [], capacity = 2048) {
  const message = new Message(new Uint8Array(capacity));
  message.code = Code.Get;
  for (const [number, value] of options) {
    if (typeof value === "number") message.uintOption(number, value);
    else message.option(number, value);
  }
  return message;
}

/** Asserts that `action` refuses the text, with its "▸" taken out, and points at where that was. */
export function assertFault(action, marked, reason) {
  const text = marked.replace("▸", "");
  let error;
  try {
    action(text);
  } catch (thrown) {
    error = thrown;
  }
  assert.instance(error, UriError, `${marked} gave ${error}`);
  assert.is(`${error.input.slice(0, error.position)}▸${error.input.slice(error.position)}`, marked);
  if (reason) assert.match(error.reason, reason);
}
