import { Compiler } from "./compile.js";
import { type CompiledTemplate, MAX_OPTION_LENGTH } from "./compiled.js";
import { Expansion } from "./expand.js";
import { type Piece, parseTemplate } from "./parse.js";
import type { TemplateValues, VariableName } from "./values.js";

/** How a template appears in logs. */
export interface TemplateOptions<Name extends string = string> {
  /** A short name. The default is the template's text. */
  label?: string | undefined;
  /** The variables whose values `redact()` shows. */
  reveal?: readonly Name[] | undefined;
}

/** A URI template (RFC 6570, levels 1 to 4). Every method allocates, and throws a `UriError` that points into `text`. */
export class UriTemplate<Text extends string = string> {
  readonly text: Text;
  /** A name for logs and metrics that is the same for all values. */
  readonly label: string;
  /** The names of the variables, each once, in order. */
  readonly variables: readonly VariableName<Text>[];
  private readonly pieces: readonly Piece[];
  private readonly reveal: readonly string[];

  constructor(text: Text, { label = text, reveal = [] }: TemplateOptions<VariableName<Text>> = {}) {
    this.text = text;
    this.label = label;
    this.pieces = parseTemplate(text);
    const names = this.pieces.flatMap((piece) => ("operator" in piece ? piece.variables.map(({ name }) => name) : []));
    this.variables = [...new Set(names)] as VariableName<Text>[];
    this.reveal = [...reveal];
    const unknown = this.reveal.find((name) => !names.includes(name));
    if (unknown !== undefined) throw new RangeError(`reveal has "${unknown}", which is no variable of the template`);
  }

  /**
   * Fills in the values. They are escaped, except in `{+name}` and `{#name}` and where marked with `safe()`. One that
   * would make a path segment `.` or `..`, or turn a path into `//host`, is refused.
   */
  expand(values: TemplateValues<Text>): string {
    return new Expansion(this.text, values ?? {}).run(this.pieces);
  }

  /** The expansion for a log, with `***` for each value that is not named in `reveal`, and for any password. */
  redact(values: TemplateValues<Text>): string {
    const text = new Expansion(this.text, values ?? {}, this.reveal).run(this.pieces);
    // The authority is not left to the parser, since with a hidden port the text is no URI.
    const start = text.indexOf("//") + 2;
    const authority = text.slice(start).split("/", 1)[0].split("?", 1)[0].split("#", 1)[0];
    const [colon, at] = [authority.indexOf(":"), authority.lastIndexOf("@")];
    if (start < 2 || colon < 0 || colon + 1 >= at) return text;
    return `${text.slice(0, start + colon)}:***${text.slice(start + at)}`;
  }

  /**
   * Turns a simple template, such as `/sensors/{id}{?unit}`, into options that can be filled in and sent with no
   * allocation. Call it at start-up. Each variable takes `maxValueLength` bytes.
   */
  compile({
    maxValueLength = MAX_OPTION_LENGTH,
  }: {
    maxValueLength?: number;
  } = {}): CompiledTemplate<VariableName<Text>> {
    return new Compiler(this.text, maxValueLength).run(this.pieces);
  }

  /** The template's text. */
  toString(): string {
    return this.text;
  }
}
