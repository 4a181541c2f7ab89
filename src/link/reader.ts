import type { EncodedMessage } from "../wire/encoded-message.js";
import { Option } from "../wire/enums.js";
import { readInteger, readText } from "../wire/text.js";
import { Char, Escapes } from "./enums.js";
import { closingQuote, isHref, isList, sameName, skipName, skipSpace, skipToken, spells } from "./syntax.js";
import { lowerCaseName } from "./text.js";

/**
 * Walks a link-format document (RFC 6690) where it lies, in time linear in its length. Make one at start-up and use it
 * for every document. Positions are indexes into `bytes`, and are valid while those bytes stay as they are.
 */
export class LinkReader {
  bytes: Uint8Array = new Uint8Array(0);
  /** The current link's target, without its angle brackets and with its escapes. */
  targetStart = 0;
  targetEnd = 0;
  /** The current attribute's name. */
  nameStart = 0;
  nameEnd = 0;
  /** The current attribute's value, without its quotes and with its backslashes. */
  valueStart = 0;
  valueEnd = 0;
  /** Where the document stopped making sense, or -1. Check it once `nextLink()` has returned `false`. */
  errorAt = -1;
  private end = 0;
  /** Where the current link ends, or -1 before the first. */
  private linkEnd = 0;
  /** Where the next attribute, or the next link, is looked for. */
  private at = 0;

  /** Starts on a document. */
  open(bytes: Uint8Array, start = 0, end = bytes.length): this {
    const holds = start >= 0 && start <= end && end <= bytes.length;
    this.bytes = bytes;
    this.at = holds ? start : 0;
    this.end = holds ? end : 0;
    this.errorAt = holds ? -1 : 0;
    this.linkEnd = -1;
    this.targetStart = this.targetEnd = this.nameStart = this.nameEnd = this.valueStart = this.valueEnd = 0;
    return this;
  }

  /** Starts on a message's payload. */
  openPayload(message: EncodedMessage): this {
    return this.open(message.bytes, message.payloadStart, message.end);
  }

  /** Moves to the next link, and checks all of it. Returns `false` at the end, or at a malformed link. */
  nextLink(): boolean {
    const { bytes, end } = this;
    let at = this.linkEnd < 0 ? skipSpace(bytes, this.at, end) : this.linkEnd;
    if (at >= end) return this.stop(this.errorAt);
    if (this.linkEnd >= 0) at = skipSpace(bytes, at + 1, end);
    if (at === end || bytes[at] !== Char.Open) return this.stop(at);
    this.targetStart = ++at;
    for (; at < end && bytes[at] !== Char.Close; at++) {
      if (bytes[at] === Char.Open || bytes[at] < Char.Space) return this.stop(at);
    }
    if (at === end) return this.stop(at);
    this.targetEnd = at;
    this.linkEnd = end;
    this.rewind();
    while (this.nextAttribute());
    if (this.errorAt >= 0) return false;
    if (this.at < end && bytes[this.at] !== Char.Comma) return this.stop(this.at);
    this.linkEnd = this.at;
    this.rewind();
    return true;
  }

  /** Moves to the current link's next attribute. Returns `false` after the last. */
  nextAttribute(): boolean {
    const { bytes, linkEnd: end } = this;
    let at = skipSpace(bytes, this.at, end);
    this.at = this.nameStart = this.nameEnd = this.valueStart = this.valueEnd = at;
    if (at >= end || bytes[at] !== Char.Semicolon) return false;
    this.nameStart = skipSpace(bytes, at + 1, end);
    at = this.nameEnd = this.valueStart = this.valueEnd = skipName(bytes, this.nameStart, end);
    if (at === this.nameStart) return this.stop(at);
    if (at < end && bytes[at] === Char.Equals) {
      const isQuoted = at + 1 < end && bytes[at + 1] === Char.Quote;
      const start = isQuoted ? at + 2 : at + 1;
      at = isQuoted ? closingQuote(bytes, start, end) : skipToken(bytes, start, end);
      if (at === (isQuoted ? end : start)) return this.stop(at);
      this.valueStart = start;
      this.valueEnd = isQuoted ? at++ : at;
    }
    this.at = at;
    return true;
  }

  /** Moves to the current link's first attribute with this name. Returns `false` if it has none. */
  findAttribute(name: Uint8Array): boolean {
    this.rewind();
    while (this.nextAttribute()) if (this.nameEquals(name)) return true;
    return false;
  }

  /** Whether the target is exactly these bytes. */
  targetEquals(target: Uint8Array): boolean {
    return spells(this.bytes, this.targetStart, this.targetEnd, Escapes.None, target, 0, target.length, false);
  }

  /** Whether the current attribute has this name, in any case. */
  nameEquals(name: Uint8Array, start = 0, end = name.length): boolean {
    const length = end - start;
    return this.nameEnd - this.nameStart === length && sameName(this.bytes, this.nameStart, name, start, length);
  }

  /** Whether the current attribute has a value. `obs` has none, and `title=""` has an empty one. */
  get hasValue(): boolean {
    return this.valueStart > this.nameEnd;
  }

  /** Whether the current attribute has this value. For `rt`, `if`, `rel`, `rev` and `ct`, any item of the list counts. */
  valueMatches(value: Uint8Array): boolean {
    return this.valueSpells(value, 0, value.length, false);
  }

  /** The whole number that the value spells, or `NaN`. One above 2^53 gives `NaN` too. */
  valueInteger(): number {
    return readInteger(this.bytes, this.valueStart, this.valueEnd);
  }

  /** Copies the value with its escapes undone, and returns its length, or -1 if it does not fit. */
  copyValue(target: Uint8Array, at = 0): number {
    const { bytes, valueEnd } = this;
    let length = 0;
    for (let from = this.valueStart; from < valueEnd; from++, length++) if (bytes[from] === Char.Backslash) from++;
    if (at + length > target.length) return -1;
    for (let from = this.valueStart; from < valueEnd; from++) {
      if (bytes[from] === Char.Backslash) from++;
      target[at++] = bytes[from];
    }
    return length;
  }

  /** The target as a string, with its percent escapes. Allocates. */
  targetText(): string {
    return readText(this.bytes, this.targetStart, this.targetEnd);
  }

  /** The current attribute's name, in lower case. Allocates. */
  nameText(): string {
    return lowerCaseName(this.bytes, this.nameStart, this.nameEnd);
  }

  /** The current attribute's value as a string. Allocates. */
  valueText(): string {
    const value = new Uint8Array(this.valueEnd - this.valueStart);
    return readText(value, 0, this.copyValue(value));
  }

  /** Whether the current link passes every Uri-Query of a request, each taken as for `matchesFilter()`. */
  matchesQuery(request: EncodedMessage): boolean {
    for (let query = request.firstOption(Option.UriQuery); query !== 0; query = request.nextRepeat(query)) {
      if (!this.matchesFilter(request.bytes, request.optionStart(query), request.optionEnd(query))) return false;
    }
    return true;
  }

  /**
   * Whether the current link passes a filter of RFC 6690 §4.1: `rt=light`, `rt=li*`, `href=/sensors/*`. A name alone,
   * such as `obs`, asks only that the attribute is there. Afterwards `nextAttribute()` starts from the first again.
   */
  matchesFilter(filter: Uint8Array, start = 0, end = filter.length): boolean {
    if (start === end) return true;
    let equals = start;
    while (equals < end && filter[equals] !== Char.Equals) equals++;
    const isPrefix = equals === end || filter[end - 1] === Char.Star;
    const from = equals + 1;
    const to = equals === end ? from : isPrefix ? end - 1 : end;
    let found = false;
    this.rewind();
    if (isHref(filter, start, equals)) {
      // A Uri-Query is already decoded, so `href=/a%20b` arrives with a space in it.
      found =
        spells(this.bytes, this.targetStart, this.targetEnd, Escapes.Percent, filter, from, to, isPrefix) ||
        spells(this.bytes, this.targetStart, this.targetEnd, Escapes.None, filter, from, to, isPrefix);
    } else {
      while (!found && this.nextAttribute()) {
        found = this.nameEquals(filter, start, equals) && this.valueSpells(filter, from, to, isPrefix);
      }
      this.rewind();
    }
    return found;
  }

  private valueSpells(wanted: Uint8Array, from: number, to: number, isPrefix: boolean): boolean {
    const { bytes, valueStart, valueEnd } = this;
    if (valueStart === valueEnd || !isList(bytes, this.nameStart, this.nameEnd)) {
      return spells(bytes, valueStart, valueEnd, Escapes.Backslash, wanted, from, to, isPrefix);
    }
    if (isPrefix && from === to) return true;
    for (let item = valueStart, at = item; at <= valueEnd; at++) {
      if (at === valueEnd || bytes[at] === Char.Space) {
        if (at > item && spells(bytes, item, at, Escapes.Backslash, wanted, from, to, isPrefix)) return true;
        item = at + 1;
      } else if (bytes[at] === Char.Backslash) at++;
    }
    return false;
  }

  private rewind(): void {
    if (this.targetEnd > 0) this.at = this.targetEnd + 1;
    this.nameStart = this.nameEnd = this.valueStart = this.valueEnd = 0;
  }

  /** Ends the walk, and leaves no link and no attribute to be read. */
  private stop(errorAt: number): false {
    this.errorAt = errorAt;
    this.at = this.linkEnd = this.end;
    this.targetStart = this.targetEnd = 0;
    this.rewind();
    return false;
  }
}
