import { copyBytes, equalBytes } from "../memory/bytes.js";
import { Code, MessageType, Option, Wire } from "./enums.js";
import { readDecimal, readInteger, readText } from "./text.js";

/**
 * A place among a message's options, or 0 for none, whose value reads as empty. It is a plain number, so any number of
 * walks can go on at once. It is valid until the message's token or options change.
 */
export type OptionCursor = number;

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
    const bytes = this.bytes;
    const end = start + length;
    this.start = this.end = this.optionsEnd = start;
    this.optionMask = 0;
    if (length < Wire.HeaderLength || end > bytes.length || length > 0xffff) return false;

    const first = bytes[start];
    const code = bytes[start + 1];
    const type = (first >> 4) - 4;
    let at = start + Wire.HeaderLength + (first & 15);
    if (type < 0 || type > 3 || (first & 15) > Wire.MaxTokenLength || at > end) return false;
    if (code === Code.Empty) {
      if (length > Wire.HeaderLength || type === MessageType.NonConfirmable) return false;
    } else if (code < 32) {
      if (type > MessageType.NonConfirmable) return false;
    } else if (type === MessageType.Reset || code < 64 || (code >= 96 && code < 128) || code >= 192) return false;

    let mask = 0;
    let number = 0;
    while (at < end) {
      const head = bytes[at];
      if (head === Wire.PayloadMarker) {
        if (at + 1 === end) return false;
        break;
      }
      at++;
      let delta = head >> 4;
      let size = head & 15;
      if (delta > 12) {
        if (delta === 15 || at + delta - 12 > end) return false;
        delta = extended(delta, bytes, at);
        at += (head >> 4) - 12;
      }
      if (size > 12) {
        if (size === 15 || at + size - 12 > end) return false;
        size = extended(size, bytes, at);
        at += (head & 15) - 12;
      }
      number += delta;
      mask |= number < 31 ? 1 << number : Wire.HighOptions;
      at += size;
    }
    if (at > end || number > 0xffff) return false;
    this.end = end;
    this.optionsEnd = at;
    this.optionMask = mask;
    return true;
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

  get isConfirmable(): boolean {
    return this.type === MessageType.Confirmable;
  }

  get isEmpty(): boolean {
    return this.code === Code.Empty;
  }

  get isRequest(): boolean {
    const code = this.code;
    return code > Code.Empty && code < 32;
  }

  get isResponse(): boolean {
    const codeClass = this.code >> 5;
    return codeClass === 2 || codeClass === 4 || codeClass === 5;
  }

  /** Whether the code is 2.xx. */
  get isSuccess(): boolean {
    return this.code >> 5 === 2;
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
    if (number >= 0 && (this.optionMask & optionBit(number)) === 0) return 0;
    let cursor = this.cursorAt(this.start + Wire.HeaderLength + this.tokenLength, 0);
    if (number < 0) return cursor;
    while (cursor !== 0 && cursor >>> 16 < number) cursor = this.nextOption(cursor);
    return cursor >>> 16 === number ? cursor : 0;
  }

  /** The option after this one. */
  nextOption(cursor: OptionCursor): OptionCursor {
    return cursor === 0 ? 0 : this.cursorAt(this.optionEnd(cursor), cursor >>> 16);
  }

  /** The option after this one, if it has the same number. */
  nextRepeat(cursor: OptionCursor): OptionCursor {
    const next = this.nextOption(cursor);
    return next >>> 16 === cursor >>> 16 ? next : 0;
  }

  /** A cursor holds the option's number in its high half, and its offset in the message in its low half. */
  private cursorAt(at: number, previous: number): OptionCursor {
    if (at >= this.optionsEnd) return 0;
    const delta = this.bytes[at] >> 4;
    return ((previous + (delta < 13 ? delta : extended(delta, this.bytes, at + 1))) << 16) | (at - this.start);
  }

  optionNumber(cursor: OptionCursor): number {
    return cursor >>> 16;
  }

  /** Where the option's value begins. */
  optionStart(cursor: OptionCursor): number {
    const at = this.start + (cursor & 0xffff);
    const head = this.bytes[at];
    return at + 1 + extendedLength(head >> 4) + extendedLength(head & 15);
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
    const end = this.optionEnd(cursor);
    let value = 0;
    for (let at = this.optionStart(cursor); at < end; at++) value = value * 256 + this.bytes[at];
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
    const cursor = this.firstOption(number);
    return cursor === 0 || this.optionLength(cursor) > maxLength ? -1 : this.optionUint(cursor);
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
    return this.end - this.payloadStart;
  }

  payloadEquals(value: Uint8Array): boolean {
    return this.payloadLength === value.length && equalBytes(this.bytes, this.payloadStart, value, 0, value.length);
  }

  /** Copies the payload and returns its length. If it does not fit, copies nothing and returns -1. */
  copyPayload(target: Uint8Array, at = 0): number {
    if (at + this.payloadLength > target.length) return -1;
    copyBytes(target, at, this.bytes, this.payloadStart, this.end);
    return this.payloadLength;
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
