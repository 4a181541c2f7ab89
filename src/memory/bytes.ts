/** Copies `source[start..end)` to `target[at..]` without a view. Fastest within one array, or for a whole source. */
export function copyBytes(target: Uint8Array, at: number, source: Uint8Array, start: number, end: number): void {
  if (source === target) target.copyWithin(at, start, end);
  else if (start === 0 && end === source.length) target.set(source, at);
  else while (start < end) target[at++] = source[start++];
}

/** Whether the `length` bytes at `a[aStart]` and at `b[bStart]` are the same. */
export function equalBytes(a: Uint8Array, aStart: number, b: Uint8Array, bStart: number, length: number): boolean {
  const end = aStart + length;
  while (aStart < end) if (a[aStart++] !== b[bStart++]) return false;
  return true;
}
