import { copyBytes } from "../bytes/index.js";
import type { EncodedMessage } from "../wire/encoded-message.js";
import { Code, Option, Status, Wire } from "../wire/enums.js";
import { Message } from "../wire/message.js";
import { Size } from "./enums.js";
import { splitProxyUri } from "./proxy-uri.js";

/** The bits of `optionMask` that may stand for an option of class U. */
const CLASS_U_MASK = (1 << Option.UriHost) | (1 << Option.UriPort) | Wire.HighOptions;

/** Whether an option stays outside the ciphertext. All others, unknown ones too, go inside (RFC 8613 §4.1). */
function isClassU(option: number): boolean {
  return (
    option === Option.UriHost ||
    option === Option.UriPort ||
    option === Option.ProxyUri ||
    option === Option.ProxyScheme
  );
}

/** Rearranges a message, where it lies, between its plain form and outer options around a plaintext (§4, §5.3). */
export class Envelope {
  /** The outer options of the message at hand. */
  readonly outer = new Message(new Uint8Array(Wire.HeaderLength + Size.OuterOptions));
  private readonly editor: Message;

  /** `bytes` holds every message that will be unwrapped. */
  constructor(bytes: Uint8Array, messageSize: number) {
    this.editor = new Message(bytes, 0, messageSize, 0);
  }

  /** Starts `outer` with a message's options of class U. False if they do not fit. */
  collect(message: EncodedMessage): boolean {
    const outer = this.outer.reset();
    if ((message.optionMask & CLASS_U_MASK) === 0) return true;
    for (let cursor = message.firstOption(); cursor !== 0; cursor = message.nextOption(cursor)) {
      const option = message.optionNumber(cursor);
      if (isClassU(option)) outer.option(option, message.bytes, message.optionStart(cursor), message.optionEnd(cursor));
    }
    return outer.status === Status.Ok;
  }

  /** Gives the message the options of `outer`, and as its payload the plaintext with room for the tag. */
  wrap(message: Message): Status {
    const outer = this.outer;
    if (outer.status !== Status.Ok) return outer.status;
    if ((outer.optionMask & CLASS_U_MASK) !== 0) {
      message.removeOptions(Option.UriHost).removeOptions(Option.UriPort);
      message.removeOptions(Option.ProxyUri).removeOptions(Option.ProxyScheme);
      if (outer.hasOption(Option.ProxyUri) && !splitProxyUri(outer, message)) return Status.Invalid;
    }
    const isRequest = message.isRequest;
    const observes = message.hasOption(Option.Observe);
    if (observes) {
      outer.copyOptions(message, Option.Observe);
      // §4.1.3.5.2: the Partial IV orders notifications, and their inner Observe is empty.
      if (!isRequest) message.uintOption(Option.Observe, 0);
    }
    const { bytes, start, end } = message;
    const options = message.tokenStart + message.tokenLength;
    const marker = options + outer.end - Wire.HeaderLength;
    const length = marker + 2 + end - options + Size.Tag - start;
    if (outer.status !== Status.Ok || message.status !== Status.Ok || length > message.capacity) {
      return Status.OutOfMemory;
    }
    bytes.copyWithin(marker + 2, options, end);
    copyBytes(bytes, options, outer.bytes, Wire.HeaderLength, outer.end);
    bytes[marker] = Wire.PayloadMarker;
    bytes[marker + 1] = message.code;
    if (isRequest) message.code = observes ? Code.Fetch : Code.Post;
    else message.code = observes ? Code.Content : Code.Changed;
    message.parse(start, length);
    return message.status;
  }

  /**
   * Turns a message whose payload is decrypted into the plain one, with the options that `collect()` kept. If the
   * plaintext is malformed, it leaves the header and the token alone and returns false.
   */
  unwrap(message: EncodedMessage): boolean {
    const { bytes, start, code, isRequest, payloadStart } = message;
    const options = message.tokenStart + message.tokenLength;
    const end = message.end - Size.Tag;
    bytes[start + 1] = bytes[payloadStart];
    bytes.copyWithin(options, payloadStart + 1, end);
    const valid = message.parse(start, options + end - payloadStart - 1 - start);
    if (!valid || !(isRequest ? message.isRequest : message.isResponse) || message.hasOption(Option.Oscore)) {
      bytes[start + 1] = code;
      message.parse(start, options - start);
      return false;
    }
    const outer = this.outer;
    if (outer.optionMask === 0) return true;
    const editor = this.edit(message);
    for (let cursor = outer.firstOption(); cursor !== 0; cursor = outer.nextOption(cursor)) {
      const option = outer.optionNumber(cursor);
      // What the sender protected counts for more than what anyone may have added.
      if (editor.hasOption(option)) continue;
      editor.option(option, outer.bytes, outer.optionStart(cursor), outer.optionEnd(cursor));
    }
    return message.parse(start, editor.length);
  }

  /** Sets the Observe value of an unwrapped notification. The tag has left room for it. */
  setObserve(message: EncodedMessage, value: number): void {
    message.parse(message.start, this.edit(message).uintOption(Option.Observe, value).length);
  }

  private edit(message: EncodedMessage): Message {
    this.editor.moveTo(message.start).parse(message.start, message.length);
    return this.editor;
  }
}
