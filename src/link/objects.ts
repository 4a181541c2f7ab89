import { readText, utf8 } from "../wire/text.js";
import { formatLink, type LinkAttributes } from "./encode.js";
import { LinkReader } from "./reader.js";
import { quote } from "./text.js";

/** A link as plain data. */
export interface Link {
  /** The target, as a URI reference with its percent escapes. */
  href: string;
  /** By name in lower case: the text, `true` if there is no value, or an array if the attribute is repeated. */
  attributes: Record<string, string | true | (string | true)[]>;
}

function readAttributes(reader: LinkReader): Link["attributes"] {
  // A map, because a peer may call an attribute `constructor` or `__proto__`.
  const found = new Map<string, (string | true)[]>();
  while (reader.nextAttribute()) {
    const name = reader.nameText();
    const values = found.get(name) ?? [];
    values.push(reader.hasValue ? reader.valueText() : true);
    found.set(name, values);
  }
  return Object.fromEntries(Array.from(found, ([name, values]) => [name, values.length > 1 ? values : values[0]]));
}

/** The links of a document. Allocates, and throws a `SyntaxError` that says where a malformed one goes wrong. */
export function parseLinks(document: string | Uint8Array): Link[] {
  const bytes = typeof document === "string" ? utf8(document) : document;
  if (!(bytes instanceof Uint8Array)) throw new TypeError("a link-format document must be a string or a Uint8Array");
  const reader = new LinkReader().open(bytes);
  const links: Link[] = [];
  while (reader.nextLink()) links.push({ href: reader.targetText(), attributes: readAttributes(reader) });
  const at = reader.errorAt;
  if (at < 0) return links;
  const found = at < bytes.length ? quote(readText(bytes, at, Math.min(at + 16, bytes.length)), true) : "the end";
  throw new SyntaxError(`link ${links.length + 1} is malformed at byte ${at}: did not expect ${found}`);
}

/** The document for a list of links, escaped as by `encodeLink()`. Allocates, and throws on a bad name or value. */
export function formatLinks(links: readonly { href: string; attributes?: LinkAttributes }[]): string {
  return links.map((link) => formatLink(link.href, link.attributes)).join(",");
}
