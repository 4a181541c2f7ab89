/// <reference path="../../../node_modules/@moddable/typings/time.d.ts" />
/// <reference path="./udp.d.ts" />
import UDP from "embedded:io/socket/udp";
import Time from "time";
import { formatAddress, parsePeer } from "../../../src/address/index.js";
import { ReceiveResult } from "../../../src/endpoint/enums.js";
import type { Clock, DatagramSocket, Random } from "../../../src/endpoint/socket.js";
import { type Peer, refuseUnknown, setting } from "../../../src/index.js";

/** How an `Ecma419Socket` is opened. It always listens on every IPv4 address. */
export interface Ecma419SocketOptions {
  /** The port to listen on. The default, 0, takes a free one. */
  port?: number;
  /**
   * Where tokens and message ids come from. The default mixes `Math.random()` with the time, which **can be guessed**
   * on most platforms. Pass the platform's hardware source on a network where someone might forge responses.
   */
  random?: Random;
}

const FIRST_DYNAMIC_PORT = 49152;
const DYNAMIC_PORTS = 16384;
const PORT_ATTEMPTS = 16;
/** The stock socket gives no number for a failure. */
const UNKNOWN_ERROR = -1;

const clock: Clock = Object.freeze({ now: () => Time.ticks | 0 });

/** Some hosts never seed `Math.random()`, so the time keeps a restarted device from repeating its message ids. */
class GuessableRandom implements Random {
  private readonly salt = Math.imul(Date.now() ^ (Time.ticks << 11), 0x2c1b3c6d);

  next(): number {
    return ((Math.random() * 0x10000) << 16) ^ (Math.random() * 0x10000) ^ this.salt;
  }
}

/**
 * A socket over Moddable's stock ECMA-419 UDP, for platforms that the native socket does not reach. It allocates for
 * each datagram, and has neither IPv6 nor multicast.
 */
export class Ecma419Socket implements DatagramSocket {
  private udp: UDP | undefined = undefined;
  onReadable: (() => void) | undefined = undefined;
  /** Always false, since the stock socket does not tell where a datagram was sent. */
  readonly multicast: boolean = false;
  /** -1 after a failure, since the stock socket gives no number. */
  errorCode = 0;
  readonly clock: Clock = clock;
  readonly random: Random;
  /** The port that it listens on. */
  readonly port: number;

  /** Opens the socket. Throws if an option is bad or the port is in use. */
  constructor(options: Ecma419SocketOptions = {}) {
    refuseUnknown(options, "port, random");
    const port = setting("port", options.port, 0, 0, 65535);
    const { random = new GuessableRandom() } = options;
    if (typeof random?.next !== "function") throw new TypeError("random must be an object with a method next()");
    this.random = random;
    this.port = this.open(port);
  }

  /** The stock socket does not tell which port it was given, so a free one is found by trying. */
  private open(wanted: number): number {
    for (let attempt = 1; ; attempt++) {
      const port = wanted || FIRST_DYNAMIC_PORT + ((this.random.next() >>> 0) % DYNAMIC_PORTS);
      try {
        this.udp = new UDP({ port, onReadable: () => this.onReadable?.() });
        return port;
      } catch (error) {
        if (wanted === 0 && attempt < PORT_ATTEMPTS) continue;
        throw new Error(`cannot listen on port ${port}: ${(error as Error).message}; is the port in use?`);
      }
    }
  }

  /** Allocates. */
  receive(bytes: Uint8Array, start: number, capacity: number, from: Peer): number {
    const packet = this.udp?.read();
    if (!packet) return ReceiveResult.Empty;
    const length = packet.byteLength;
    bytes.set(new Uint8Array(packet, 0, Math.min(length, capacity)), start);
    const octets = packet.address.split(".");
    from.port = packet.port;
    from.word3 = (+octets[0] << 24) | (+octets[1] << 16) | (+octets[2] << 8) | +octets[3];
    from.word2 = 0xffff;
    from.word1 = from.word0 = from.zone = from.association = 0;
    return length;
  }

  /** Allocates. */
  send(bytes: Uint8Array, start: number, length: number, to: Peer): boolean {
    try {
      // The stock socket would take an IPv6 address for the broadcast address.
      if (this.udp && to.isIPv4) {
        this.udp.write(bytes.subarray(start, start + length), formatAddress(to), to.port);
        return true;
      }
    } catch {
      // Reported below, like the other failures.
    }
    this.errorCode = UNKNOWN_ERROR;
    return false;
  }

  peer(address: string, port?: number): Peer {
    const peer = parsePeer(address, port);
    if (!peer.isIPv4) throw new RangeError(`"${address}" is IPv6, which the ECMA-419 socket lacks; use IPv4`);
    return peer;
  }

  close(): void {
    this.udp?.close();
    this.udp = undefined;
  }
}
