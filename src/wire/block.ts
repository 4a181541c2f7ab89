// The value of a Block1 or Block2 option (RFC 7959 §2.2), as `readUint()` gives it and `uintOption()` takes it.

/** The size of a block in bytes. 2048 stands for the reserved exponent, which is an error. */
export function blockSize(block: number): number {
  return 16 << (block & 7);
}

/** Where a block begins in its body. */
export function blockOffset(block: number): number {
  return (block >> 4) * blockSize(block);
}

/** Whether more blocks follow. */
export function blockHasMore(block: number): boolean {
  return (block & 8) !== 0;
}

/** The option value for the block of `size` bytes at `offset`, or -1 if its number needs more than 20 bits. */
export function blockValue(offset: number, size: number, more: boolean): number {
  const number = offset / size;
  return number > 0xfffff ? -1 : (number << 4) | (more ? 8 : 0) | (27 - Math.clz32(size));
}

/** The largest block size that fits in `room` bytes, or 0 if even the smallest does not. */
export function largestBlock(room: number): number {
  return room < 16 ? 0 : room >= 1024 ? 1024 : 1 << (31 - Math.clz32(room));
}
