import { copyBytes } from "../bytes/index.js";
import { EncodedMessage, optionBit } from "./encoded-message.js";
import { Code, Format, MessageType, Option, Status, Wire } from "./enums.js";
import { utf8 } from "./text.js";

function headerLength(delta: number, length: number): number {
  return 1 + (delta < 13 ? 0 : delta < 269 ? 1 : 2) + (length < 13 ? 0 : length < 269 ? 1 : 2);
}

function writeExtended(bytes: Uint8Array, at: number, value: number): number {
  if (value >= 269) bytes[at++] = (value - 269) >> 8;
  bytes[at] = value - (value < 269 ? 13 : 269);
  return at + 1;
}

/** Writes an option's delta and length, and returns where its value goes (RFC 7252 §3.1). */
function writeHeader(bytes: Uint8Array, at: number, delta: number, length: number): number {
  bytes[at++] = ((delta < 13 ? delta : delta < 269 ? 13 : 14) << 4) | (length < 13 ? length : length < 269 ? 13 : 14);
  if (delta >= 13) at = writeExtended(bytes, at, delta);
  return length >= 13 ? writeExtended(bytes, at, length) : at;
}

/** On XS `typeof` would make a string, and `instanceof` is two calls. */
function bytesOf(value: Uint8Array | string): Uint8Array {
  return (value as Uint8Array).BYTES_PER_ELEMENT === 1 ? (value as Uint8Array) : utf8(value as string);
}

/** The part of a body that a message keeps. Any object with these three numbers will do. */
export interface Slice {
  readonly offset: number;
  readonly size: number;
  /** How much of the body has been written, in the slice or not. The message keeps it up to date. */
  length: number;
  /** Sees a byte that lies outside the slice. A position counts from the start of the body. */
  spillByte?(position: number, value: number): void;
  /** Sees a run of bytes that lies outside the slice, wholly or in part. */
  spill?(position: number, source: Uint8Array, start: number, end: number): void;
}

/**
 * A message that is written where it lies, and can be read at any point. Token, options and payload go in in any order.
 *
 * A write that does not fit, or has a bad value, changes nothing but `status`, which then stays until `reset()`. So a
 * chain of calls needs one check, and an endpoint never sends a message that was cut off. Bytes given to `token()` or
 * `option()` must not lie in the message itself, since they may move.
 */
export class Message extends EncodedMessage {
  /** `Ok`, or why a write failed. */
  status: Status = Status.Ok;
  private limit: number;
  private window: Slice | undefined = undefined;

  /** Makes an empty, confirmable message in a range of `bytes`. With `existingLength`, edits the one there. */
  constructor(bytes: Uint8Array, start = 0, capacity = bytes.length - start, existingLength?: number) {
    super(bytes);
    if (!(capacity >= Wire.HeaderLength && capacity <= 0xffff && start >= 0 && start + capacity <= bytes.length)) {
      throw new RangeError(`capacity is ${capacity}; it must be from 4 to 65535 and lie within the bytes given`);
    }
    this.start = start;
    this.limit = start + capacity;
    if (existingLength === undefined) this.header(MessageType.Confirmable, Code.Empty, 0);
    else this.parse(start, existingLength);
  }

  /** Takes up a message that already lies in the buffer, to edit it. A malformed one is emptied, and is `Invalid`. */
  override parse(start = this.start, length = this.length): boolean {
    const valid = super.parse(start, length) && this.end <= this.limit;
    if (!valid) {
      this.bytes[start] &= 0xf0;
      this.reset();
    }
    this.status = valid ? Status.Ok : Status.Invalid;
    this.window = undefined;
    return valid;
  }

  /** Points the writer at another range of its bytes, of the same capacity. Call `parse()` or `header()` next. */
  moveTo(start: number): this {
    this.limit += start - this.start;
    this.start = start;
    return this;
  }

  /** Starts again with this header and nothing else. With `Code.Empty` that is a whole ACK, reset or ping. */
  header(type: MessageType, code: Code, messageId: number): this {
    this.bytes[this.start] = Wire.Version1 | (type << 4);
    this.code = code;
    this.messageId = messageId;
    return this.reset();
  }

  /** Discards the options, the payload, the slice and any failure. The header and the token stay. */
  reset(): this {
    const start = this.start;
    this.end = this.optionsEnd = start + Wire.HeaderLength + (this.bytes[start] & 15);
    this.optionMask = 0;
    this.window = undefined;
    this.status = Status.Ok;
    return this;
  }

  /** Starts the response to a request, whose token has `tokenLength`. @internal */
  answer(request: EncodedMessage, tokenLength: number, code: Code): void {
    const { bytes, start } = this;
    copyBytes(bytes, start, request.bytes, request.start, request.start + Wire.HeaderLength + tokenLength);
    bytes[start + 1] = code;
    this.end = this.optionsEnd = start + Wire.HeaderLength + tokenLength;
    this.optionMask = this.status = 0;
    this.window = undefined;
  }

  override get type(): MessageType {
    return (this.bytes[this.start] >> 4) & 3;
  }

  override set type(type: MessageType) {
    this.bytes[this.start] = (this.bytes[this.start] & 0xcf) | ((type & 3) << 4);
  }

  override get code(): Code {
    return this.bytes[this.start + 1];
  }

  override set code(code: Code) {
    if ((code & 0xff) === code) this.bytes[this.start + 1] = code;
    else this.status = Status.Invalid;
  }

  override get messageId(): number {
    return (this.bytes[this.start + 2] << 8) | this.bytes[this.start + 3];
  }

  override set messageId(messageId: number) {
    this.bytes[this.start + 2] = messageId >> 8;
    this.bytes[this.start + 3] = messageId;
  }

  /** The most bytes that the whole message can take. */
  get capacity(): number {
    return this.limit - this.start;
  }

  /** How many payload bytes were written, those outside a `slice()` included. */
  get bodyLength(): number {
    return this.window === undefined ? this.payloadLength : this.window.length;
  }

  /** How many more bytes of payload fit. */
  get spaceLeft(): number {
    const used = this.end > this.optionsEnd ? this.end : this.end + 1;
    return used < this.limit ? this.limit - used : 0;
  }

  /** Replaces the token, with at most 8 bytes. */
  token(value: Uint8Array, start = 0, end = value.length): this {
    if (this.holds(value, start, end) && this.resizeToken(end - start)) {
      copyBytes(this.bytes, this.tokenStart, value, start, end);
    }
    return this;
  }

  /** @internal */
  resizeToken(length: number): boolean {
    if (length > Wire.MaxTokenLength) return this.fail(Status.Invalid);
    if (!this.splice(this.tokenStart, this.tokenLength, length)) return false;
    this.bytes[this.start] = (this.bytes[this.start] & 0xf0) | length;
    return true;
  }

  /** Adds an option, after any others with its number. A string allocates; no value makes an empty option. */
  option(number: number, value?: Uint8Array | string, start = 0, end?: number): this {
    if (value === undefined) this.openOption(number, 0);
    else {
      const source = bytesOf(value);
      end ??= source.length;
      const at = this.holds(source, start, end) ? this.openOption(number, end - start) : -1;
      if (at >= 0) copyBytes(this.bytes, at, source, start, end);
    }
    return this;
  }

  /** Sets an integer option, from 0 to 2^32 - 1, in place of any with its number. */
  uintOption(number: number, value: number): this {
    if (value >>> 0 !== value) this.status = Status.Invalid;
    else {
      if (this.optionMask & (number < 31 ? 1 << number : Wire.HighOptions)) this.removeOptions(number);
      let length = value === 0 ? 0 : value < 0x100 ? 1 : value < 0x10000 ? 2 : value < 0x1000000 ? 3 : 4;
      let at = this.openOption(number, length);
      if (at >= 0) while (length-- > 0) this.bytes[at++] = value >>> (8 * length);
    }
    return this;
  }

  /** Sets the Content-Format. */
  format(format: number): this {
    const { bytes, end, optionsEnd: at } = this;
    // Plain text, as the only option of a response, is the most common by far, and takes one byte.
    if (format !== Format.Text || this.optionMask !== 0 || end === this.limit) {
      return this.uintOption(Option.ContentFormat, format > 0xffff ? -1 : format);
    }
    bytes.copyWithin(at + 1, at, end);
    bytes[at] = Option.ContentFormat << 4;
    this.end = end + 1;
    this.optionsEnd = at + 1;
    this.optionMask = 1 << Option.ContentFormat;
    return this;
  }

  /** Adds every option of another message, such as a `path()`, or only those with one number. */
  copyOptions(source: EncodedMessage, number = -1): this {
    let cursor = source.firstOption(number);
    while (cursor !== 0) {
      this.option(source.optionNumber(cursor), source.bytes, source.optionStart(cursor), source.optionEnd(cursor));
      cursor = number < 0 ? source.nextOption(cursor) : source.nextRepeat(cursor);
    }
    return this;
  }

  /** Adds an option of `length` zero bytes, and returns where they are in `bytes`, or -1 if it failed. */
  reserveOption(number: number, length: number): number {
    const at = length >>> 0 === length || this.fail(Status.Invalid) ? this.openOption(number, length) : -1;
    if (at >= 0) this.bytes.fill(0, at, at + length);
    return at;
  }

  /** Makes room for an option's value, and returns where it goes, or -1. */
  private openOption(number: number, length: number): number {
    const mask = this.optionMask;
    const at = this.optionsEnd;
    // Most options have a low number and a short value, and go last.
    if (number >>> 0 > 30 || (number | 0) !== number || length > 12 || mask >>> number > 1)
      return this.insertOption(number, length);
    const delta = mask === 0 ? number : number - 31 + Math.clz32(mask);
    const size = delta > 12 ? 2 + length : 1 + length;
    if (!this.splice(at, 0, size)) return -1;
    this.optionMask = mask | (1 << number);
    this.bytes[at] = (delta > 12 ? 0xd0 : delta << 4) | length;
    if (delta > 12) this.bytes[at + 1] = delta - 13;
    return at + size - length;
  }

  private insertOption(number: number, length: number): number {
    if ((number & 0xffff) !== number) {
      this.status = Status.Invalid;
      return -1;
    }
    let at = this.start + Wire.HeaderLength + (this.bytes[this.start] & 15);
    let previous = 0;
    let next = this.firstOption();
    for (; next !== 0 && next >>> 16 <= number; next = this.nextOption(next)) {
      previous = next >>> 16;
      at = this.optionEnd(next);
    }
    const size = headerLength(number - previous, length) + length;
    if (!(next === 0 ? this.splice(at, 0, size) : this.spliceBefore(next, at, size, number))) return -1;
    this.optionMask |= optionBit(number);
    return writeHeader(this.bytes, at, number - previous, length);
  }

  /** Removes every option with this number. */
  removeOptions(number: number): this {
    if (!this.hasOption(number)) return this;
    let at = this.tokenStart + this.tokenLength;
    let previous = 0;
    let next = this.firstOption();
    for (; next !== 0 && this.optionNumber(next) <= number; next = this.nextOption(next)) {
      if (this.optionNumber(next) === number) continue;
      previous = this.optionNumber(next);
      at = this.optionEnd(next);
    }
    if (next !== 0) this.spliceBefore(next, at, 0, previous);
    else this.splice(at, this.optionsEnd - at, 0);
    if (number < 31 || (next === 0 && previous < 31)) this.optionMask &= ~optionBit(number);
    return this;
  }

  /** Makes what lies between `at` and an option `size` bytes long, and rewrites that option's delta from `previous`. */
  private spliceBefore(cursor: number, at: number, size: number, previous: number): boolean {
    const delta = (cursor >>> 16) - previous;
    const length = this.optionLength(cursor);
    if (!this.splice(at, this.optionStart(cursor) - at, size + headerLength(delta, length))) return false;
    writeHeader(this.bytes, at + size, delta, length);
    return true;
  }

  /** Resizes a range of the token or the options, and moves what follows. */
  private splice(at: number, oldSize: number, newSize: number): boolean {
    const growth = newSize - oldSize;
    const end = this.end;
    if (end + growth > this.limit) return this.fail(Status.OutOfMemory);
    if (at + oldSize < end) this.bytes.copyWithin(at + newSize, at + oldSize, end);
    this.end = end + growth;
    this.optionsEnd += growth;
    return true;
  }

  /** Adds bytes to the payload. */
  append(source: Uint8Array, start = 0, end = source.length): this {
    const window = this.window;
    const at = this.end > this.optionsEnd ? this.end : this.end + 1;
    const length = end - start;
    // Most writes are kept whole.
    const kept =
      window === undefined || (window.length >= window.offset && window.length + length <= window.offset + window.size);
    if (
      !kept ||
      !(length > 0) ||
      (length | 0) !== length ||
      at + length > this.limit ||
      !copyBytes(this.bytes, at, source, start, end)
    ) {
      return this.appendPart(source, start, end);
    }
    this.bytes[this.optionsEnd] = Wire.PayloadMarker;
    this.end = at + length;
    if (window !== undefined) window.length += length;
    return this;
  }

  private appendPart(source: Uint8Array, start: number, end: number): this {
    if (!this.holds(source, start, end) || start === end) return this;
    this.window?.spill?.(this.window.length, source, start, end);
    let at = this.extend(end - start);
    if (at <= this.optionsEnd) {
      start += this.optionsEnd + 1 - at;
      at = this.optionsEnd + 1;
    }
    if (at + end - start > this.end) end = start + this.end - at;
    if (start < end) copyBytes(this.bytes, at, source, start, end);
    return this;
  }

  /** Adds text to the payload: bytes from `utf8()`, or a string, which allocates. */
  text(value: Uint8Array | string): this {
    return this.append(bytesOf(value));
  }

  /** Adds one byte to the payload. */
  byte(value: number): this {
    this.put(this.extend(1), value);
    return this;
  }

  /** Adds a number to the payload as text, rounded to a whole one. */
  integer(value: number): this {
    return this.decimal(value, 0);
  }

  /**
   * Adds a number to the payload as text, with 0 to 15 decimal places: `decimal(21.46, 1)` writes `21.5`. Without its
   * point it must stay below 2^53; `NaN` and the infinities are invalid.
   */
  decimal(value: number, places: number): this {
    let rest = Math.round((value < 0 ? -value : value) * 10 ** places);
    if (!(rest <= Number.MAX_SAFE_INTEGER) || (places & 15) !== places) {
      this.status = Status.Invalid;
      return this;
    }
    if (value < 0 && rest > 0) this.byte(0x2d);
    let digits = places + 1;
    for (let bound = 10 ** digits; bound <= rest; bound *= 10) digits++;
    const length = places > 0 ? digits + 1 : digits;
    let at = this.extend(length) + length;
    for (let written = 0; written < digits; written++) {
      if (written === places && places > 0) this.put(--at, 0x2e);
      const digit = rest % 10;
      this.put(--at, 0x30 + digit);
      rest = (rest - digit) / 10;
    }
    return this;
  }

  /**
   * Adds `length` zero bytes to the payload, to be filled in place, and returns where they are in `bytes`. Returns -1
   * if they do not fit, or if a slice does not keep them all.
   */
  reservePayload(length: number): number {
    if (length >>> 0 !== length) this.status = Status.Invalid;
    else {
      const at = this.extend(length);
      this.bytes.fill(0, at > this.optionsEnd ? at : this.optionsEnd + 1, this.end);
      if (at > this.optionsEnd && at + length <= this.end) return at;
      // A spill that keeps the body would otherwise have the bytes of an earlier one here.
      if (this.window?.spillByte !== undefined) for (let i = 0; i < length; i++) this.put(at + i, 0);
    }
    return length === 0 ? this.end : -1;
  }

  /** Cuts the payload to its first `length` bytes. `Invalid` once bytes have spilled, as they cannot be taken back. */
  truncate(length: number): this {
    const window = this.window;
    const spilled = window?.spill !== undefined && window.length > this.payloadLength && length < window.length;
    if (length >>> 0 !== length || spilled) this.status = Status.Invalid;
    else if (length < this.payloadLength) {
      this.end = length > 0 ? this.optionsEnd + 1 + length : this.optionsEnd;
      if (window !== undefined) window.length = window.offset + length;
    }
    return this;
  }

  /**
   * Empties the payload, and from now on keeps only a slice of what is written, or with no slice all of it. So code that
   * writes a whole body can fill one block of it. The slice must not change until the payload is written.
   */
  slice(slice?: Slice): this {
    this.end = this.optionsEnd;
    this.window = slice;
    if (slice === undefined) return this;
    slice.length = 0;
    if (slice.offset >>> 0 === slice.offset && slice.size >>> 0 === slice.size) return this;
    this.window = undefined;
    this.status = Status.Invalid;
    return this;
  }

  /** Grows the body, and returns where the new bytes would lie. Those outside the payload must not be written. */
  private extend(length: number): number {
    const window = this.window;
    const first = this.optionsEnd + 1;
    const position = window === undefined ? this.payloadLength : window.length - window.offset;
    const kept = window !== undefined && position + length > window.size ? window.size : position + length;
    if (kept > 0) {
      if (first + kept > this.limit) {
        this.status = Status.OutOfMemory;
        return this.limit;
      }
      this.bytes[first - 1] = Wire.PayloadMarker;
      this.end = first + kept;
    }
    if (window !== undefined) window.length += length;
    return first + position;
  }

  private put(at: number, value: number): void {
    if (at > this.optionsEnd && at < this.end) this.bytes[at] = value;
    else if (this.status === Status.Ok) this.window?.spillByte?.(at - this.optionsEnd - 1 + this.window.offset, value);
  }

  private holds(source: Uint8Array, start: number, end: number): boolean {
    return (
      (start >>> 0 === start && end >>> 0 === end && start <= end && end <= source.length) || this.fail(Status.Invalid)
    );
  }

  private fail(status: Status): false {
    this.status = status;
    return false;
  }
}
