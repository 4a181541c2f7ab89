// The grammar of RFC 3986. The text is split at its delimiters, then each part is read once: nothing backtracks.
import { checkLength, UriError } from "./error.js";
import { defaultPort, isIPvFuture, normalIPv6 } from "./host.js";
import {
  BAD_ESCAPE,
  consistsOf,
  DIGITS,
  HEX_DIGITS,
  IN_SEGMENT,
  isSurrogate,
  LETTERS,
  percentEncode,
  SUB_DELIMS,
  UNRESERVED,
} from "./percent.js";

/** The parts of a URI, escaped and without their delimiters. An absent part is undefined, which is not the same as empty. */
export interface UriParts {
  scheme?: string | undefined;
  userinfo?: string | undefined;
  host?: string | undefined;
  port?: string | number | undefined;
  path?: string | undefined;
  query?: string | undefined;
  fragment?: string | undefined;
}

export type Part = keyof UriParts;

export const PARTS: readonly Part[] = Object.freeze([
  "scheme",
  "userinfo",
  "host",
  "port",
  "path",
  "query",
  "fragment",
]);

/** What beside the unreserved characters may stand unescaped. */
const ALLOWED = Object.freeze({
  userinfo: `${SUB_DELIMS}:`,
  host: SUB_DELIMS,
  zone: "",
  path: `${IN_SEGMENT}/`,
  query: `${IN_SEGMENT}/?`,
  fragment: `${IN_SEGMENT}/?`,
});

/** RFC 3987 §2.2, less the marks of writing direction that §4.1 forbids. */
function isIriCharacter(code: number, mayBePrivate: boolean): boolean {
  if (code === 0x200e || code === 0x200f || (code >= 0x202a && code <= 0x202e)) return false;
  if ((code >= 0xe000 && code <= 0xf8ff) || code >= 0xf0000) return mayBePrivate && (code & 0xffff) <= 0xfffd;
  if (code > 0xffff) return (code & 0xffff) <= 0xfffd && (code < 0xe0000 || code >= 0xe1000);
  return code >= 0xa0 && code <= 0xffef && !isSurrogate(code) && (code < 0xfdd0 || code > 0xfdef);
}

/** Names a character in a way that is safe to print. */
function describe(character: string): string {
  const code = character.codePointAt(0) as number;
  if (code === 0x20) return "a space";
  if (code > 0x20 && code < 0x7f) return character === '"' ? "a quotation mark" : `"${character}"`;
  return `U+${code.toString(16).toUpperCase().padStart(4, "0")}`;
}

/** Reads one text, and remembers where in it each part starts, so that a later check can point there too. */
export class Parser {
  readonly parts: { [P in Part]?: string } = {};
  /** For an absent part, where it would be. */
  readonly starts = { scheme: 0, userinfo: 0, host: 0, port: 0, path: 0, query: 0, fragment: 0 };
  readonly input: string;
  private readonly iri: boolean;

  /** With `iri`, characters outside ASCII are escaped instead of refused. */
  constructor(input: string, iri: boolean) {
    checkLength(input);
    this.input = input;
    this.iri = iri;
  }

  readReference(): this {
    const colon = this.find(":/?#", 0, this.input.length);
    const hasScheme = this.input[colon] === ":";
    if (hasScheme) this.readPart("scheme", 0, colon);
    const start = hasScheme ? colon + 1 : 0;
    const hasAuthority = this.input.startsWith("//", start);
    return this.readRest(hasAuthority ? start + 2 : start, this.input.length, hasAuthority);
  }

  readTyped(defaultScheme: string): this {
    const input = this.input;
    const end = input.trimEnd().length;
    const start = Math.min(input.length - input.trimStart().length, end);
    if (start === end) this.fail(`the URL is empty; write one like ${defaultScheme}://example.com/path`, 0);
    const colon = this.find(":/?#", start, end);
    this.starts.scheme = start;
    if (input.startsWith("://", colon)) {
      this.readPart("scheme", start, colon);
      this.parts.scheme = this.parts.scheme?.toLowerCase();
      return this.readRest(colon + 3, end, true);
    }
    // "coap:/a" and "coap//a" are slips of the finger, but "coap:5683" is a host and a port.
    const slipped = input[colon] === ":" ? !DIGITS.includes(input[colon + 1] ?? "/") : input.startsWith("//", colon);
    if (slipped && defaultPort(input.slice(start, colon))) this.fail('the scheme must be followed by "://"', colon);
    this.parts.scheme = defaultScheme;
    return this.readRest(input.startsWith("//", start) ? start + 2 : start, end, true);
  }

  /** Checks one part, and stores and returns its form in a URI. */
  readPart(part: Part, start: number, end: number): string {
    let text: string;
    if (part === "scheme") text = this.scheme(start, end);
    else if (part === "port") text = this.only(DIGITS, start, end, "the port; write a number");
    else if (part === "host" && this.input[start] === "[") text = this.literal(start, end);
    else text = this.escaped(part, start, end);
    this.starts[part] = start;
    this.parts[part] = text;
    return text;
  }

  private readRest(start: number, end: number, hasAuthority: boolean): this {
    const path = hasAuthority ? this.find("/?#", start, end) : start;
    const question = this.find("?#", path, end);
    const hash = this.find("#", question, end);
    Object.assign(this.starts, { userinfo: start, host: start, port: path, query: question, fragment: hash });
    if (hasAuthority) this.readAuthority(start, path);
    this.readPart("path", path, question);
    if (question < hash) this.readPart("query", question + 1, hash);
    if (hash < end) this.readPart("fragment", hash + 1, end);
    this.starts.fragment = hash; // The usual fault of a fragment is that it is there at all.
    return this;
  }

  private readAuthority(start: number, end: number): void {
    const host = start + this.input.slice(start, end).lastIndexOf("@") + 1;
    if (host > start) this.readPart("userinfo", start, host - 1);
    const isLiteral = this.input[host] === "[";
    const colon = isLiteral ? Math.min(this.find("]", host, end) + 1, end) : this.find(":", host, end);
    if (!isLiteral && normalIPv6(this.input.slice(host, this.find("%", host, end)))) {
      this.fail("an IPv6 address must be in brackets, like [2001:db8::1]", host);
    }
    this.readPart("host", host, colon);
    if (colon === end) return;
    if (this.input[colon] !== ":") this.fail('only ":" and a port, or a path, may follow the "]"', colon);
    this.readPart("port", colon + 1, end);
  }

  private scheme(start: number, end: number): string {
    if (start === end || !LETTERS.includes(this.input[start])) this.fail("a scheme must start with a letter", start);
    return this.only(`${LETTERS}${DIGITS}+-.`, start, end, "the scheme");
  }

  private literal(start: number, end: number): string {
    const close = end - 1;
    if (this.input[close] !== "]") this.fail('the address that starts with "[" has no "]"', end);
    if (isIPvFuture(this.input.slice(start + 1, close))) return this.input.slice(start, end);
    const percent = this.find("%", start, close);
    const address = this.only(`${HEX_DIGITS}:.`, start + 1, percent, "an IPv6 address");
    if (!normalIPv6(address)) this.fail("this is not an IPv6 address; write one like [2001:db8::1]", start + 1);
    if (percent === close) return `[${address}]`;
    // RFC 6874 writes "%25eth0" and people write "%eth0". "%25" alone can only be the bare form of zone 25.
    const zone = percent + (this.input.startsWith("%25", percent) && percent + 3 < close ? 3 : 1);
    if (zone === close) this.fail("the zone is empty; name an interface, like %eth0", zone);
    return `[${address}%25${this.escaped("zone", zone, close)}]`;
  }

  private escaped(part: keyof typeof ALLOWED, start: number, end: number): string {
    const text = this.input.slice(start, end);
    const allowed = `${UNRESERVED}${ALLOWED[part]}%`;
    let position = start;
    let digitsDue = 0;
    for (const character of text) {
      if (digitsDue > 0) {
        if (!consistsOf(character, HEX_DIGITS)) break;
        digitsDue--;
      } else if (character === "%") digitsDue = 2;
      else if (!allowed.includes(character)) {
        const code = character.codePointAt(0) as number;
        if (!this.iri || !isIriCharacter(code, part === "query")) {
          const cure = part === "host" || part === "zone" || isSurrogate(code) ? "" : percentEncode(character);
          this.fail(`${describe(character)} is not allowed in the ${part}${cure && `; write ${cure}`}`, position);
        }
      }
      position += character.length;
    }
    if (digitsDue > 0) this.fail(BAD_ESCAPE, position + digitsDue - 3);
    return this.iri ? percentEncode(text, allowed) : text;
  }

  private only(characters: string, start: number, end: number, where: string): string {
    const text = this.input.slice(start, end);
    let position = start;
    for (const character of text) {
      if (!characters.includes(character)) this.fail(`${describe(character)} is not allowed in ${where}`, position);
      position++;
    }
    return text;
  }

  /** The position of the first of the delimiters, or `end`. */
  private find(delimiters: string, start: number, end: number): number {
    let first = end;
    for (const delimiter of delimiters) {
      const position = this.input.indexOf(delimiter, start);
      if (position >= 0 && position < first) first = position;
    }
    return first;
  }

  private fail(reason: string, position: number): never {
    throw new UriError(reason, this.input, position);
  }
}
