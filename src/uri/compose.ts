// From options to a URI: RFC 7252 §6.5, §5.10.2 and §5.10.7.
import type { EncodedMessage } from "../wire/encoded-message.js";
import { Option } from "../wire/enums.js";
import { UriError } from "./error.js";
import { defaultPort } from "./host.js";
import { isDotSegment } from "./path.js";
import { IN_SEGMENT, percentEncode } from "./percent.js";
import { Uri } from "./uri.js";

const IN_ARGUMENT = "!$'()*+,;=:@/?";

/** Where a request was sent. A `CoapTarget` is one. */
export interface Destination {
  /** An IP address, with or without brackets, or a name. */
  readonly host: string;
  /** The default is that of the scheme. */
  readonly port?: number | undefined;
  /** Whether the request came over DTLS. */
  readonly secure?: boolean | undefined;
}

/** The escaped values of an option. */
function valuesOf(message: EncodedMessage, number: Option, keep: string, maxLength = 255): string[] {
  const values: string[] = [];
  for (let cursor = message.firstOption(number); cursor !== 0; cursor = message.nextRepeat(cursor)) {
    const bytes = message.bytes.subarray(message.optionStart(cursor), message.optionEnd(cursor));
    const value = percentEncode(bytes, keep);
    if (bytes.length > maxLength) {
      throw new UriError(`option ${number} has ${bytes.length} bytes; the most is ${maxLength}`, value, 0);
    }
    values.push(value);
  }
  return values;
}

/** The value of an option that cannot be repeated. Only bytes outside ASCII are escaped: the parser judges the rest. */
function soleValue(message: EncodedMessage, number: Option, maxLength = 255): string | undefined {
  const ascii = Array.from({ length: 0x80 }, (_, code) => String.fromCharCode(code)).join("");
  const values = valuesOf(message, number, ascii, maxLength);
  if (values.length > 1) throw new UriError(`option ${number} is repeated`, values[1], 0);
  return values[0];
}

function resourceOf(message: EncodedMessage, path: Option, query: Option): { path: string; query: string | undefined } {
  const segments = valuesOf(message, path, IN_SEGMENT);
  const dots = segments.find(isDotSegment);
  if (dots) throw new UriError(`option ${path} cannot be "${dots}"`, dots, 0);
  const items = valuesOf(message, query, IN_ARGUMENT);
  return { path: `/${segments.join("/")}`, query: items.length > 0 ? items.join("&") : undefined };
}

function hostOf(request: EncodedMessage, destination: Destination): string | undefined {
  const host = soleValue(request, Option.UriHost);
  if (host === undefined) return Uri.from({ host: destination.host }).normalize().host;
  // The parser would put brackets round a bare IPv6 address, and take a zone; §6.5 has neither.
  const isBad = host === "" || host.includes(host.startsWith("[") ? "%" : ":");
  if (isBad) throw new UriError("Uri-Host must be a name, an IPv4 address or an IPv6 address in brackets", host, 0);
  return host;
}

/**
 * The URI that a request asks for (RFC 7252 §6.5), Proxy-Uri and Proxy-Scheme included. Allocates, and throws a
 * `UriError` if the options spell no URI.
 */
export function composeUri(request: EncodedMessage, destination: Destination): Uri {
  const proxyUri = soleValue(request, Option.ProxyUri, 1034);
  if (proxyUri !== undefined) {
    const uri = Uri.parse(proxyUri);
    if (!uri.isAbsolute) throw new UriError("Proxy-Uri must have a scheme and no fragment", proxyUri, 0);
    return uri;
  }
  const ownScheme = destination.secure ? "coaps" : "coap";
  const scheme = soleValue(request, Option.ProxyScheme) ?? ownScheme;
  const hasPort = soleValue(request, Option.UriPort, 2) !== undefined;
  const port = hasPort ? request.readUint(Option.UriPort) : destination.port;
  return Uri.from({
    scheme,
    host: hostOf(request, destination),
    port: port === defaultPort(hasPort ? scheme : ownScheme) ? undefined : port,
    ...resourceOf(request, Option.UriPath, Option.UriQuery),
  });
}

/**
 * The URI in a response's Location-Path and Location-Query options (RFC 7252 §5.10.7), or undefined if it has none. It is
 * resolved against the request's URI if that is given. Allocates, and throws a `UriError` on `.`, `..` or a long option.
 */
export function locationUri(response: EncodedMessage, requestUri?: string | Uri): Uri | undefined {
  if (!response.hasOption(Option.LocationPath) && !response.hasOption(Option.LocationQuery)) return undefined;
  // Made from parts, since as text a path that starts with an empty segment would name another host.
  const location = Uri.from(resourceOf(response, Option.LocationPath, Option.LocationQuery));
  return requestUri === undefined ? location : Uri.fromIri(requestUri).resolve(location);
}
