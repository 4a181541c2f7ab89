/** Reads a big-endian number of up to 6 bytes. */
export function readNumber(bytes: Uint8Array, at: number, length: number): number {
  let value = 0;
  for (const end = at + length; at < end; at++) value = value * 256 + bytes[at];
  return value;
}

/** Writes a big-endian number of up to 6 bytes, and returns where it ends. */
export function writeNumber(bytes: Uint8Array, at: number, length: number, value: number): number {
  for (let i = at + length - 1; i >= at; i--) {
    const low = value & 0xff;
    bytes[i] = low;
    value = (value - low) / 256;
  }
  return at + length;
}

/** How many bytes a sequence number takes as a Partial IV. 0 takes one (RFC 8613 §5). */
export function partialIvLength(value: number): number {
  return value < 0x100 ? 1 : value < 0x1_0000 ? 2 : value < 0x100_0000 ? 3 : value < 0x1_0000_0000 ? 4 : 5;
}
