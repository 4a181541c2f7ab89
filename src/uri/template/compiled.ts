import { copyBytes } from "../../bytes/index.js";
import type { EncodedMessage } from "../../wire/encoded-message.js";
import { Option, Status } from "../../wire/enums.js";
import { Message } from "../../wire/message.js";

export const MAX_OPTION_LENGTH = 255;
const DOT = 0x2e;
/** A header and a payload marker. */
const OVERHEAD = 5;

/** Bytes that go into an option: a literal, or a variable's value. They are a payload, since a message writes numbers. */
export class Chunk {
  readonly name: string | undefined;
  readonly store: Message;
  isSet = false;

  constructor(capacity: number, name?: string) {
    this.name = name;
    this.store = new Message(new Uint8Array(OVERHEAD + capacity));
  }
}

/** One Uri-Path or Uri-Query option. */
export interface OptionPattern {
  readonly number: Option;
  readonly chunks: Chunk[];
  /** The variable without whose value the option is left out. */
  readonly optional: Chunk | undefined;
}

/** How many dots the bytes are, or 3 if they are more or anything else. */
function dotsIn(store: Message): number {
  const length = store.payloadLength;
  if (length === 0) return 0;
  return length < 3 && store.bytes[store.payloadStart] === DOT && store.bytes[store.end - 1] === DOT ? length : 3;
}

/** The length of the option's value, or -1 if it cannot be sent. */
export function lengthOf({ number, chunks }: OptionPattern): number {
  let length = 0;
  let dots = 0;
  for (let i = 0; i < chunks.length; i++) {
    const { isSet, store } = chunks[i];
    if (!isSet || store.status !== Status.Ok) return -1;
    length += store.payloadLength;
    dots += dotsIn(store);
  }
  return length > MAX_OPTION_LENGTH || (number === Option.UriPath && (dots === 1 || dots === 2)) ? -1 : length;
}

/** A template as options, with room for its values. Get one from `UriTemplate.compile()`. No method allocates. */
export class CompiledTemplate<Name extends string = string> {
  private readonly origin: EncodedMessage | undefined;
  private readonly patterns: readonly OptionPattern[];
  private readonly variables: readonly Chunk[];

  /** @internal */
  constructor(origin: EncodedMessage | undefined, patterns: readonly OptionPattern[], variables: readonly Chunk[]) {
    this.origin = origin;
    this.patterns = patterns;
    this.variables = variables;
  }

  /**
   * Gives a variable a whole number, or a copy of a range of bytes, which are not escaped or split. Returns false for an
   * unknown name and for a bad value: a fraction, `.`, `..`, or too many bytes. After a bad value `writeTo()` fails until
   * the variable is set again, so that a request never goes to the resource before.
   */
  set(name: Name, value: number | Uint8Array, start = 0, end?: number): boolean {
    const variable = this.find(name);
    if (!variable) return false;
    const store = variable.store.reset();
    variable.isSet = true;
    if (value instanceof Uint8Array) store.append(value, start, end);
    else if (Number.isSafeInteger(value)) store.integer(value);
    else store.status = Status.Invalid;
    const dots = dotsIn(store);
    if (dots === 1 || dots === 2) store.status = Status.Invalid;
    return store.status === Status.Ok;
  }

  /** Takes a variable's value away, so that `{?name}` and `{&name}` are left out. Returns false for an unknown name. */
  clear(name: Name): boolean {
    const variable = this.find(name);
    if (variable) variable.isSet = false;
    return variable !== undefined;
  }

  /**
   * Adds the options to a message. If a value is missing or bad, or an option would be `.`, `..` or over 255 bytes, it
   * adds none and sets the message's `status` to `Invalid`.
   */
  writeTo(message: Message): void {
    const patterns = this.patterns;
    for (let i = 0; i < patterns.length; i++) {
      if (patterns[i].optional?.isSet !== false && lengthOf(patterns[i]) < 0) {
        message.status = Status.Invalid;
        return;
      }
    }
    if (this.origin) message.copyOptions(this.origin);
    for (let i = 0; i < patterns.length; i++) {
      const { number, chunks, optional } = patterns[i];
      if (optional?.isSet === false) continue;
      const length = lengthOf(patterns[i]);
      // The path "/" has no option (RFC 7252 §6.4). The first pattern is always a segment.
      if (length === 0 && i === 0 && (patterns.length === 1 || patterns[1].number !== Option.UriPath)) continue;
      let at = message.reserveOption(number, length);
      if (at < 0) return;
      for (let j = 0; j < chunks.length; j++) {
        const store = chunks[j].store;
        copyBytes(message.bytes, at, store.bytes, store.payloadStart, store.end);
        at += store.payloadLength;
      }
    }
  }

  private find(name: string): Chunk | undefined {
    const variables = this.variables;
    for (let i = 0; i < variables.length; i++) if (variables[i].name === name) return variables[i];
    return undefined;
  }
}
