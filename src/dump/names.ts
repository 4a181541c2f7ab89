import { Code, Option } from "../wire/enums.js";

/** How an option's value is to be read (RFC 7252 §3.2). */
export type OptionKind = "opaque" | "uint" | "string" | "block";

const CODES: Readonly<Record<number, string>> = {
  [Code.Empty]: "Empty",
  [Code.Get]: "GET",
  [Code.Post]: "POST",
  [Code.Put]: "PUT",
  [Code.Delete]: "DELETE",
  [Code.Fetch]: "FETCH",
  [Code.Patch]: "PATCH",
  [Code.IPatch]: "iPATCH",
  [Code.Created]: "Created",
  [Code.Deleted]: "Deleted",
  [Code.Valid]: "Valid",
  [Code.Changed]: "Changed",
  [Code.Content]: "Content",
  [Code.Continue]: "Continue",
  [Code.BadRequest]: "Bad Request",
  [Code.Unauthorized]: "Unauthorized",
  [Code.BadOption]: "Bad Option",
  [Code.Forbidden]: "Forbidden",
  [Code.NotFound]: "Not Found",
  [Code.MethodNotAllowed]: "Method Not Allowed",
  [Code.NotAcceptable]: "Not Acceptable",
  [Code.RequestEntityIncomplete]: "Request Entity Incomplete",
  [Code.Conflict]: "Conflict",
  [Code.PreconditionFailed]: "Precondition Failed",
  [Code.RequestEntityTooLarge]: "Request Entity Too Large",
  [Code.UnsupportedContentFormat]: "Unsupported Content-Format",
  [Code.UnprocessableEntity]: "Unprocessable Entity",
  [Code.TooManyRequests]: "Too Many Requests",
  [Code.InternalServerError]: "Internal Server Error",
  [Code.NotImplemented]: "Not Implemented",
  [Code.BadGateway]: "Bad Gateway",
  [Code.ServiceUnavailable]: "Service Unavailable",
  [Code.GatewayTimeout]: "Gateway Timeout",
  [Code.ProxyingNotSupported]: "Proxying Not Supported",
  [Code.HopLimitReached]: "Hop Limit Reached",
};

const OPTIONS: Readonly<Record<number, readonly [string, OptionKind]>> = {
  [Option.IfMatch]: ["If-Match", "opaque"],
  [Option.UriHost]: ["Uri-Host", "string"],
  [Option.ETag]: ["ETag", "opaque"],
  [Option.IfNoneMatch]: ["If-None-Match", "opaque"],
  [Option.Observe]: ["Observe", "uint"],
  [Option.UriPort]: ["Uri-Port", "uint"],
  [Option.LocationPath]: ["Location-Path", "string"],
  [Option.Oscore]: ["OSCORE", "opaque"],
  [Option.UriPath]: ["Uri-Path", "string"],
  [Option.ContentFormat]: ["Content-Format", "uint"],
  [Option.MaxAge]: ["Max-Age", "uint"],
  [Option.UriQuery]: ["Uri-Query", "string"],
  [Option.HopLimit]: ["Hop-Limit", "uint"],
  [Option.Accept]: ["Accept", "uint"],
  [Option.LocationQuery]: ["Location-Query", "string"],
  [Option.Block2]: ["Block2", "block"],
  [Option.Block1]: ["Block1", "block"],
  [Option.Size2]: ["Size2", "uint"],
  [Option.ProxyUri]: ["Proxy-Uri", "string"],
  [Option.ProxyScheme]: ["Proxy-Scheme", "string"],
  [Option.Size1]: ["Size1", "uint"],
  [Option.Echo]: ["Echo", "opaque"],
  [Option.NoResponse]: ["No-Response", "uint"],
  [Option.RequestTag]: ["Request-Tag", "opaque"],
};

const MEDIA_TYPES: Readonly<Record<number, string>> = {
  0: "text/plain",
  21: "image/gif",
  22: "image/jpeg",
  23: "image/png",
  40: "application/link-format",
  41: "application/xml",
  42: "application/octet-stream",
  47: "application/exi",
  50: "application/json",
  51: "application/json-patch+json",
  52: "application/merge-patch+json",
  60: "application/cbor",
  61: "application/cwt",
  62: "application/multipart-core",
  63: "application/cbor-seq",
  101: "application/cose-key",
  102: "application/cose-key-set",
  110: "application/senml+json",
  111: "application/sensml+json",
  112: "application/senml+cbor",
  113: "application/sensml+cbor",
  114: "application/senml-exi",
  115: "application/sensml-exi",
  256: "application/coap-group+json",
  271: "application/dots+cbor",
  272: "application/missing-blocks+cbor-seq",
  284: "application/pkcs8",
  285: "application/csrattrs",
  286: "application/pkcs10",
  287: "application/pkix-cert",
  310: "application/senml+xml",
  311: "application/sensml+xml",
  320: "application/senml-etch+json",
  322: "application/senml-etch+cbor",
  432: "application/td+json",
  10000: "application/vnd.ocf+cbor",
  10001: "application/oscore",
  10002: "application/javascript",
  11542: "application/vnd.oma.lwm2m+tlv",
  11543: "application/vnd.oma.lwm2m+json",
  11544: "application/vnd.oma.lwm2m+cbor",
  20000: "text/css",
  30000: "image/svg+xml",
};

/** A code as `GET` or `2.05 Content`, or as digits alone if it is not registered. Allocates. */
export function codeName(code: number): string {
  const digits = `${code >> 5}.${String(code & 31).padStart(2, "0")}`;
  const name = CODES[code];
  if (name === undefined) return digits;
  return code < 32 ? name : `${digits} ${name}`;
}

/** An option's registered name, such as `Uri-Path`. */
export function optionName(number: number): string | undefined {
  return OPTIONS[number]?.[0];
}

/** The number of the option with this name, in any case. Allocates. */
export function optionByName(name: string): number | undefined {
  return keyWhere(OPTIONS, (option) => option[0].toLowerCase() === name.toLowerCase());
}

/** How an option's value is to be read. An option that is not registered is opaque. */
export function optionKind(number: number): OptionKind {
  return OPTIONS[number]?.[1] ?? "opaque";
}

/** A content format's media type, such as `application/json`. */
export function formatName(format: number): string | undefined {
  return MEDIA_TYPES[format];
}

/** The content format of a media type, given whole or as its subtype (`json`), or of `text`. Allocates. */
export function formatByName(name: string): number | undefined {
  const wanted = name.toLowerCase().replace(/^text(\/plain; *charset=utf-8)?$/, "text/plain");
  return keyWhere(MEDIA_TYPES, (type) => type === wanted || type.endsWith(`/${wanted}`));
}

function keyWhere<T>(table: Readonly<Record<number, T>>, matches: (value: T) => boolean): number | undefined {
  return Object.keys(table)
    .map(Number)
    .find((key) => matches(table[key]));
}
