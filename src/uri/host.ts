import { formatAddress, parsePeer } from "../address/index.js";
import { consistsOf, DIGITS, HEX_DIGITS, normalizeEscapes, SUB_DELIMS, UNRESERVED } from "./percent.js";

/** The four forms of a host in RFC 3986 §3.2.2. */
export type HostKind = "name" | "ipv4" | "ipv6" | "future";

const LONGEST_ADDRESS = "ffff:ffff:ffff:ffff:ffff:ffff:255.255.255.255".length;

function formatted(address: string, characters: string): string | undefined {
  if (address.length > LONGEST_ADDRESS || !consistsOf(address, characters)) return undefined;
  try {
    return formatAddress(parsePeer(address));
  } catch {
    return undefined;
  }
}

/** The form of RFC 5952, or undefined if this is no IPv6 address. */
export function normalIPv6(address: string): string | undefined {
  const normal = address.includes(":") ? formatted(address, `${HEX_DIGITS}:.`) : undefined;
  return normal === undefined || normal.includes(":") ? normal : `::ffff:${normal}`;
}

export function isIPvFuture(literal: string): boolean {
  const dot = literal.indexOf(".");
  if (dot < 2 || dot === literal.length - 1 || !"vV".includes(literal[0])) return false;
  return consistsOf(literal.slice(1, dot), HEX_DIGITS) && consistsOf(literal.slice(dot), `${UNRESERVED}${SUB_DELIMS}:`);
}

/** The functions below take a host that the parser has accepted. */
export function kindOf(host: string): HostKind {
  if (host.startsWith("[")) return "vV".includes(host[1]) ? "future" : "ipv6";
  return formatted(host, `${DIGITS}.`) === undefined ? "name" : "ipv4";
}

/** The zone, still escaped. */
export function zoneOf(host: string): string | undefined {
  const percent = host.startsWith("[") ? host.indexOf("%") : -1;
  return percent < 0 ? undefined : host.slice(percent + 3, -1);
}

export function withoutZone(host: string): string {
  return zoneOf(host) === undefined ? host : `${host.slice(0, host.indexOf("%"))}]`;
}

export function normalizeHost(host: string): string {
  if (kindOf(host) !== "ipv6") return normalizeEscapes(host, true);
  const zone = zoneOf(host);
  // The name of an interface keeps its case.
  return `[${normalIPv6(withoutZone(host).slice(1, -1))}${zone === undefined ? "" : `%25${normalizeEscapes(zone)}`}]`;
}

/** Puts brackets round an IPv6 address as sockets write it, in which a zone is not escaped. */
export function bracketed(host: string): string {
  return normalIPv6(host.split("%", 1)[0]) ? `[${host.replace("%", "%25")}]` : host;
}

export function defaultPort(scheme: string | undefined): number | undefined {
  switch (scheme?.toLowerCase()) {
    case "coap":
      return 5683;
    case "coaps":
      return 5684;
    case "http":
      return 80;
    case "https":
      return 443;
    default:
      return undefined;
  }
}
