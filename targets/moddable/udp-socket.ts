import type { Clock, MulticastSocket, Random } from "../../src/endpoint/socket.js";
import { Peer, refuseUnknown, setting } from "../../src/index.js";

// The XS compiler binds these to C. A method whose whole body is `native(name).call(this, ...its parameters)` becomes
// the C function itself, so such a method must do nothing else.
declare function Native(destructor: string): new () => object;
declare function native<Result = void>(name: string): (this: unknown, ...parameters: unknown[]) => Result;

/** How a native socket is opened. */
export interface UdpSocketOptions {
  /** The port to listen on. The default, 0, takes a free one. */
  port?: number;
  /** The address to listen on. The default, `::`, is every IPv4 and IPv6 address; `0.0.0.0` is every IPv4 address. */
  address?: string;
  /** Room for datagrams that wait to be read: the ring on ESP32 (default 4,096), `SO_RCVBUF` on Linux. */
  receiveBytes?: number;
  /** The hop limit of datagrams sent to a group. The default, 1, keeps them on the link. */
  multicastHops?: number;
}

const clock: Clock = Object.freeze({
  now() {
    return native<number>("xs_coap_clock_now").call(this);
  },
});

const random: Random = Object.freeze({
  next() {
    return native<number>("xs_coap_random_next").call(this);
  },
});

const HostObject: new () => object = Native("xs_coap_socket_destructor");

/** The native UDP socket for Linux and ESP32. Once it is open, receiving and sending allocate nothing on XS. */
export class UdpSocket extends HostObject implements MulticastSocket {
  readonly multicast: boolean = false;
  readonly errorCode: number = 0;
  readonly clock: Clock = clock;
  readonly random: Random = random;
  /** The port that it listens on. */
  readonly port: number;

  /** Opens the socket. Throws if an option is bad or the port is in use. */
  constructor(options: UdpSocketOptions = {}) {
    super();
    const { port, address = "::", receiveBytes, multicastHops } = options;
    refuseUnknown(options, "port, address, receiveBytes, multicastHops");
    this.port = this.open(
      address,
      setting("port", port, 0, 0, 65535),
      setting("receiveBytes", receiveBytes, 0, 256, 1 << 24),
      setting("multicastHops", multicastHops, 1, 1, 255),
    );
  }

  get onReadable(): (() => void) | undefined {
    return native<(() => void) | undefined>("xs_coap_socket_get_onReadable").call(this);
  }

  set onReadable(callback: (() => void) | undefined) {
    native("xs_coap_socket_set_onReadable").call(this, callback);
  }

  /** How many datagrams were lost because `receiveBytes` was used up. */
  get dropped(): number {
    return native<number>("xs_coap_socket_get_dropped").call(this);
  }

  receive(bytes: Uint8Array, start: number, capacity: number, from: Peer): number {
    return native<number>("xs_coap_socket_receive").call(this, bytes, start, capacity, from);
  }

  send(bytes: Uint8Array, start: number, length: number, to: Peer): boolean {
    return native<boolean>("xs_coap_socket_send").call(this, bytes, start, length, to);
  }

  peer(address: string, port?: number): Peer {
    const peer = new Peer();
    this.parse(address, peer);
    peer.port = setting("port", port, 5683, 0, 65535);
    return peer;
  }

  /** Joins a group on the interface that its zone names, or without a zone on every interface that has multicast. */
  join(group: string): void {
    native("xs_coap_socket_join").call(this, group);
  }

  leave(group: string): void {
    native("xs_coap_socket_leave").call(this, group);
  }

  close(): void {
    native("xs_coap_socket_close").call(this);
  }

  private open(address: string, port: number, receiveBytes: number, multicastHops: number): number {
    return native<number>("xs_coap_socket_open").call(this, address, port, receiveBytes, multicastHops);
  }

  private parse(address: string, peer: Peer): void {
    native("xs_coap_socket_parse").call(this, address, peer);
  }
}
