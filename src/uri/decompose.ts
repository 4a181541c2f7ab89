// From a URI to the options of a request: RFC 7252 §6.4 and §5.10.2.
import { EncodedMessage } from "../wire/encoded-message.js";
import { Code, Option, Status } from "../wire/enums.js";
import { Message } from "../wire/message.js";
import { defaultPort, normalizeHost, withoutZone } from "./host.js";
import type { Part } from "./parse.js";
import { removeDotSegments } from "./path.js";
import { decodeText, normalizeEscapes, percentDecode, SUB_DELIMS, UNRESERVED } from "./percent.js";
import { Uri } from "./uri.js";

const IN_NAME = UNRESERVED + SUB_DELIMS;
const MAX_OPTION_LENGTH = 255;
const MAX_PROXY_URI_LENGTH = 1034;
const MAX_MESSAGE_LENGTH = 0xffff;

/** Where to send a request, and the options that name its resource. */
export interface CoapTarget {
  /** Whether the request needs DTLS. */
  readonly secure: boolean;
  /** A name to look up, or an address without brackets and with any zone: `fe80::1%eth0`. */
  readonly host: string;
  /** Whether `host` is an IP address, and so needs no look-up. */
  readonly isAddress: boolean;
  readonly port: number;
  /** For `Message.copyOptions()`. They never hold a zone. */
  readonly options: EncodedMessage;
}

/** How a request reaches its resource, if not at the URI's own host and port. */
export interface Route {
  /** The host and port to send to instead, such as one that hosts many names. Uri-Host and Uri-Port make up for it. */
  destination?: { readonly host: string; readonly port: number } | undefined;
  /** The `coap` or `coaps` URI of a forward proxy. The target can then have any scheme. */
  proxy?: string | Uri | undefined;
  /** Whether to name the target with Proxy-Scheme and the Uri options, and not with Proxy-Uri. */
  proxyScheme?: boolean | undefined;
}

function checkServer(uri: Uri): void {
  if (uri.host === undefined) throw uri.fault('the scheme must be followed by "//" and a host', "host");
  if (uri.host === "") throw uri.fault("the host is missing", "host");
  const port = uri.effectivePort;
  if (port === 0 || (port ?? 0) > 0xffff) throw uri.fault("the port must be from 1 to 65535", "port");
}

function checkScheme(uri: Uri, plain: string): void {
  const scheme = uri.scheme?.toLowerCase();
  if (scheme === plain || scheme === `${plain}s`) return;
  throw uri.fault(`the URI must start with ${plain}:// or ${plain}s://`, "scheme");
}

function checkNoFragment(uri: Uri): void {
  if (uri.fragment !== undefined) {
    throw uri.fault('a request cannot have a fragment; leave it out, or write %23 for a "#"', "fragment");
  }
}

function checkNoUserinfo(uri: Uri): void {
  if (uri.userinfo !== undefined) throw uri.fault('the URI cannot have a user name or password before "@"', "userinfo");
}

function checkCoap(uri: Uri): void {
  checkScheme(uri, "coap");
  checkServer(uri);
  checkNoUserinfo(uri);
  checkNoFragment(uri);
}

/**
 * Returns the URI if it can be the target of an HTTP request: `http` or `https`, with a host and a port in range, and
 * with no userinfo or fragment. Allocates, and throws a `UriError` otherwise.
 */
export function checkHttpUri(target: string | Uri): Uri {
  const uri = Uri.fromIri(target);
  checkScheme(uri, "http");
  checkServer(uri);
  checkNoUserinfo(uri);
  checkNoFragment(uri);
  return uri;
}

/** Collects the options for one URI. A fault points at the part of the URI that causes it. */
class OptionWriter {
  private readonly uri: Uri;
  private readonly message: Message;

  constructor(uri: Uri) {
    this.uri = uri;
    // A header may be a byte longer than the delimiter that it stands for; the rest is for a host in its normal form.
    this.message = new Message(new Uint8Array(Math.min(2 * uri.toString().length + 32, MAX_MESSAGE_LENGTH)));
    this.message.code = Code.Get;
  }

  host(): void {
    const host = withoutZone(this.uri.host ?? "");
    // §6.4 folds the case first and decodes afterwards.
    this.add(Option.UriHost, host.startsWith("[") ? normalizeHost(host) : host.toLowerCase(), "host");
  }

  port(port: number): void {
    this.message.uintOption(Option.UriPort, port);
  }

  resource(): void {
    // "%2E%2E" is the same as ".." (§6.3), and no option may hold it (§5.10.1): so normalise, not just resolve.
    const path = removeDotSegments(normalizeEscapes(this.uri.path));
    if (path !== "/" && path !== "") {
      for (const segment of path.slice(1).split("/")) this.add(Option.UriPath, segment, "path");
    }
    for (const argument of this.uri.query?.split("&") ?? []) this.add(Option.UriQuery, argument, "query");
  }

  proxyScheme(scheme: string): void {
    this.add(Option.ProxyScheme, scheme, "scheme");
  }

  proxyUri(): void {
    const { uri } = this;
    const text = uri.with({ scheme: uri.scheme?.toLowerCase(), host: uri.host && withoutZone(uri.host) }).toString();
    if (text.length > MAX_PROXY_URI_LENGTH) {
      throw uri.fault(`the URI has ${text.length} bytes; the most for Proxy-Uri is ${MAX_PROXY_URI_LENGTH}`, "path");
    }
    this.message.option(Option.ProxyUri, text);
  }

  finish(): EncodedMessage {
    if (this.message.status !== Status.Ok) throw this.uri.fault("the options do not fit in any message", "path");
    const options = new EncodedMessage(this.message.bytes.slice(0, this.message.end));
    options.parse();
    return options;
  }

  private add(number: Option, escaped: string, part: Part): void {
    const value = percentDecode(escaped);
    if (value.length <= MAX_OPTION_LENGTH) {
      this.message.option(number, value);
      return;
    }
    const isPiece = part === "path" || part === "query";
    const pieces = isPiece ? normalizeEscapes(this.uri[part] ?? "").split(part === "path" ? "/" : "&") : [];
    const reason = `this ${isPiece ? "part of the " : ""}${part} has ${value.length} bytes; the most is ${MAX_OPTION_LENGTH}`;
    throw this.uri.fault(reason, part, isPiece ? pieces.indexOf(normalizeEscapes(escaped)) : 0);
  }
}

function isAddress(uri: Uri): boolean {
  return uri.hostKind === "ipv4" || uri.hostKind === "ipv6";
}

function targetAt(server: Uri, options: EncodedMessage): CoapTarget {
  if (server.hostKind === "future") throw server.fault("only IPv4 and IPv6 addresses can be reached", "host");
  const host = server.hostname as string;
  for (const character of host) {
    // A resolver would take an escaped NUL for the end of the name, and escaped colons for an address.
    const isAllowed = character > "\x7f" || (isAddress(server) ? character >= " " : IN_NAME.includes(character));
    if (!isAllowed) throw server.fault("the host has an escaped space, delimiter or control code", "host");
  }
  const secure = server.scheme?.toLowerCase() === "coaps";
  return { secure, host, isAddress: isAddress(server), port: server.effectivePort as number, options };
}

function directOptions(uri: Uri, server: Uri): EncodedMessage {
  const writer = new OptionWriter(uri);
  const addressOf = ({ host }: Uri): string => normalizeHost(withoutZone(host ?? ""));
  if (!isAddress(uri) || addressOf(uri) !== addressOf(server)) writer.host();
  if (uri.effectivePort !== server.effectivePort) writer.port(uri.effectivePort as number);
  writer.resource();
  return writer.finish();
}

function proxyOptions(uri: Uri, proxy: Uri, byScheme: boolean): EncodedMessage {
  const scheme = uri.scheme?.toLowerCase();
  if (scheme === undefined) throw uri.fault("the target of a proxy needs a scheme, such as http://", "scheme");
  if (scheme === "http" || scheme === "https") checkHttpUri(uri);
  else if (scheme === "coap" || scheme === "coaps") checkCoap(uri);
  else checkNoFragment(uri);

  const writer = new OptionWriter(uri);
  if (!byScheme) {
    writer.proxyUri();
    return writer.finish();
  }
  checkServer(uri);
  checkNoUserinfo(uri);
  if (decodeText(uri.host ?? "") === undefined) throw uri.fault("the escapes in the host are not UTF-8", "host");
  writer.host();
  // Without Uri-Port, the proxy takes its own port, and leaves that out if it is the default for its own scheme.
  const port = uri.effectivePort;
  if (port === undefined) {
    if (proxy.effectivePort !== defaultPort(proxy.scheme)) throw uri.fault("Proxy-Scheme needs a port here", "port");
  } else if (port !== proxy.effectivePort || port !== defaultPort(scheme)) writer.port(port);
  writer.resource();
  writer.proxyScheme(scheme);
  return writer.finish();
}

/**
 * Turns a `coap` or `coaps` URI or IRI into a place to send to and the options to send (RFC 7252 §6.4). Through a proxy,
 * the place is the proxy. Allocates, and throws a `UriError` that points into the text that the URI was read from.
 */
export function decomposeUri(
  target: string | Uri,
  { destination, proxy, proxyScheme = false }: Route = {},
): CoapTarget {
  const uri = Uri.fromIri(target);
  const first = proxy === undefined ? uri : Uri.fromIri(proxy);
  checkCoap(first);
  const server = destination ? first.with({ host: destination.host, port: destination.port }) : first;
  checkServer(server);
  if (proxy === undefined) {
    if (proxyScheme) throw new TypeError("proxyScheme is set without a proxy; give the proxy's URI too");
    return targetAt(server, directOptions(uri, server));
  }
  if (first.path.length > 1) throw first.fault("the URI of a proxy cannot have a path", "path");
  if (first.query !== undefined) throw first.fault("the URI of a proxy cannot have a query", "query");
  return targetAt(server, proxyOptions(uri, server, proxyScheme));
}

/**
 * The options for a CoAP URI, or for an absolute path with any query, ready for `Message.copyOptions()`. Allocates, and
 * throws a `UriError`: call it at start-up.
 */
export function compileUri(target: string | Uri, route: Route = {}): EncodedMessage {
  const uri = Uri.fromIri(target);
  const isPath = uri.scheme === undefined && uri.host === undefined && uri.path.startsWith("/");
  if (!isPath || route.proxy !== undefined) return decomposeUri(uri, route).options;
  checkNoFragment(uri);
  const writer = new OptionWriter(uri);
  writer.resource();
  return writer.finish();
}
