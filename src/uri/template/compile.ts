// Cuts a simple template into the patterns of its options.
import type { EncodedMessage } from "../../wire/encoded-message.js";
import { Option } from "../../wire/enums.js";
import { compileUri, percentDecode, UriError } from "../index.js";
import { Chunk, CompiledTemplate, lengthOf, MAX_OPTION_LENGTH, type OptionPattern } from "./compiled.js";
import type { Expression, Piece } from "./parse.js";

const NEEDS_PATH = 'to compile, a template must start with "/", or with a fixed scheme and host and then "/"';

export class Compiler {
  private readonly template: string;
  private readonly maxValueLength: number;
  private readonly patterns: OptionPattern[] = [];
  /** Where in the template each pattern starts. */
  private readonly positions: number[] = [];
  private readonly variables = new Map<string, Chunk>();
  private origin: EncodedMessage | undefined;

  constructor(template: string, maxValueLength: number) {
    if (!Number.isInteger(maxValueLength) || maxValueLength < 1 || maxValueLength > MAX_OPTION_LENGTH) {
      throw new RangeError(`maxValueLength is ${maxValueLength}; it must be a whole number from 1 to 255`);
    }
    this.template = template;
    this.maxValueLength = maxValueLength;
  }

  run<Name extends string>(pieces: readonly Piece[]): CompiledTemplate<Name> {
    for (const piece of pieces) {
      if ("operator" in piece) this.expression(piece);
      else {
        const start = piece.position === 0 ? this.readOrigin(piece.text) : 0;
        this.literal(piece.text.slice(start), piece.position + start);
      }
    }
    if (this.patterns.length === 0 && !this.origin) this.fail(NEEDS_PATH, 0);
    this.patterns.forEach((pattern, index) => {
      // Beside a variable, only too long a literal is sure to be a fault.
      const chunks = pattern.chunks.filter((chunk) => chunk.name === undefined);
      const number = chunks.length < pattern.chunks.length ? Option.UriQuery : pattern.number;
      if (lengthOf({ number, chunks, optional: undefined }) >= 0) return;
      this.fail('an option cannot have over 255 bytes, nor a segment be "." or ".."', this.positions[index]);
    });
    return new CompiledTemplate(this.origin, this.patterns, [...this.variables.values()]);
  }

  /** Compiles the scheme and authority, if there are any, and returns their length. */
  private readOrigin(text: string): number {
    if (text.startsWith("/") && !text.startsWith("//")) return 0;
    const slashes = text.indexOf("://");
    const authority = text
      .slice(slashes + 3)
      .split("/", 1)[0]
      .split("?", 1)[0];
    if (slashes < 0 || authority === "") this.fail(NEEDS_PATH, slashes < 0 ? 0 : slashes + 3);
    const length = slashes + 3 + authority.length;
    try {
      this.origin = compileUri(text.slice(0, length));
    } catch (error) {
      if (error instanceof UriError) this.fail(error.reason, error.position);
      throw error;
    }
    return length;
  }

  private get inQuery(): boolean {
    return this.patterns.at(-1)?.number === Option.UriQuery;
  }

  private literal(text: string, start: number): void {
    let run: string[] = [];
    let position = start;
    const flush = (): void => {
      const escaped = run.join("");
      if (escaped !== "") this.appendText(escaped, position - escaped.length);
      run = [];
    };
    for (const character of text) {
      if (character === "#") this.fail("a request cannot have a fragment", position);
      if (this.inQuery ? character === "&" : character === "/" || character === "?") {
        flush();
        this.open(character === "/" ? Option.UriPath : Option.UriQuery, position + 1);
      } else run.push(character);
      position += character.length;
    }
    flush();
  }

  private expression({ operator, variables, position }: Expression): void {
    const fits = operator === "" ? variables.length === 1 : this.inQuery ? operator === "&" : "/?".includes(operator);
    if (!fits) this.fail("only {a}, {/a,b} in the path, {?a,b} after it and {&a,b} in the query compile", position);
    for (const { name, explode, prefix, position: at } of variables) {
      if (explode || prefix > 0) this.fail('a variable with "*" or ":" does not compile', at);
      const variable = this.variables.get(name) ?? new Chunk(this.maxValueLength, name);
      this.variables.set(name, variable);
      if (operator === "") this.current(position).chunks.push(variable);
      else if (operator === "/") this.open(Option.UriPath, at).chunks.push(variable);
      else this.open(Option.UriQuery, at, variable).chunks.push(this.chunkOf(`${name}=`, at), variable);
    }
  }

  private open(number: Option, position: number, optional?: Chunk): OptionPattern {
    if (number === Option.UriQuery && this.patterns.length === 0) {
      if (!this.origin) this.fail(NEEDS_PATH, 0);
      this.open(Option.UriPath, position);
    }
    const pattern = { number, chunks: [], optional };
    this.patterns.push(pattern);
    this.positions.push(position);
    return pattern;
  }

  /** The option that more bytes can be added to. */
  private current(position: number): OptionPattern {
    const pattern = this.patterns.at(-1);
    if (!pattern) this.fail(NEEDS_PATH, position);
    if (pattern.optional) this.fail('only "&" or {&a} can follow {?a} and {&a} in a template that compiles', position);
    return pattern;
  }

  private appendText(escaped: string, position: number): void {
    this.current(position).chunks.push(this.chunkOf(escaped, position));
  }

  private chunkOf(escaped: string, position: number): Chunk {
    const bytes = percentDecode(escaped);
    if (bytes.length > MAX_OPTION_LENGTH) this.fail(`this part has ${bytes.length} bytes; the most is 255`, position);
    const chunk = new Chunk(bytes.length);
    chunk.store.append(bytes);
    chunk.isSet = true;
    return chunk;
  }

  private fail(reason: string, position: number): never {
    throw new UriError(reason, this.template, position);
  }
}
