import { utf8 } from "../wire/text.js";
import { Char } from "./enums.js";
import { isHref, isList, percentEscape, skipName, skipToken } from "./syntax.js";
import { hex, lowerCaseName, quote } from "./text.js";

/** The value of an attribute. `true` writes the name alone; `false` and `undefined` leave the attribute out. */
export type LinkValue = string | number | boolean | undefined;

/** A link's attributes by name. An array is one list for `rt`, `if`, `rel`, `rev` and `ct`, and repeats any other. */
export type LinkAttributes = Readonly<Record<string, LinkValue | readonly LinkValue[]>>;

/** Escapes what a URI reference cannot hold. An escape that is already there stays as it is. */
function escapeTarget(target: string): string {
  const bytes = utf8(target);
  const pieces = Array.from(bytes, (byte, at) => {
    const character = String.fromCharCode(byte);
    const isSafe =
      byte === Char.Percent
        ? percentEscape(bytes, at, bytes.length) >= 0
        : byte > Char.Space && byte < Char.Delete && !'"<>\\^`{|}'.includes(character);
    return isSafe ? character : `%${hex(byte)}`;
  });
  return pieces.join("");
}

function isToken(text: string): boolean {
  const bytes = utf8(text);
  return text !== "" && bytes.length === text.length && skipToken(bytes, 0, bytes.length) === bytes.length;
}

/** `known` is the name in lower case. */
function encodeValue(name: string, known: string, value: LinkValue): string {
  const refuse = (cure: string): never => {
    throw new RangeError(`link attribute ${name} is ${typeof value === "string" ? quote(value) : value}; ${cure}`);
  };
  if (value === true) return `;${name}`;
  if (typeof value !== "string" && !Number.isFinite(value)) refuse("give a string, a finite number or a boolean");
  const text = String(value);
  if (known === "sz" && (text === "" || Array.from(text).find((digit) => digit < "0" || digit > "9"))) {
    refuse("give a whole number of bytes");
  }
  // The grammar has no quoted form for these, and no other form for a title or an anchor.
  const mustBeBare = known === "sz" || known === "hreflang" || name.includes("*");
  if (mustBeBare && !isToken(text)) refuse("it cannot be quoted, so percent-encode its spaces and punctuation");
  if (known === "anchor") return `;${name}="${escapeTarget(text)}"`;
  return `;${name}=${mustBeBare || (typeof value === "number" && known !== "title") ? text : quote(text)}`;
}

function encodeAttribute(name: string, given: LinkAttributes[string]): string {
  const bytes = utf8(name);
  if (name === "" || skipName(bytes, 0, bytes.length) < bytes.length) {
    throw new RangeError(`link attribute name ${quote(name)} must be made of letters, digits and !#$&+-.^_\`|~`);
  }
  if (isHref(bytes, 0, bytes.length))
    throw new RangeError("link attribute name href is reserved; give it as the target");
  const values = (Array.isArray(given) ? given : [given]).filter((value) => value !== undefined && value !== false);
  const known = lowerCaseName(bytes, 0, bytes.length);
  const parts = values.map((value) => encodeValue(name, known, value));
  if (values.length < 2 || !isList(bytes, 0, bytes.length)) return parts.join("");
  if (values.includes(true))
    throw new RangeError(`link attribute ${name} has true in its list; give strings or numbers`);
  return encodeValue(name, known, values.join(" "));
}

/** One link as text. Allocates. @internal */
export function formatLink(target: string, attributes: LinkAttributes = {}): string {
  if (typeof target !== "string") throw new TypeError(`link target is ${target}; give a string such as "/temperature"`);
  if (typeof attributes !== "object" || attributes === null || Array.isArray(attributes)) {
    throw new TypeError('link attributes must be an object, such as { rt: "celsius" }');
  }
  const parts = Object.keys(attributes).map((name) => encodeAttribute(name, attributes[name]));
  return `<${escapeTarget(target)}>${parts.join("")}`;
}

/**
 * The bytes of one link, such as `</temperature>;rt="celsius";obs`. The target is escaped and strings are quoted, so
 * no text can add an attribute or a link. Allocates, and throws on a bad name or value: call it at start-up.
 */
export function encodeLink(target: string, attributes?: LinkAttributes): Uint8Array {
  return utf8(formatLink(target, attributes));
}
