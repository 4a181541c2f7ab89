import type { Socket } from "node:dgram";
import { formatAddress } from "../../src/address/index.js";
import type { Peer } from "../../src/index.js";
import { type LocalAddress, localAddresses, zoneText } from "./addresses.js";
import { type Binding, bind, type Listener } from "./bind.js";
import { clock } from "./platform.js";

const RESCAN_INTERVAL_MS = 1000;

/**
 * The extra sockets that tell multicast from unicast.
 *
 * `dgram` does not say where a datagram was sent, but a socket that is bound to one address hears only that address.
 * So each group has a socket of its own. A socket on the wildcard address would hear the groups too, so it is not
 * listened to any more: each local address gets a socket, which the system prefers to the wildcard.
 */
export class Groups {
  private readonly members = new Map<string, { socket: Socket; interfaces: Set<string> }>();
  private readonly unicast = new Map<string, Socket>();
  private scannedMs = 0;

  constructor(
    private readonly binding: Binding,
    private readonly hears: (local: LocalAddress) => boolean,
  ) {}

  /** Joins on the group's zone, or else on every interface that `hears` takes. One success is enough. */
  join(group: Peer, listener: Listener): void {
    const failures: unknown[] = [];
    const places = this.places(group);
    for (const { bound, via } of places) {
      try {
        const member = this.members.get(bound) ?? {
          socket: bind(bound, this.binding, true, listener),
          interfaces: new Set(),
        };
        this.members.set(bound, member);
        if (!member.interfaces.has(via)) member.socket.addMembership(formatAddress(group), via);
        member.interfaces.add(via);
      } catch (error) {
        failures.push(error);
      }
    }
    this.closeUnused();
    if (failures.length === places.length) throw failures[0] ?? new Error("no network interface can carry it");
  }

  leave(group: Peer): void {
    const address = formatAddress(group);
    const vias = this.places(group).map(({ via }) => via);
    for (const [bound, { socket, interfaces }] of this.members) {
      if (bound.split("%")[0] !== address) continue;
      if (group.zone === 0) interfaces.clear();
      for (const via of vias) if (interfaces.delete(via)) socket.dropMembership(address, via);
    }
    this.closeUnused();
  }

  /** Gives each local address a socket, and closes those of addresses that are gone. */
  scan(listener: Listener): void {
    this.scannedMs = clock.now();
    const wanted = localAddresses()
      .filter(this.hears)
      .map(({ text }) => text);
    for (const [address, socket] of this.unicast) {
      if (wanted.includes(address)) continue;
      socket.close();
      this.unicast.delete(address);
    }
    for (const address of wanted) {
      try {
        if (!this.unicast.has(address)) this.unicast.set(address, bind(address, this.binding, true, listener));
      } catch (error) {
        // A new IPv6 address cannot be bound until it has proved unique. A later scan takes it.
        if ((error as NodeJS.ErrnoException).code !== "EADDRNOTAVAIL") this.binding.onError(error as Error);
      }
    }
  }

  /** What the wildcard hears may be for a new local address, which then has a socket for the retransmission. */
  rescan(listener: Listener): void {
    if ((clock.now() - this.scannedMs) >>> 0 >= RESCAN_INTERVAL_MS) this.scan(listener);
  }

  close(): void {
    for (const { socket } of this.members.values()) socket.close();
    for (const socket of this.unicast.values()) socket.close();
    this.members.clear();
    this.unicast.clear();
  }

  /** For each interface to join on: the address to bind, and the interface as `addMembership` takes it. */
  private places(group: Peer): { bound: string; via: string }[] {
    const all = localAddresses();
    const names = all.filter(group.zone === 0 ? this.hears : ({ zone }) => zone === group.zone).map(({ name }) => name);
    const address = formatAddress(group);
    // RFC 4291 §2.7: a group of scope 1 or 2 exists once on each link.
    const perLink = ((group.word0 >>> 16) & 15) <= 2;
    return [...new Set(names)].flatMap((name) => {
      const local = all.find((each) => each.name === name && (group.isIPv4 ? each.isIPv4 : each.zone !== 0));
      if (!local) return [];
      if (group.isIPv4) return [{ bound: address, via: local.text }];
      const zone = `%${zoneText(name, local.zone)}`;
      return [{ bound: perLink ? address + zone : address, via: `::${zone}` }];
    });
  }

  private closeUnused(): void {
    for (const [bound, { socket, interfaces }] of this.members) {
      if (interfaces.size > 0) continue;
      socket.close();
      this.members.delete(bound);
    }
  }
}
