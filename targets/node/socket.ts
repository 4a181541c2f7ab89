import type { RemoteInfo, Socket } from "node:dgram";
import { constants } from "node:os";
import { ReceiveResult } from "../../src/endpoint/enums.js";
import { type Clock, type MulticastSocket, type Peer, type Random, setting } from "../../src/index.js";
import { AddressCache, addressText, type LocalAddress, nodePeer } from "./addresses.js";
import { type Binding, bind, explain } from "./bind.js";
import { Groups } from "./groups.js";
import { clock, SecureRandom } from "./platform.js";

const { EAFNOSUPPORT, EBADF, EINVAL, EIO, EMSGSIZE, ENOBUFS } = constants.errno;
const LARGEST_DATAGRAM = 65507;
/** How many datagrams may wait in Node for room in the system's send buffer. */
const MOST_UNSENT = 1024;
/** Up to this many bytes, a loop is cheaper than making a view to copy. */
const SHORT = 64;

/** How to open a `UdpSocket`. */
export interface UdpSocketOptions {
  /** The default, 0, takes a free port. */
  port?: number;
  /** An IP address of this host, or `localhost`. The default is every address: IPv6 and IPv4, or IPv4 alone. */
  address?: string;
  /** Keeps IPv4 off a socket on every address. */
  ipv6Only?: boolean;
  /** How many datagrams may wait to be received. More are dropped and counted. The default is 256. */
  queueLength?: number;
}

function errnoOf(error: unknown): number {
  return (constants.errno as Record<string, number>)[(error as NodeJS.ErrnoException).code ?? ""] ?? EIO;
}

function checkOptions(options: UdpSocketOptions): void {
  if (typeof options !== "object" || options === null) {
    throw new TypeError(`the options are ${options}; pass an object such as { port: 5683 }`);
  }
  const types: Record<string, string> = {
    port: "number",
    address: "string",
    ipv6Only: "boolean",
    queueLength: "number",
  };
  for (const [name, value] of Object.entries(options)) {
    if (!Object.hasOwn(types, name))
      throw new TypeError(`${name} is not an option; use ${Object.keys(types).join(", ")}`);
    if (value !== undefined && typeof value !== types[name]) {
      throw new TypeError(`${name} is ${JSON.stringify(value)}; it must be a ${types[name]}`);
    }
  }
}

/** A UDP socket on Node's `dgram`, which allocates for each datagram. */
export class UdpSocket implements MulticastSocket {
  readonly clock: Clock = clock;
  readonly random: Random = new SecureRandom();
  multicast = false;
  errorCode = 0;
  onReadable: (() => void) | undefined = undefined;
  /** The address that it is bound to. `::` or `0.0.0.0` means every address. */
  readonly address: string;
  /** The port that it is bound to. */
  readonly port: number;
  /** How many datagrams came while the queue was full. */
  dropped = 0;

  private socket: Socket;
  private groups: Groups | undefined = undefined;
  private readonly binding: Binding;
  private readonly addresses: AddressCache;
  private readonly reachesIPv4: boolean;
  private readonly reachesIPv6: boolean;
  private readonly queue: { message: Buffer | undefined; sender: RemoteInfo | undefined; multicast: boolean }[];
  private head = 0;
  private waiting = 0;
  private unsent = 0;
  private failure = 0;
  private multicastZone = 0;
  private closed = false;
  /** It is closed, but Node still holds datagrams to send. */
  private lingering = false;

  /** Binds a socket. Rejects with one line that names the cause, such as a port in use or a bad option. */
  static async open(options: UdpSocketOptions = {}): Promise<UdpSocket> {
    checkOptions(options);
    const { address, port = 0 } = options;
    if (address !== undefined)
      return new UdpSocket(nodePeer(address === "localhost" ? "127.0.0.1" : address, port), options);
    try {
      return new UdpSocket(nodePeer("::", port), options);
    } catch (error) {
      if (errnoOf(error) !== EAFNOSUPPORT || options.ipv6Only) throw error;
      return new UdpSocket(nodePeer("0.0.0.0", port), options);
    }
  }

  private constructor(local: Peer, { ipv6Only = false, queueLength }: UdpSocketOptions) {
    this.address = addressText(local);
    if (local.isMulticast) throw new RangeError(`address is ${this.address}, a group; open without it, then join()`);
    if (local.isIPv4 && ipv6Only) throw new RangeError(`ipv6Only is set, but address is ${this.address}; drop one`);
    this.reachesIPv6 = !local.isIPv4;
    this.reachesIPv4 = local.isIPv4 || (this.address === "::" && !ipv6Only);
    this.addresses = new AddressCache(this.reachesIPv6);
    this.queue = Array.from({ length: setting("queueLength", queueLength, 256, 1, 65536) }, () => ({
      message: undefined,
      sender: undefined,
      multicast: false,
    }));
    this.binding = { port: local.port, ipv6Only, onError: (error) => this.report(error) };
    try {
      this.socket = bind(this.address, this.binding, false, this.onUnicast);
    } catch (error) {
      throw explain(`cannot listen on UDP port ${local.port} of ${this.address}`, error);
    }
    this.port = this.binding.port = this.socket.address().port;
  }

  receive(bytes: Uint8Array, start: number, capacity: number, from: Peer): number {
    if (this.failure !== 0) {
      this.errorCode = this.failure;
      this.failure = 0;
      return ReceiveResult.Failed;
    }
    if (this.waiting === 0) return ReceiveResult.Empty;
    const entry = this.queue[this.head];
    const message = entry.message as Buffer;
    const sender = entry.sender as RemoteInfo;
    entry.message = undefined;
    this.head = --this.waiting === 0 ? 0 : (this.head + 1) % this.queue.length;
    try {
      from.copyFrom(this.addresses.parse(sender.address)).port = sender.port;
    } catch {
      this.errorCode = constants.errno.ENODEV;
      return ReceiveResult.Failed;
    }
    this.multicast = entry.multicast;
    bytes.set(message.length > capacity ? message.subarray(0, capacity) : message, start);
    return message.length;
  }

  /** Node learns of some failures, such as an unreachable network, only later. `receive()` then reports them. */
  send(bytes: Uint8Array, start: number, length: number, to: Peer): boolean {
    if (this.closed) return this.refuse(EBADF);
    if (length > LARGEST_DATAGRAM) return this.refuse(EMSGSIZE);
    if (to.port === 0) return this.refuse(EINVAL);
    if (!(to.isIPv4 ? this.reachesIPv4 : this.reachesIPv6)) return this.refuse(EAFNOSUPPORT);
    if (this.unsent >= MOST_UNSENT && this.socket.getSendQueueCount() >= MOST_UNSENT) return this.refuse(ENOBUFS);
    // Node keeps the bytes if the system's buffer is full, so it gets a copy.
    const copy = Buffer.allocUnsafe(length);
    if (length > SHORT) copy.set(bytes.subarray(start, start + length));
    else for (let i = 0; i < length; i++) copy[i] = bytes[start + i];
    try {
      const address = this.addresses.format(to);
      if (to.zone !== this.multicastZone && to.isMulticast && !to.isIPv4) {
        // The system heeds the zone of an address only if its scope is one link.
        this.socket.setMulticastInterface(address.replace(/^[^%]*/, "::"));
        this.multicastZone = to.zone;
      }
      this.socket.send(copy, to.port, address, this.onSent);
    } catch (error) {
      return this.refuse(errnoOf(error));
    }
    this.unsent++;
    return true;
  }

  peer(address: string, port?: number): Peer {
    return nodePeer(address, port);
  }

  /** Joins on the group's zone, or else on every interface that the socket listens on. */
  join(group: string): void {
    const peer = nodePeer(group);
    if (!peer.isMulticast) throw new RangeError(`"${group}" is not a multicast group; use one like 224.0.1.187`);
    try {
      if (this.closed) throw new Error("the socket is closed");
      if (!(peer.isIPv4 ? this.reachesIPv4 : this.reachesIPv6)) {
        throw new Error(`a socket on ${this.address} has no IPv${peer.isIPv4 ? 4 : 6}`);
      }
      this.groups ??= this.makeGroups();
      this.groups.join(peer, this.onMulticast);
    } catch (error) {
      throw explain(`cannot join ${group}`, error);
    }
  }

  leave(group: string): void {
    this.groups?.leave(nodePeer(group));
  }

  /** Lets the process end while the socket is open, unless it joins a group. */
  unref(): void {
    if (!this.closed) this.socket.unref();
  }

  /** Drops what waits to be received. What was sent still goes out. */
  close(): void {
    if (this.closed) return;
    this.closed = true;
    this.waiting = 0;
    this.failure = 0;
    this.groups?.close();
    this.lingering = this.socket.getSendQueueCount() > 0;
    if (!this.lingering) this.socket.close();
  }

  private readonly onUnicast = (message: Buffer, sender: RemoteInfo): void => this.enqueue(message, sender, false);

  private readonly onMulticast = (message: Buffer, sender: RemoteInfo): void => this.enqueue(message, sender, true);

  private readonly onSent = (error: Error | null): void => {
    if (--this.unsent === 0 && this.lingering) this.socket.close();
    if (error) this.report(error);
  };

  private enqueue(message: Buffer, sender: RemoteInfo, multicast: boolean): void {
    if (this.closed) return;
    if (this.waiting === this.queue.length) {
      this.dropped++;
    } else {
      const entry = this.queue[(this.head + this.waiting++) % this.queue.length];
      entry.message = message;
      entry.sender = sender;
      entry.multicast = multicast;
    }
    this.onReadable?.();
  }

  private refuse(errorCode: number): false {
    this.errorCode = errorCode;
    return false;
  }

  private report(error: unknown): void {
    if (this.closed) return;
    this.failure = errnoOf(error);
    this.onReadable?.();
  }

  private makeGroups(): Groups {
    if (this.address !== "::" && this.address !== "0.0.0.0") {
      return new Groups(this.binding, ({ text }) => text === this.address);
    }
    const hears = ({ isIPv4 }: LocalAddress) => (isIPv4 ? this.reachesIPv4 : this.reachesIPv6);
    const groups = new Groups(this.binding, hears);
    // The port was taken for this socket alone, which is how a port in use is noticed. Now it has to be shared.
    this.socket.close();
    try {
      this.socket = bind(this.address, this.binding, true, () => this.closed || groups.rescan(this.onUnicast));
    } catch (error) {
      this.closed = true;
      throw error;
    }
    this.multicastZone = 0;
    groups.scan(this.onUnicast);
    return groups;
  }
}
