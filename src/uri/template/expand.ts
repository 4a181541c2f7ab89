// Expansion, RFC 6570 §3.
import { MAX_URI_LENGTH, percentEncode, UriError } from "../index.js";
import { type Expression, type Piece, RESERVED, startsWithHexPair, type Variable } from "./parse.js";
import { SafeText, safe } from "./values.js";

/** The most code units that one character takes: four escaped bytes. */
const LONGEST_CHARACTER = 12;

/** Escapes all but reserved characters and escapes that are already there. */
function encodeReserved(text: string): string {
  const pieces = text.split("%").map((piece, index) => {
    return (index === 0 ? "" : startsWithHexPair(piece) ? "%" : "%25") + percentEncode(piece, RESERVED);
  });
  return pieces.join("");
}

/** The first characters of escaped text. The escapes of one UTF-8 sequence count as one (§2.4.1). */
function firstCharacters(escaped: string, count: number): string {
  const characters = [...escaped];
  let end = 0;
  for (let left = count; end < characters.length; end += characters[end] === "%" ? 3 : 1) {
    const continues = characters[end] === "%" && "89ABab".includes(characters[end + 1]);
    if (!continues && left-- === 0) break;
  }
  return escaped.slice(0, end);
}

/** Enough of the text for a prefix, so that the work does not grow with the rest. */
function enoughFor(text: string, prefix: number): string {
  const end = prefix * LONGEST_CHARACTER;
  return prefix === 0 ? text : text.slice(0, (text.codePointAt(end - 1) ?? 0) > 0xffff ? end + 1 : end);
}

function isDefined(value: unknown): boolean {
  return value !== undefined && value !== null;
}

function pairsOf(value: unknown): [unknown, unknown][] | undefined {
  if (value instanceof Map) return [...value];
  if (typeof value !== "object" || value === null) return undefined;
  const prototype = Object.getPrototypeOf(value);
  return prototype === null || prototype === Object.prototype ? Object.entries(value) : undefined;
}

/** One expansion of a template. */
export class Expansion {
  private readonly template: string;
  private readonly values: Readonly<Record<string, unknown>>;
  /** When redacting, the variables that are shown all the same. */
  private readonly reveal: readonly string[] | undefined;
  private readonly output: string[] = [];
  /** The same text, but for a "^", which no URI has, in place of each dot that an untrusted value gave. */
  private readonly shadow: string[] = [];
  /** The variable behind each entry of `output`. */
  private readonly sources: (Variable | undefined)[] = [];
  private length = 0;

  constructor(template: string, values: Readonly<Record<string, unknown>>, reveal?: readonly string[]) {
    this.template = template;
    this.values = values;
    this.reveal = reveal;
  }

  run(pieces: readonly Piece[]): string {
    for (const piece of pieces) {
      if ("operator" in piece) this.expression(piece);
      else this.emit(piece.escaped, piece.position);
    }
    const text = this.output.join("");
    if (!this.reveal) {
      this.refuseDotSegments();
      if (text.startsWith("//")) this.refuseAuthority();
    }
    return text;
  }

  private emit(text: string, position: number, untrusted?: Variable): void {
    this.length += text.length;
    if (this.length > MAX_URI_LENGTH) this.fail(`the URI would have over ${MAX_URI_LENGTH} characters`, position);
    this.output.push(text);
    this.shadow.push(untrusted ? text.split(".").join("^") : text);
    this.sources.push(untrusted);
  }

  /** No escape keeps ".." from meaning the parent, so a value that would climb the path is refused. */
  private refuseDotSegments(): void {
    let start = 0;
    for (const segment of this.shadow.join("").split("?", 1)[0].split("#", 1)[0].split("/")) {
      if (["^", "^^", ".^", "^."].includes(segment)) {
        let offset = start + segment.indexOf("^");
        let index = 0;
        while (offset >= this.output[index].length) offset -= this.output[index++].length;
        const { name, position } = this.sources[index] as Variable;
        this.fail(`the value of ${name} makes a segment "." or ".."; mark it with safe() if that is meant`, position);
      }
      start += segment.length + 1;
    }
  }

  /** An empty first value turns "/{a}/{b}" into "//b", in which b names a host. */
  private refuseAuthority(): void {
    let length = 0;
    for (let index = 0; length + this.output[index].length < 2; index++) {
      length += this.output[index].length;
      const source = this.sources[index];
      if (source && length === 1)
        this.fail(`${source.name} is empty, so what follows would be a host`, source.position);
    }
  }

  private expression({ operator, variables }: Expression): void {
    const keepsReserved = operator === "+" || operator === "#";
    const separator = operator === "" || keepsReserved ? "," : operator === "?" ? "&" : operator;
    let lead = operator === "+" ? "" : operator;
    for (const variable of variables) {
      const value = Object.hasOwn(this.values, variable.name) ? this.values[variable.name] : undefined;
      const isHidden = this.reveal !== undefined && !this.reveal.includes(variable.name) && isDefined(value);
      const items = isHidden
        ? this.items(operator, { ...variable, prefix: 0 }, safe("***"))
        : this.items(operator, variable, value);
      for (const [text, isSafe] of items) {
        this.emit(lead + text, variable.position, keepsReserved || isSafe ? undefined : variable);
        lead = separator;
      }
    }
  }

  /** What a variable puts between the operator's separators, and whether each is marked safe. */
  private items(operator: string, variable: Variable, value: unknown): [string, boolean][] {
    if (!isDefined(value)) return [];
    const isNamed = operator === ";" || operator === "?" || operator === "&";
    const encode = (item: unknown): string => this.encode(item, operator === "+" || operator === "#", variable);
    const pair = (name: string, text: string): string => (text === "" && operator === ";" ? name : `${name}=${text}`);
    const named = (text: string): string => (isNamed ? pair(variable.name, text) : text);

    const pairs = pairsOf(value)?.filter(([, item]) => isDefined(item));
    const list: unknown[] | undefined = Array.isArray(value) ? value.filter(isDefined) : pairs?.flat();
    if (!list) return [[named(encode(value)), value instanceof SafeText]];
    if (variable.prefix > 0) this.fail(`${variable.name} is a list or a map, so it has no prefix`, variable.position);
    if (list.length === 0) return [];
    if (!variable.explode) return [[named(list.map(encode).join(",")), list.every((item) => item instanceof SafeText)]];
    if (pairs) return pairs.map(([name, item]) => [pair(encode(name), encode(item)), false]);
    return list.map((item) => [named(encode(item)), item instanceof SafeText]);
  }

  private encode(item: unknown, keepsReserved: boolean, { name, prefix, position }: Variable): string {
    const isText = ["string", "bigint", "boolean"].includes(typeof item) || Number.isFinite(item);
    if (!isText && !(item instanceof SafeText || item instanceof Uint8Array)) {
      this.fail(`${name} must be text, a finite number, a boolean or bytes, or a flat list or map of those`, position);
    }
    let escaped: string;
    try {
      if (item instanceof Uint8Array) escaped = percentEncode(item, keepsReserved ? RESERVED : "");
      else {
        const text = enoughFor(String(item), prefix);
        escaped = keepsReserved || item instanceof SafeText ? encodeReserved(text) : percentEncode(text);
      }
    } catch (error) {
      if (error instanceof UriError) this.fail(`in ${name}, ${error.reason}`, position);
      throw error;
    }
    return prefix > 0 ? firstCharacters(escaped, prefix) : escaped;
  }

  private fail(reason: string, position: number): never {
    throw new UriError(reason, this.template, position);
  }
}
