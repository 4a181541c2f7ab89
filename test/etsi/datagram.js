import { parse } from "coap-packet";

/** A datagram as coap-packet decodes it, and not as we do. */
export class Datagram {
  constructor(bytes, atMs) {
    const { confirmable, ack, reset, ...packet } = parse(bytes);
    Object.assign(this, packet, { bytes, atMs, text: packet.payload.toString() });
    this.type = confirmable ? "CON" : ack ? "ACK" : reset ? "RST" : "NON";
  }

  all(name) {
    return this.options.filter((option) => option.name === name).map((option) => option.value);
  }

  texts(name) {
    return this.all(name).map(String);
  }

  uint(name) {
    return this.all(name)[0]?.reduce((value, byte) => value * 256 + byte, 0);
  }

  /** A Block1 or Block2 option (RFC 7959 §2.2). */
  block(name) {
    const value = this.uint(name);
    return value === undefined ? undefined : { number: value >> 4, more: (value & 8) !== 0, size: 16 << (value & 7) };
  }
}
