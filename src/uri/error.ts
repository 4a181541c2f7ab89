/** The longest URI or template that is read or made, in UTF-16 code units. */
export const MAX_URI_LENGTH = 65536;

/** A fault in a URI or a template. The message leaves the input out, since it may hold a password. */
export class UriError extends Error {
  /** What is wrong and how to cure it, without the position. */
  readonly reason: string;
  /** The index of the fault in `input`. It is `input.length` if something is missing at the end. */
  readonly position: number;
  readonly #input: string;

  constructor(reason: string, input: string, position: number) {
    super(`${reason} (at index ${position})`);
    this.reason = reason;
    this.position = position;
    this.#input = input;
  }

  override get name(): string {
    return "UriError";
  }

  /** The text as it was given, before any trimming or escaping. */
  get input(): string {
    return this.#input;
  }
}

export function checkLength(text: string): void {
  if (typeof text !== "string") throw new TypeError(`the URI is of type ${typeof text}; it must be a string`);
  if (text.length <= MAX_URI_LENGTH) return;
  throw new UriError(`the URI has ${text.length} characters; the most is ${MAX_URI_LENGTH}`, text, MAX_URI_LENGTH);
}
