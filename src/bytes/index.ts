// The loops over bytes. On XS one turn of a loop costs as much as a whole call to C, so Moddable builds use the twins of
// these functions in targets/moddable/bytes. None allocates, and none touches a byte outside the arrays.

function holds(bytes: Uint8Array, start: number, length: number): boolean {
  return start >= 0 && length >= 0 && start + length <= bytes.length;
}

/** Copies `source[start..end)` to `target[at..]`. If either range does not fit, it copies nothing and returns false. */
export function copyBytes(target: Uint8Array, at: number, source: Uint8Array, start: number, end: number): boolean {
  if (!holds(source, start, end - start) || !holds(target, at, end - start)) return false;
  if (source === target) target.copyWithin(at, start, end);
  else if (end - start === source.length) target.set(source, at);
  else if (target.byteOffset + at <= source.byteOffset + start) while (start < end) target[at++] = source[start++];
  // The two may be views of one buffer.
  else for (at += end - start; end > start; ) target[--at] = source[--end];
  return true;
}

/** Whether the `length` bytes at `a[aStart]` and at `b[bStart]` exist and are the same. */
export function equalBytes(a: Uint8Array, aStart: number, b: Uint8Array, bStart: number, length: number): boolean {
  if (!holds(a, aStart, length) || !holds(b, bStart, length)) return false;
  const end = aStart + length;
  while (aStart < end) if (a[aStart++] !== b[bStart++]) return false;
  return true;
}

/**
 * A signed 32-bit hash of `bytes[start..end)`, which lie at `position` in some longer whole; 0 if the range does not fit.
 * The hashes of parts add up to that of the whole. It detects changes, and is no defence against someone who plans them.
 */
export function hashBytes(bytes: Uint8Array, start: number, end: number, position: number): number {
  if (!holds(bytes, start, end - start)) return 0;
  let sum = 0;
  for (let key = Math.imul(position, 257); start < end; key = (key + 257) | 0) {
    let value = key + bytes[start++];
    value = Math.imul(value ^ (value >>> 16), 0x21f0aaad);
    value = Math.imul(value ^ (value >>> 15), 0x735a2d97);
    sum = (sum + (value ^ (value >>> 15))) | 0;
  }
  return sum;
}
