import { parsePeer } from "../../src/address/index.js";
import { ReceiveResult } from "../../src/endpoint/enums.js";
import type { Clock, MulticastSocket, Peer, Random } from "../../src/index.js";
import type { Datagram } from "./datagrams.js";
import type { VirtualNetwork } from "./network.js";

// Linux's numbers for these failures.
const EIO = 5;
const EBADF = 9;
const EMSGSIZE = 90;

/** Where a socket of a virtual network listens. */
export interface MemorySocketOptions {
  /** Any IPv4 or IPv6 address of one host. The default is `127.0.0.1`. */
  address?: string;
  /** The default, 0, takes a free port. */
  port?: number;
  /** How many datagrams may wait to be received. By default only the network's capacity limits them. */
  queueLength?: number;
}

/** The network is one link, so every interface name means zone 1. */
export function virtualPeer(address: string, port?: number): Peer {
  return parsePeer(address, port, (name) => (name === "" ? 0 : 1));
}

export function sameAddress(a: Peer, b: Peer): boolean {
  return a.word3 === b.word3 && a.word2 === b.word2 && a.word1 === b.word1 && a.word0 === b.word0;
}

/** A socket of a virtual network. Get one from `network.socket()`. */
export class MemorySocket implements MulticastSocket {
  multicast = false;
  errorCode = 0;
  onReadable: (() => void) | undefined = undefined;
  /** Its own address and port: the peer that others send to. */
  readonly local: Peer;
  readonly clock: Clock;
  readonly random: Random;
  /** @internal The next socket in its bucket of the network's address table. */
  nextBound: MemorySocket | undefined = undefined;
  /** @internal The next socket whose `onReadable` is yet to be called. */
  nextReadable: MemorySocket | undefined = undefined;
  /** @internal */
  announced = false;
  private readonly network: VirtualNetwork;
  private readonly groups: Peer[] = [];
  private head: Datagram | undefined = undefined;
  private tail: Datagram | undefined = undefined;
  private room: number;
  private sendFailures = 0;
  private receiveFailures = 0;
  private sendError = 0;
  private receiveError = 0;
  private closed = false;

  /** @internal */
  constructor(network: VirtualNetwork, local: Peer, queueLength: number) {
    this.network = network;
    this.local = local;
    this.clock = network.clock;
    this.random = network.random;
    this.room = queueLength;
  }

  /** The port that it is bound to. */
  get port(): number {
    return this.local.port;
  }

  receive(bytes: Uint8Array, start: number, capacity: number, from: Peer): number {
    if (this.receiveFailures > 0) {
      this.receiveFailures--;
      this.errorCode = this.receiveError;
      return ReceiveResult.Failed;
    }
    const datagram = this.head;
    if (datagram === undefined) return ReceiveResult.Empty;
    this.head = datagram.next;
    this.room++;
    this.multicast = datagram.multicast;
    from.copyFrom(datagram.from);
    const length = datagram.length;
    this.network.store.read(datagram, bytes, start, Math.min(length, capacity));
    this.network.store.release(datagram);
    return length;
  }

  send(bytes: Uint8Array, start: number, length: number, to: Peer): boolean {
    if (this.closed) {
      this.errorCode = EBADF;
    } else if (length > this.network.maxDatagramSize) {
      this.errorCode = EMSGSIZE;
    } else if (this.sendFailures > 0) {
      this.sendFailures--;
      this.errorCode = this.sendError;
    } else {
      this.network.carry(bytes, start, length, this.local, to);
      return true;
    }
    return false;
  }

  peer(address: string, port?: number): Peer {
    return virtualPeer(address, port);
  }

  join(group: string): void {
    const peer = virtualPeer(group);
    if (!peer.isMulticast) throw new RangeError(`"${group}" is not a multicast group; use one like 224.0.1.187`);
    if (this.closed) throw new Error(`cannot join ${group}: the socket is closed`);
    if (this.groupIndex(peer) < 0) this.groups.push(peer);
  }

  leave(group: string): void {
    const index = this.groupIndex(virtualPeer(group));
    if (index >= 0) this.groups.splice(index, 1);
  }

  /** Makes the next `count` sends fail. `Infinity` fails them all, and 0 mends the socket. */
  failSends(count = 1, errorCode = EIO): void {
    this.sendFailures = count;
    this.sendError = errorCode;
  }

  /** Makes the next `count` receives fail. Datagrams that wait are kept. */
  failReceives(count = 1, errorCode = EIO): void {
    this.receiveFailures = count;
    this.receiveError = errorCode;
    this.network.announce(this);
  }

  /** Drops what waits to be received, and frees the address. What was sent still arrives. */
  close(): void {
    if (this.closed) return;
    this.closed = true;
    this.onReadable = undefined;
    this.receiveFailures = 0;
    for (let datagram = this.head; datagram !== undefined; datagram = this.head) {
      this.head = datagram.next;
      this.network.store.release(datagram);
    }
    this.network.unbind(this);
  }

  /** @internal */
  groupIndex(group: Peer): number {
    for (let i = 0; i < this.groups.length; i++) if (sameAddress(this.groups[i], group)) return i;
    return -1;
  }

  /** @internal Queues a datagram. False means that the queue is full. */
  accept(datagram: Datagram): boolean {
    if (this.room === 0) return false;
    this.room--;
    if (this.head === undefined) this.head = datagram;
    else (this.tail as Datagram).next = datagram;
    this.tail = datagram;
    return true;
  }
}
