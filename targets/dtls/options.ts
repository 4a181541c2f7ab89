import { type DatagramSocket, setting } from "../../src/index.js";
import type { Association } from "./association.js";

/** Bytes, or text that stands for its UTF-8 bytes. */
export type Bytes = string | Uint8Array | ArrayBuffer;

/** The contents of a file in PEM or DER, or of several. */
export type KeyFiles = Bytes | readonly Bytes[];

/** An identity of up to 128 bytes, and its key. */
export interface PreSharedKey {
  identity: Bytes;
  key: Bytes;
}

/** Pre-shared keys. `identity` and `key` are what we show as a client, and are accepted from clients too. */
export interface PskOptions extends Partial<PreSharedKey> {
  /** More clients to accept: each identity with its key. */
  keys?: Readonly<Record<string, Bytes>> | ReadonlyMap<string, Bytes>;
  /** Gives the key of an identity that is not in `keys`, or `undefined` to refuse it. Calling it allocates. */
  lookup?(identity: string, association: Association): Bytes | undefined;
  /** The hint that we send as a server. Needs GnuTLS. */
  hint?: string;
  /** Picks our key as a client, by the server's hint, which is empty if it sent none. Needs GnuTLS, and allocates. */
  choose?(hint: string, association: Association): PreSharedKey | undefined;
}

/** A certificate, followed by its intermediates, and its private key. */
export interface OwnCertificate {
  cert: KeyFiles;
  /** May be left out if `cert` is PEM that holds the key too. */
  key?: Bytes;
}

/** X.509 certificates. A server needs `cert` or `serverNames`; a client needs `cert` only if it is asked for one. */
export interface CertificateOptions extends Partial<OwnCertificate> {
  /** The trusted roots. */
  ca?: KeyFiles;
  /** Certificates to show in place of `cert`, by the name that a client asks for. A name may begin with `*.`. */
  serverNames?: Readonly<Record<string, OwnCertificate>>;
  /** The most intermediate certificates between a peer's own and its root. The default is 3. */
  maxDepth?: number;
  /** Sees the peer's certificate in DER, once its chain, dates and name pass. Only `true` accepts it. Allocates. */
  validate?(certificate: Uint8Array, association: Association): boolean;
  /** `false` turns off every check but `validate`, so that anyone can pose as the peer. */
  verify?: boolean;
  /** `false` accepts a server's certificate whatever name it is for. */
  verifyName?: boolean;
  /** `false` accepts expired certificates, for a device that does not know the date. */
  verifyDates?: boolean;
  /** `false` asks clients for no certificate, so that anyone can connect. */
  verifyClient?: boolean;
}

/** Raw public keys (RFC 7250), on Linux only. A peer's key must pass `trusted` and `validate`, if each is given. */
export interface RawKeyOptions {
  /** Our private EC key. */
  key?: Bytes;
  /** The public keys of our peers. */
  trusted?: KeyFiles;
  /** Sees the peer's SubjectPublicKeyInfo, in DER. Only `true` accepts it. Allocates. */
  validate?(publicKey: Uint8Array, association: Association): boolean;
  /** `false` accepts any key, so that anyone can pose as the peer. */
  verify?: boolean;
  /** `false` asks clients for no key, so that anyone can connect. */
  verifyClient?: boolean;
}

/** What `connect()` uses for one server, in place of the socket's own settings. */
export interface ConnectOptions {
  serverName?: string;
  psk?: PreSharedKey;
}

/** How a secure socket is set up. Of two defaults, the first is for Moddable and the second for Node. */
export interface DtlsSocketOptions {
  /** The socket to wrap. It is closed with this one, and nothing else may use it. */
  socket: DatagramSocket;
  psk?: PskOptions;
  certificate?: CertificateOptions;
  rawKey?: RawKeyOptions;
  /** The host name that we ask servers for, and that their certificates must bear. Without it, their address must. */
  serverName?: string;
  /** `false` makes a socket that is only a client, and answers no handshake. */
  accept?: boolean;
  /** The most peers at once, counting those that we are connecting to. The default is 4 or 256. */
  associations?: number;
  /** The most handshakes that clients can have under way, apart from `associations`. The default is 2 or 32. */
  handshakes?: number;
  /** The largest datagram on the wire, some 29 to 57 bytes more than its message. The default is 1,500 or 16,448. */
  datagramSize?: number;
  /** The largest datagram that we send in a handshake. The default is 1,152, or `datagramSize` if that is less. */
  mtu?: number;
  /** Room for messages that wait for a handshake; each takes 4 bytes more. The default is 1,280 or 65,536. */
  heldBytes?: number;
  /** The wait before a handshake's first retransmission, which then doubles. The default is 1,000. */
  retransmitMs?: number;
  /** How long a handshake may take. The default is 60,000. */
  handshakeTimeoutMs?: number;
  /** How long an association may be unused. The default is 300,000, and `Infinity` is allowed. */
  idleTimeoutMs?: number;
  /**
   * After 4 datagrams to a server and this long without one from it, the next request begins a new association, since
   * a server that has restarted says nothing. The default is 45,000, and `Infinity` is allowed.
   */
  silenceTimeoutMs?: number;
  /** A handshake is complete. */
  onConnected?(association: Association): void;
  /** An association that was connected has ended. */
  onClosed?(association: Association): void;
  /** A handshake has failed. */
  onFailed?(association: Association): void;
}

/** The numbers among the options, checked and with their defaults. */
export type Limits = Required<Pick<DtlsSocketOptions, keyof typeof RANGES>>;

const FOR_EVER = 2 ** 31 - 1;

const RANGES = Object.freeze({
  associations: Object.freeze([1, 30_000]),
  handshakes: Object.freeze([1, 30_000]),
  datagramSize: Object.freeze([512, 16_448]),
  mtu: Object.freeze([512, 16_448]),
  heldBytes: Object.freeze([0, 2 ** 24]),
  retransmitMs: Object.freeze([10, 60_000]),
  handshakeTimeoutMs: Object.freeze([10, 600_000]),
  idleTimeoutMs: Object.freeze([1, FOR_EVER]),
  silenceTimeoutMs: Object.freeze([1, FOR_EVER]),
});

/** Throws on a misspelt option, which could otherwise leave a check undone. `kinds` gives the type of some. */
export function checkNames(what: string, options: object, names: string, kinds: Record<string, string> = {}): void {
  const known = `${names} ${Object.values(kinds).join(" ")}`.trim().split(" ");
  if (typeof options !== "object" || options === null || ArrayBuffer.isView(options)) {
    throw new TypeError(`${what} must be an object with some of: ${known.join(", ")}`);
  }
  for (const [name, value] of Object.entries(options)) {
    if (!known.includes(name)) throw new RangeError(`${what} has no option ${name}; it has ${known.join(", ")}`);
    const kind = Object.keys(kinds).find((each) => kinds[each].split(" ").includes(name));
    if (kind && value !== undefined && typeof value !== kind) throw new TypeError(`${name} must be a ${kind}`);
  }
}

export function checkLimits(options: DtlsSocketOptions, defaults: Partial<Limits>): Limits {
  checkNames("DtlsSocket's argument", options, `socket psk certificate rawKey ${Object.keys(RANGES).join(" ")}`, {
    string: "serverName",
    boolean: "accept",
    function: "onConnected onClosed onFailed",
  });
  if (typeof options.socket?.receive !== "function" || options.socket.associate) {
    throw new TypeError("socket must be the plain socket to wrap, such as a UdpSocket");
  }
  const times = { retransmitMs: 1000, handshakeTimeoutMs: 60_000, idleTimeoutMs: 300_000, silenceTimeoutMs: 45_000 };
  const limits = { ...defaults, ...times } as Limits;
  for (const name of Object.keys(RANGES) as (keyof Limits)[]) {
    const value = options[name];
    const [least, most] = RANGES[name];
    if (value === undefined) continue;
    limits[name] = value === Infinity && most === FOR_EVER ? value : setting(name, value, 0, least, most);
  }
  limits.mtu = setting("mtu", limits.mtu, Math.min(1152, limits.datagramSize), RANGES.mtu[0], limits.datagramSize);
  return limits;
}
