import type { Peer } from "../../src/index.js";
import { Association } from "./association.js";
import type { Engine } from "./engine.js";
import { DtlsCause, DtlsMode, Phase } from "./enums.js";

/** The associations of a socket, found by address. An address has at most one established and one in a handshake. */
export class AssociationTable {
  private readonly buckets: (Association | undefined)[];
  readonly all: Association[] = [];

  constructor(engine: Engine, slots: number) {
    for (let slot = 0; slot < slots; slot++) this.all.push(new Association(engine, slot));
    this.buckets = new Array<Association | undefined>(slots).fill(undefined);
  }

  /** The association that a peer's number names, until its end has been reported. */
  named(peer: Peer): Association | undefined {
    let each = this.buckets[peer.hash() % this.buckets.length];
    while (each !== undefined && !each.peer.equals(peer)) each = each.next;
    return each;
  }

  /** The association, established or else in a handshake, at an address that has no association number. */
  at(address: Peer, established: boolean): Association | undefined {
    for (let each = this.buckets[address.hash() % this.buckets.length]; each !== undefined; each = each.next) {
      const fits = established ? each.phase === Phase.Established : each.phase < Phase.Established;
      if (fits && each.route.equals(address)) return each;
    }
    return undefined;
  }

  first(phase: number): Association | undefined {
    const all = this.all;
    for (let i = 0; i < all.length; i++) if (all[i].phase === phase) return all[i];
    return undefined;
  }

  count(phase: number): number {
    const all = this.all;
    let count = 0;
    for (let i = 0; i < all.length; i++) if (all[i].phase === phase) count++;
    return count;
  }

  /** Lists a free association under an address and a number, with nothing left of its last use. */
  add(association: Association, address: Peer, number: number): void {
    association.route.copyFrom(address);
    association.peer.copyFrom(address).association = number;
    association.newestRecord = 0;
    association.unanswered = 0;
    association.wasConnected = false;
    association.mode = DtlsMode.None;
    association.identityLength = 0;
    association.cause = DtlsCause.None;
    association.alert = 0;
    association.errorCode = 0;
    association.thrown = undefined;
    const bucket = address.hash() % this.buckets.length;
    association.next = this.buckets[bucket];
    this.buckets[bucket] = association;
  }

  remove(association: Association): void {
    const bucket = association.peer.hash() % this.buckets.length;
    if (this.buckets[bucket] === association) this.buckets[bucket] = association.next;
    for (let each = this.buckets[bucket]; each !== undefined; each = each.next) {
      if (each.next === association) each.next = association.next;
    }
    association.next = undefined;
    association.phase = Phase.Free;
  }
}
