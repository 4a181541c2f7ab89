import { networkInterfaces } from "node:os";
import { formatAddress, parsePeer } from "../../src/address/index.js";
import { Peer } from "../../src/index.js";

const MOST_PARSED = 1024;
const FORMATTED_SLOTS = 256;

/** One address of one of this host's interfaces. */
export interface LocalAddress {
  /** The interface. */
  name: string;
  /** The address as `dgram` takes it, with its zone if it needs one. */
  text: string;
  isIPv4: boolean;
  /** The interface's index, which Node tells only for a link-local address. Otherwise 0. */
  zone: number;
}

export function localAddresses(): LocalAddress[] {
  return Object.entries(networkInterfaces()).flatMap(([name, entries = []]) =>
    entries.map(({ address, family, scopeid = 0 }) => ({
      name,
      text: scopeid === 0 ? address : `${address}%${zoneText(name, scopeid)}`,
      isIPv4: family === "IPv4",
      zone: scopeid,
    })),
  );
}

/** libuv reads a zone as a number on Windows, and only as a name elsewhere. */
export function zoneText(name: string, zone: number): string {
  return process.platform === "win32" ? String(zone) : name;
}

function zoneIndex(name: string): number {
  return localAddresses().find((local) => local.name === name && local.zone !== 0)?.zone ?? 0;
}

export function nodePeer(address: string, port?: number): Peer {
  return parsePeer(address, port, zoneIndex);
}

/** A peer's address as `dgram` takes it. Throws if its zone is gone. */
export function addressText(peer: Peer): string {
  if (peer.zone === 0) return formatAddress(peer);
  const local = localAddresses().find(({ zone }) => zone === peer.zone);
  if (!local) throw Object.assign(new RangeError(`zone ${peer.zone} names no network interface`), { code: "ENODEV" });
  return `${formatAddress(peer)}%${zoneText(local.name, peer.zone)}`;
}

/** Turns the address strings of `dgram` into peers and back, and remembers a bounded number of each. */
export class AddressCache {
  private readonly parsed = new Map<string, Peer>();
  private readonly formatted = new Array<{ peer: Peer; text: string } | undefined>(FORMATTED_SLOTS).fill(undefined);
  private readonly ipv4Prefix: string;
  private lastText = "";
  private lastPeer: Peer | undefined;

  /** An IPv6 socket reaches an IPv4 peer by its mapped address. */
  constructor(ipv6: boolean) {
    this.ipv4Prefix = ipv6 ? "::ffff:" : "";
  }

  /** The peer, which is shared and has no port. Throws if its zone is gone. */
  parse(text: string): Peer {
    if (text === this.lastText) return this.lastPeer as Peer;
    let peer = this.parsed.get(text);
    if (peer === undefined) {
      peer = nodePeer(text, 0);
      if (this.parsed.size === MOST_PARSED) this.parsed.clear();
      this.parsed.set(text, peer);
    }
    this.lastText = text;
    this.lastPeer = peer;
    return peer;
  }

  /** Throws if the peer's zone is gone. */
  format(peer: Peer): string {
    const { word0, word1, word2, word3, zone } = peer;
    const slot = (Math.imul(word0 ^ word1 ^ word2 ^ word3, 0x2c1b3c6d) >>> 24) % FORMATTED_SLOTS;
    const entry = this.formatted[slot];
    if (entry !== undefined) {
      const known = entry.peer;
      const sameNetwork = known.word0 === word0 && known.word1 === word1 && known.zone === zone;
      if (sameNetwork && known.word2 === word2 && known.word3 === word3) return entry.text;
    }
    const text = (peer.isIPv4 ? this.ipv4Prefix : "") + addressText(peer);
    this.formatted[slot] = { peer: new Peer().copyFrom(peer), text };
    return text;
  }
}
