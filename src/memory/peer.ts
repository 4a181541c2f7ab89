/**
 * Who is at the other end: address, port, IPv6 zone and security association. Get one from `socket.peer()`.
 *
 * The address is four big-endian, signed 32-bit words. An IPv4 address is held in its mapped form, `::ffff:a.b.c.d`.
 */
export class Peer {
  port = 0;
  word3 = 0;
  word2 = 0;
  word1 = 0;
  word0 = 0;
  /** The index of the interface that a link-local IPv6 address or a group belongs to, or 0. */
  zone = 0;
  /** 0 on plain UDP. A secure socket gives each association a number of its own, and does not use it again. */
  association = 0;

  get isIPv4(): boolean {
    return this.word2 === 0xffff && this.word1 === 0 && this.word0 === 0;
  }

  /** Whether the address is that of a multicast group. */
  get isMulticast(): boolean {
    return this.word0 >>> 24 === 0xff || (this.word3 >>> 28 === 0xe && this.isIPv4);
  }

  equals(other: Peer): boolean {
    return (
      this.port === other.port &&
      this.word3 === other.word3 &&
      this.word2 === other.word2 &&
      this.word1 === other.word1 &&
      this.word0 === other.word0 &&
      this.zone === other.zone &&
      this.association === other.association
    );
  }

  copyFrom(other: Peer): this {
    this.port = other.port;
    this.word3 = other.word3;
    this.word2 = other.word2;
    this.word1 = other.word1;
    this.word0 = other.word0;
    this.zone = other.zone;
    this.association = other.association;
    return this;
  }

  /** A non-negative hash of the address and port, for fixed tables. */
  hash(): number {
    const address = this.word3 ^ this.word2 ^ this.word1 ^ this.word0;
    return Math.imul(Math.imul(address, 0x2c1b3c6d) ^ this.port, 0x297a2d39) >>> 12;
  }
}
