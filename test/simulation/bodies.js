export const SHORTEST = 2;
export const LONGEST = 400;

/** Every body of a run. Each begins with its number, and differs from the others all along its length. */
export class Bodies {
  all = [];

  /** A new body. `owner` is the job or the value that it belongs to. */
  make(length, owner) {
    const id = this.all.length;
    const bytes = Buffer.allocUnsafe(length);
    for (let i = 2; i < length; i++) bytes[i] = Math.imul(id * 1021 + i, 0x9e3779b1) >>> 24;
    bytes.writeUInt16BE(id);
    const body = { id, bytes, owner };
    this.all.push(body);
    return body;
  }

  /** The body that a range holds, byte for byte, or `undefined`. */
  identify(bytes, start, end) {
    const body = this.all[(bytes[start] << 8) | bytes[start + 1]];
    if (body?.bytes.length !== end - start) return undefined;
    for (let i = start; i < end; i++) if (bytes[i] !== body.bytes[i - start]) return undefined;
    return body;
  }
}
