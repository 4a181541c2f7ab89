import { Peer } from "../memory/peer.js";

/**
 * The value of 1 to `most` digits, or NaN. Not a regular expression: XS crashes if it collects while it runs a
 * preloaded one, and compiles any other each time it is reached.
 */
function parseDigits(text: string, radix: number, most: number): number {
  if (text === "" || text.length > most) return Number.NaN;
  let value = 0;
  for (let i = 0; i < text.length; i++) value = value * radix + Number.parseInt(text[i], radix);
  return value;
}

/** The two 16-bit groups of a dotted address. */
function parseIPv4(text: string): number[] | undefined {
  const octets = text.split(".").map((part) => parseDigits(part, 10, part[0] === "0" ? 1 : 3));
  if (octets.length !== 4 || !octets.every((octet) => octet <= 255)) return undefined;
  return [(octets[0] << 8) | octets[1], (octets[2] << 8) | octets[3]];
}

function parseGroups(text: string, mayEndDotted: boolean): number[] | undefined {
  const parts = text === "" ? [] : text.split(":");
  const dotted = mayEndDotted && parts.length > 0 ? parseIPv4(parts[parts.length - 1]) : undefined;
  if (dotted) parts.pop();
  const groups = parts.map((part) => parseDigits(part, 16, 4));
  return groups.some(Number.isNaN) ? undefined : groups.concat(dotted ?? []);
}

function parseIPv6(text: string): number[] | undefined {
  const halves = text.split("::");
  const head = parseGroups(halves[0], halves.length === 1);
  if (halves.length === 1) return head?.length === 8 ? head : undefined;
  const tail = parseGroups(halves[1], true);
  if (halves.length > 2 || !head || !tail || head.length + tail.length > 7) return undefined;
  return head.concat(new Array<number>(8 - head.length - tail.length).fill(0), tail);
}

/**
 * Makes a peer from an IPv4 or IPv6 address, with or without brackets. A zone after `%` is an interface's index, or a
 * name that `zoneIndex` knows (it returns 0 for one that it does not). Allocates, and throws on a bad address or port.
 */
export function parsePeer(address: string, port = 5683, zoneIndex?: (name: string) => number): Peer {
  if (!Number.isInteger(port) || port < 0 || port > 65535) {
    throw new RangeError(`port is ${port}; it must be a whole number from 0 to 65535`);
  }
  const bare = address.startsWith("[") && address.endsWith("]") ? address.slice(1, -1) : address;
  const percent = bare.indexOf("%");
  const ipv4 = parseIPv4(bare);
  const groups = ipv4 ? [0, 0, 0, 0, 0, 0xffff].concat(ipv4) : parseIPv6(percent < 0 ? bare : bare.slice(0, percent));
  if (!groups) throw new RangeError(`"${address}" is not an IP address; write one like 192.0.2.1 or 2001:db8::1`);

  const peer = new Peer();
  peer.port = port;
  peer.word0 = (groups[0] << 16) | groups[1];
  peer.word1 = (groups[2] << 16) | groups[3];
  peer.word2 = (groups[4] << 16) | groups[5];
  peer.word3 = (groups[6] << 16) | groups[7];
  if (percent >= 0) {
    const zone = bare.slice(percent + 1);
    const index = parseDigits(zone, 10, 9);
    peer.zone = Number.isNaN(index) ? (zoneIndex?.(zone) ?? 0) : index;
    if (peer.zone === 0) throw new RangeError(`"${address}" has the zone "${zone}", which names no network interface`);
  }
  return peer;
}

/** A peer's address in the form of RFC 5952, without port or zone. Allocates. */
export function formatAddress(peer: Peer): string {
  const last = peer.word3;
  if (peer.isIPv4) return `${last >>> 24}.${(last >>> 16) & 255}.${(last >>> 8) & 255}.${last & 255}`;
  const groups = [peer.word0, peer.word1, peer.word2, last].flatMap((word) => [word >>> 16, word & 0xffff]);
  let longestStart = 0;
  let longest = 0;
  for (let i = 0, run = 0; i < 8; i++) {
    run = groups[i] === 0 ? run + 1 : 0;
    if (run > longest) {
      longest = run;
      longestStart = i + 1 - run;
    }
  }
  const hex = groups.map((group) => group.toString(16));
  if (longest < 2) return hex.join(":");
  return `${hex.slice(0, longestStart).join(":")}::${hex.slice(longestStart + longest).join(":")}`;
}

/** A peer as `192.0.2.1:5683` or `[fe80::1%2]:5683`. Allocates. */
export function formatPeer(peer: Peer): string {
  if (peer.isIPv4) return `${formatAddress(peer)}:${peer.port}`;
  return `[${formatAddress(peer)}${peer.zone === 0 ? "" : `%${peer.zone}`}]:${peer.port}`;
}
