import { MAX_URI_LENGTH, UriError } from "./error.js";
import { bracketed, defaultPort, type HostKind, kindOf, normalizeHost, zoneOf } from "./host.js";
import { PARTS, Parser, type Part, type UriParts } from "./parse.js";
import { directoryOf, isDotSegment, relativePath, removeDotSegments, startsLikeScheme } from "./path.js";
import { decodeText, IN_SEGMENT, normalizeEscapes, percentEncode } from "./percent.js";

/** Leaves out "&", "=", "+" and ";", which readers of a query split at or take for a space. */
const IN_QUERY_ITEM = "!$'()*,:@/?";

function prefixed(delimiter: string, part: string | number | undefined): string {
  return part === undefined ? "" : delimiter + part;
}

function authorityOf({ userinfo, host, port }: UriParts): string | undefined {
  return host === undefined ? undefined : (userinfo === undefined ? "" : `${userinfo}@`) + host + prefixed(":", port);
}

/** RFC 3986 §5.3. A path that would be read back as something else gets a prefix that keeps its meaning. */
function recompose(parts: UriParts): string {
  const { scheme, host } = parts;
  let path = parts.path ?? "";
  if (host !== undefined) path = path === "" || path.startsWith("/") ? path : `/${path}`;
  else if (path.startsWith("//")) path = `/.${path}`;
  else if (scheme === undefined && startsLikeScheme(path)) path = `./${path}`;
  const head = (scheme === undefined ? "" : `${scheme}:`) + prefixed("//", authorityOf(parts));
  return head + path + prefixed("?", parts.query) + prefixed("#", parts.fragment);
}

function textOrBytes(value: string | number | Uint8Array): string | Uint8Array {
  if (typeof value === "string" || value instanceof Uint8Array) return value;
  if (Number.isFinite(value)) return String(value);
  throw new TypeError(`${value} cannot be part of a URI; give text, a finite number or a Uint8Array`);
}

/**
 * A URI or a relative reference (RFC 3986), of any scheme. It is always valid and never changes. Its parts are escaped,
 * and undefined when absent. Every method allocates, and throws a `UriError` on bad text.
 */
export class Uri {
  readonly scheme: string | undefined;
  readonly userinfo: string | undefined;
  /** With the brackets of an IP literal. */
  readonly host: string | undefined;
  /** The digits as they were written. See also `effectivePort`. */
  readonly port: string | undefined;
  readonly path: string;
  readonly query: string | undefined;
  readonly fragment: string | undefined;
  readonly #input: string;
  readonly #starts: Record<Part, number>;

  private constructor({ parts, input, starts }: Parser) {
    this.scheme = parts.scheme;
    this.userinfo = parts.userinfo;
    this.host = parts.host;
    this.port = parts.port;
    this.path = parts.path ?? "";
    this.query = parts.query;
    this.fragment = parts.fragment;
    this.#input = input;
    this.#starts = starts;
    if (this.toString().length > MAX_URI_LENGTH) {
      throw this.fault(`once escaped, the URI is too long; the most is ${MAX_URI_LENGTH} characters`, "path");
    }
    Object.freeze(this);
  }

  /** Reads a URI or a relative reference. The one liberty is a bare IPv6 zone: `%eth0` is read as `%25eth0`. */
  static parse(text: string | Uri): Uri {
    return text instanceof Uri ? text : new Uri(new Parser(text, false).readReference());
  }

  /** Reads an IRI or a relative one, and escapes the characters outside ASCII (RFC 3987 §3.1). */
  static fromIri(text: string | Uri): Uri {
    return text instanceof Uri ? text : new Uri(new Parser(text, true).readReference());
  }

  /** Reads a URL as people type it: with spaces around it, letters outside ASCII, and a scheme in any case or none. */
  static fromInput(text: string | Uri, defaultScheme = "coap"): Uri {
    if (text instanceof Uri) return text;
    const scheme = new Parser(defaultScheme, false).readPart("scheme", 0, defaultScheme.length);
    return new Uri(new Parser(text, true).readTyped(scheme));
  }

  /** Makes a URI from parts, as `with` takes them. */
  static from(parts: UriParts): Uri {
    return Uri.parse("").with(parts);
  }

  /** Whether `parse` accepts the text. */
  static isValid(text: string): boolean {
    try {
      return Uri.parse(text) !== undefined;
    } catch {
      return false;
    }
  }

  /** Userinfo, host and port, with their delimiters. */
  get authority(): string | undefined {
    return authorityOf(this);
  }

  /** Which form the host has. */
  get hostKind(): HostKind | undefined {
    return this.host === undefined ? undefined : kindOf(this.host);
  }

  /** The host as a resolver or a socket takes it: normalised, decoded and without brackets, such as `fe80::1%eth0`. */
  get hostname(): string | undefined {
    if (this.host === undefined) return undefined;
    const host = normalizeHost(this.host);
    return this.decode(host.startsWith("[") ? host.slice(1, -1) : host, "host");
  }

  /** The decoded zone of an IPv6 address. */
  get zone(): string | undefined {
    const zone = zoneOf(this.host ?? "");
    return zone && this.decode(zone, "host");
  }

  /** The port as a number, or else the default of `coap`, `coaps`, `http` or `https`. */
  get effectivePort(): number | undefined {
    return this.port ? Number(this.port) : defaultPort(this.scheme);
  }

  /** The decoded segments of the path. Empty ones count, but an empty path and `/` have none. */
  get segments(): string[] {
    if (this.path === "" || this.path === "/") return [];
    const segments = this.path.split("/").map((segment, index) => this.decode(segment, "path", index));
    return this.path.startsWith("/") ? segments.slice(1) : segments;
  }

  /** The decoded items of the query, in order. An item without `=` has no value, and `+` is not a space. */
  get queryItems(): [name: string, value: string | undefined][] {
    return (this.query?.split("&") ?? []).map((item, index) => {
      const [name, ...value] = item.split("=").map((piece) => this.decode(piece, "query", index));
      return [name, value.length > 0 ? value.join("=") : undefined];
    });
  }

  /** Whether this has a scheme and no fragment (RFC 3986 §4.3). */
  get isAbsolute(): boolean {
    return this.scheme !== undefined && this.fragment === undefined;
  }

  /** Whether `normalize` would change nothing. */
  get isNormalized(): boolean {
    return this.normalize().toString() === this.toString();
  }

  /** The normal form of RFC 3986 §6.2.2 and §6.2.3 and RFC 7252 §6.3. A relative path keeps its dot segments. */
  normalize(): Uri {
    const path = normalizeEscapes(this.path) || (this.host === undefined ? "" : "/");
    let zeros = 0;
    for (const digit of this.port?.slice(0, -1) ?? "") {
      if (digit !== "0") break;
      zeros++;
    }
    return this.replace({
      scheme: this.scheme?.toLowerCase(),
      userinfo: this.userinfo && normalizeEscapes(this.userinfo),
      host: this.host && normalizeHost(this.host),
      port: this.effectivePort === defaultPort(this.scheme) ? undefined : this.port?.slice(zeros),
      path: this.scheme !== undefined || path.startsWith("/") ? removeDotSegments(path) : path,
      query: this.query && normalizeEscapes(this.query),
      fragment: this.fragment && normalizeEscapes(this.fragment),
    });
  }

  /** Whether the two have the same normal form. */
  equals(other: string | Uri): boolean {
    return this.normalize().toString() === Uri.fromIri(other).normalize().toString();
  }

  /** The target of a reference, with this as the base (RFC 3986 §5.2, strict). A base may be just an absolute path. */
  resolve(reference: string | Uri): Uri {
    const target = Uri.fromIri(reference);
    if (target.scheme !== undefined || target.host !== undefined) {
      return target.replace({ scheme: target.scheme ?? this.scheme, path: removeDotSegments(target.path) });
    }
    if (this.scheme === undefined && this.host === undefined && !this.path.startsWith("/")) {
      throw this.fault("a base needs a scheme, a host or an absolute path", "scheme");
    }
    const { path, query, fragment } = target;
    if (path === "") return this.replace({ query: query ?? this.query, fragment });
    const merged = path.startsWith("/") ? path : directoryOf(this.rootedPath) + path;
    return this.replace({ path: removeDotSegments(merged), query, fragment });
  }

  /** A reference that leads from `base` to this URI. It is this URI whole if the scheme or the authority differs. */
  relativeTo(base: string | Uri): Uri {
    const from = Uri.fromIri(base);
    if (this.scheme !== from.scheme || this.authority !== from.authority) return this;
    const { query, fragment } = this;
    const path = removeDotSegments(this.path);
    if (path === from.path && (query !== undefined || from.query === undefined)) {
      return Uri.parse(recompose({ query: query === from.query ? undefined : query, fragment }));
    }
    if (!path.startsWith("/") || !from.rootedPath.startsWith("/")) return this;
    const relative = recompose({ path: relativePath(from.rootedPath, path), query, fragment });
    return relative.length > this.toString().length ? this : Uri.parse(relative);
  }

  /**
   * A copy with the given parts replaced; `undefined` removes one. Each is checked alone, so it cannot spill into the
   * next. Letters outside ASCII are escaped, and an IPv6 address gets its brackets.
   */
  with(parts: UriParts): Uri {
    const checked: UriParts = {};
    for (const part of Object.keys(parts) as Part[]) {
      if (!PARTS.includes(part)) throw new TypeError(`a URI has no part "${part}"; it has ${PARTS.join(", ")}`);
      const value = parts[part]?.toString();
      const text = part === "host" && value ? bracketed(value) : value;
      checked[part] = text === undefined ? undefined : new Parser(text, true).readPart(part, 0, text.length);
    }
    if ({ ...this, ...checked }.host === undefined && (checked.userinfo ?? checked.port) !== undefined) {
      throw this.fault("a port or userinfo needs a host", "host");
    }
    return this.replace(checked);
  }

  /** A copy without the named part and all that follows it. Cutting `lastSegment` of `/a/b` or `/a/b/` leaves `/a/`. */
  cut(from: "path" | "lastSegment" | "query" | "fragment"): Uri {
    const rest = { query: undefined, fragment: undefined };
    switch (from) {
      case "path":
        return this.replace({ ...rest, path: "" });
      case "lastSegment":
        return this.replace({ ...rest, path: this.path === "/" ? "/" : directoryOf(this.path.slice(0, -1)) });
      case "query":
        return this.replace(rest);
      case "fragment":
        return this.replace({ fragment: undefined });
      default:
        throw new RangeError(`cannot cut at "${from}"; give "path", "lastSegment", "query" or "fragment"`);
    }
  }

  /** A copy with segments added to the path, each escaped. `.` and `..` are refused: no escape makes them a name. */
  appendSegments(...segments: (string | number | Uint8Array)[]): Uri {
    if (segments.length === 0) return this;
    const added = segments.map((segment) => percentEncode(textOrBytes(segment), IN_SEGMENT));
    const dots = added.find(isDotSegment);
    if (dots) throw new UriError(`"${dots}" cannot be the name of a segment; use resolve() to move`, dots, 0);
    const path = this.rootedPath;
    return this.replace({ path: (path === "" || path.endsWith("/") ? path : `${path}/`) + added.join("/") });
  }

  /** A copy with `name=value`, or `name` alone, added to the query. Both are escaped. */
  appendQuery(name: string, value?: string | number | Uint8Array): Uri {
    const escaped = value === undefined ? undefined : percentEncode(textOrBytes(value), IN_QUERY_ITEM);
    const item = percentEncode(textOrBytes(name), IN_QUERY_ITEM) + prefixed("=", escaped);
    return this.replace({ query: this.query ? `${this.query}&${item}` : item });
  }

  /** The whole URI, with any password. */
  toString(): string {
    return recompose(this);
  }

  /** The same as `toString`. */
  toJSON(): string {
    return this.toString();
  }

  /** The URI for display, with `***` in place of a password (RFC 3986 §3.2.1). */
  toMaskedString(): string {
    const userinfo = this.userinfo ?? "";
    const password = userinfo.indexOf(":") + 1;
    if (password === 0 || password === userinfo.length) return this.toString();
    return recompose({ ...this, userinfo: `${userinfo.slice(0, password)}***` });
  }

  /**
   * An error that points into the text that this was read from: at a part, or at a piece of the split path or query.
   * @internal
   */
  fault(reason: string, part: Part, index = 0): UriError {
    const start = this.#starts[part];
    const before = this.#input.slice(start).split(part === "path" ? "/" : "&", index);
    const position = before.reduce((sum, piece) => sum + piece.length + 1, start);
    return new UriError(reason, this.#input, position);
  }

  private get rootedPath(): string {
    return this.path === "" && this.host !== undefined ? "/" : this.path;
  }

  private replace(parts: UriParts): Uri {
    return Uri.parse(recompose({ ...this, ...parts }));
  }

  private decode(escaped: string, part: Part, index = 0): string {
    const text = decodeText(escaped);
    if (text === undefined) throw this.fault(`the escapes in the ${part} are not UTF-8`, part, index);
    return text;
  }
}
