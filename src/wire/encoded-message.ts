import { copyBytes, equalBytes } from "../bytes/index.js";
import { Code, MessageType, Option, Wire } from "./enums.js";
import { readDecimal, readInteger, readText } from "./text.js";

/**
 * A place among a message's options, or 0 for none, whose value reads as empty. It is a plain number, so any number of
 * walks can go on at once. It is valid until the message's token or options change.
 */
export type OptionCursor = number; // the option's number in the high half, and its offset in the message in the low

/** The bit that stands for an option in `optionMask`. */
export function optionBit(number: number): number {
  return number < 31 ? 1 << number : Wire.HighOptions;
}

/** The value of an option's delta or length, whose extended bytes are at `at` (RFC 7252 §3.1). */
function extended(nibble: number, bytes: Uint8Array, at: number): number {
  return nibble === 13 ? bytes[at] + 13 : (bytes[at] << 8) + bytes[at + 1] + 269;
}

/** How many extended bytes follow for a nibble. */
function extendedLength(nibble: number): number {
  return nibble < 13 ? 0 : nibble - 12;
}

/** Whether a header is that of an Empty message or a response, of a type that may carry it (RFC 7252 table 1). */
function isOtherKind(first: number, code: number, length: number): boolean {
  const type = (first ^ Wire.Version1) >> 4;
  if (code === Code.Empty)
    return type <= MessageType.Reset && type !== MessageType.NonConfirmable && length === Wire.HeaderLength;
  return type < MessageType.Reset && ((Wire.ResponseClasses >> (code >> 5)) & 1) === 1;
}

/** A message that is validated once and then read where it lies. Positions are indexes into `bytes`. */
export class EncodedMessage {
  readonly bytes: Uint8Array;
  /** Where the message begins. */
  start = 0;
  /** Where the message, and so its payload, ends. */
  end = 0;
  /** Where the options end: at the payload marker, if there is one. */
  optionsEnd = 0;
  /** Bit `n` is set if option `n` is present. The sign bit stands for every number from 31 up. */
  optionMask = 0;

  /** Makes a view over `bytes`. Call `parse()` before you read it. */
  constructor(bytes: Uint8Array) {
    this.bytes = bytes;
  }

  /**
   * Points the view at a datagram and validates all of it: version, token length, code class, the pairing of type and
   * code (RFC 7252 table 1), options and payload marker. After `false` it shows no options and no payload.
   */
  parse(start = 0, length = this.bytes.length - start): boolean {
    this.start = start;
    const fits = start >= 0 && length <= 0xffff && start + length <= this.bytes.length;
    return this.scan(fits ? length : 0) !== 0;
  }

  /** `parse()` for `length` bytes that are known to lie at `start`. Returns the first two bytes, or 0. @internal */
  scan(length: number): number {
    const bytes = this.bytes;
    let at = this.start;
    const end = at + length;
    const first = bytes[at];
    const code = bytes[at + 1];
    at += Wire.HeaderLength + (first & 15);
    // Most messages are requests, in a CON or a NON.
    const isRequest = first >> 5 === Wire.Version1 >> 5 && code < 32 && code !== Code.Empty;
    if ((first & 15) > Wire.MaxTokenLength || !(isRequest || isOtherKind(first, code, length))) return this.clear();

    let mask = 0;
    let number = 0;
    let head = 0;
    while (at < end) {
      head = bytes[at];
      if (head < 0xd0 && (head & 15) < 13) {
        number += head >> 4;
        at += 1 + (head & 15);
      } else if (head === Wire.PayloadMarker) break;
      else {
        const size = head & 15;
        const sizeAt = at + 1 + extendedLength(head >> 4);
        const valueAt = sizeAt + extendedLength(size);
        if (head >= 0xf0 || size === 15 || valueAt > end) return this.clear();
        number += head < 0xd0 ? head >> 4 : extended(head >> 4, bytes, at + 1);
        at = valueAt + (size < 13 ? size : extended(size, bytes, sizeAt));
      }
      mask |= number < 31 ? 1 << number : Wire.HighOptions;
    }
    // A loop that ends one byte early has met a marker with no payload.
    if (at > end || at + 1 === end || number > 0xffff) return this.clear();
    this.end = end;
    this.optionsEnd = at;
    this.optionMask = mask;
    return (first << 8) | code;
  }

  private clear(): number {
    this.end = this.optionsEnd = this.start;
    this.optionMask = 0;
    return 0;
  }

  /** The length of the whole message in bytes. */
  get length(): number {
    return this.end - this.start;
  }

  get version(): number {
    return this.bytes[this.start] >> 6;
  }

  get type(): MessageType {
    return (this.bytes[this.start] >> 4) & 3;
  }

  get code(): Code {
    return this.bytes[this.start + 1];
  }

  get messageId(): number {
    return (this.bytes[this.start + 2] << 8) | this.bytes[this.start + 3];
  }

  get tokenStart(): number {
    return this.start + Wire.HeaderLength;
  }

  get tokenLength(): number {
    return this.bytes[this.start] & 15;
  }

  /** Whether this message and another have the same token. */
  hasSameToken(other: EncodedMessage): boolean {
    const length = this.tokenLength;
    const offset = Wire.HeaderLength;
    return (
      length === other.tokenLength &&
      equalBytes(this.bytes, this.start + offset, other.bytes, other.start + offset, length)
    );
  }

  get isConfirmable(): boolean {
    return (this.bytes[this.start] & 0x30) === 0;
  }

  get isEmpty(): boolean {
    return this.bytes[this.start + 1] === Code.Empty;
  }

  get isRequest(): boolean {
    const code = this.code;
    return code > Code.Empty && code < 32;
  }

  get isResponse(): boolean {
    return ((Wire.ResponseClasses >> (this.bytes[this.start + 1] >> 5)) & 1) === 1;
  }

  /** Whether the code is 2.xx. */
  get isSuccess(): boolean {
    return this.bytes[this.start + 1] >> 5 === 2;
  }

  get isEmptyAck(): boolean {
    return this.isEmpty && this.type === MessageType.Acknowledgement;
  }

  get isReset(): boolean {
    return this.type === MessageType.Reset;
  }

  get isPing(): boolean {
    return this.isEmpty && this.isConfirmable;
  }

  /** The first option, or the first with the given number. */
  firstOption(number = -1): OptionCursor {
    if (number >= 0 && (this.optionMask & (number < 31 ? 1 << number : Wire.HighOptions)) === 0) return 0;
    const { bytes, start, optionsEnd } = this;
    let found = 0;
    for (let at = start + Wire.HeaderLength + (bytes[start] & 15); at < optionsEnd; ) {
      const head = bytes[at];
      found += head < 0xd0 ? head >> 4 : extended(head >> 4, bytes, at + 1);
      if (found >= number) return found === number || number < 0 ? (found << 16) | (at - start) : 0;
      at = head < 0xd0 && (head & 15) < 13 ? at + 1 + (head & 15) : this.optionEnd(at - start);
    }
    return 0;
  }

  /** The option after this one. */
  nextOption(cursor: OptionCursor): OptionCursor {
    const at = this.optionEnd(cursor);
    if (cursor === 0 || at >= this.optionsEnd) return 0;
    const delta = this.bytes[at] >> 4;
    return (((cursor >>> 16) + (delta < 13 ? delta : extended(delta, this.bytes, at + 1))) << 16) | (at - this.start);
  }

  /** The option after this one, if it has the same number. */
  nextRepeat(cursor: OptionCursor): OptionCursor {
    const next = this.nextOption(cursor);
    return next >>> 16 === cursor >>> 16 ? next : 0;
  }

  optionNumber(cursor: OptionCursor): number {
    return cursor >>> 16;
  }

  /** Where the option's value begins. */
  optionStart(cursor: OptionCursor): number {
    const at = this.start + (cursor & 0xffff);
    const head = this.bytes[at];
    return at + 1 + (head < 0xd0 ? 0 : (head >> 4) - 12) + ((head & 15) < 13 ? 0 : (head & 15) - 12);
  }

  optionLength(cursor: OptionCursor): number {
    if (cursor === 0) return 0;
    const at = this.start + (cursor & 0xffff);
    const head = this.bytes[at];
    return (head & 15) < 13 ? head & 15 : extended(head & 15, this.bytes, at + 1 + extendedLength(head >> 4));
  }

  /** Where the option's value ends. */
  optionEnd(cursor: OptionCursor): number {
    const at = this.start + (cursor & 0xffff);
    const head = this.bytes[at];
    if (cursor !== 0 && head < 0xd0 && (head & 15) < 13) return at + 1 + (head & 15);
    return this.optionStart(cursor) + this.optionLength(cursor);
  }

  /** The option's value as an unsigned integer. */
  optionUint(cursor: OptionCursor): number {
    let value = 0;
    let at = this.optionStart(cursor);
    for (const end = at + this.optionLength(cursor); at < end; at++) value = value * 256 + this.bytes[at];
    return value;
  }

  optionEquals(cursor: OptionCursor, value: Uint8Array, start = 0, end = value.length): boolean {
    const length = end - start;
    return (
      this.optionLength(cursor) === length && equalBytes(this.bytes, this.optionStart(cursor), value, start, length)
    );
  }

  /** The option's value as a string. Allocates. */
  optionText(cursor: OptionCursor): string {
    return readText(this.bytes, this.optionStart(cursor), this.optionEnd(cursor));
  }

  hasOption(number: number): boolean {
    return this.firstOption(number) !== 0;
  }

  /** The value of an integer option, or -1 if it is absent or longer than `maxLength` bytes (RFC 7252 §5.4.3). */
  readUint(number: number, maxLength = 4): number {
    if ((this.optionMask & (number < 31 ? 1 << number : Wire.HighOptions)) === 0) return -1;
    const cursor = this.firstOption(number);
    const length = this.optionLength(cursor);
    if (cursor === 0 || length > maxLength) return -1;
    let value = 0;
    for (let at = this.optionStart(cursor), end = at + length; at < end; at++) value = value * 256 + this.bytes[at];
    return value;
  }

  /** The Content-Format, or -1. */
  get contentFormat(): number {
    return this.readUint(Option.ContentFormat, 2);
  }

  /** Whether this message and another have the same values, in the same order, for an option. */
  hasSameOptions(other: EncodedMessage, number: number): boolean {
    let ours = this.firstOption(number);
    let theirs = other.firstOption(number);
    while (ours !== 0 && theirs !== 0) {
      if (!this.optionEquals(ours, other.bytes, other.optionStart(theirs), other.optionEnd(theirs))) return false;
      ours = this.nextRepeat(ours);
      theirs = other.nextRepeat(theirs);
    }
    return ours === theirs;
  }

  /** Whether the Uri-Path options spell a path made with `path()`. The query plays no part. */
  hasPath(path: EncodedMessage): boolean {
    return this.hasSameOptions(path, Option.UriPath);
  }

  get payloadStart(): number {
    return this.end > this.optionsEnd ? this.optionsEnd + 1 : this.end;
  }

  get payloadLength(): number {
    return this.end > this.optionsEnd ? this.end - this.optionsEnd - 1 : 0;
  }

  payloadEquals(value: Uint8Array): boolean {
    return this.payloadLength === value.length && equalBytes(this.bytes, this.payloadStart, value, 0, value.length);
  }

  /** Copies the payload and returns its length. If it does not fit, copies nothing and returns -1. */
  copyPayload(target: Uint8Array, at = 0): number {
    return copyBytes(target, at, this.bytes, this.payloadStart, this.end) ? this.payloadLength : -1;
  }

  /** The whole number that the payload spells, or `NaN`. */
  payloadInteger(): number {
    return readInteger(this.bytes, this.payloadStart, this.end);
  }

  /** The decimal number that the payload spells, or `NaN`. */
  payloadDecimal(): number {
    return readDecimal(this.bytes, this.payloadStart, this.end);
  }

  /** The payload as a string. Allocates. */
  payloadText(): string {
    return readText(this.bytes, this.payloadStart, this.end);
  }
}
