// Hash chains in the arena. A bucket, like the first word of each item, holds the index of the next item, or 0.

/** The power of two that gives `capacity` items a bucket for every one or two. */
export function bucketCount(capacity: number): number {
  return 1 << (31 - Math.clz32(capacity));
}

export function unchain(words: Int32Array, bucket: number, item: number): void {
  while (words[bucket] !== item) bucket = words[bucket];
  words[bucket] = words[item];
}

// Rings in the arena. A head holds the index of the oldest item, or 0. An item's second word is the index of the one
// before it, and its third of the one after.

/** Makes an item the newest of a ring. */
export function joinRing(words: Int32Array, head: number, item: number): void {
  const oldest = words[head];
  if (oldest === 0) words[head] = words[item + 1] = words[item + 2] = item;
  else {
    const newest = words[oldest + 1];
    words[newest + 2] = words[oldest + 1] = item;
    words[item + 1] = newest;
    words[item + 2] = oldest;
  }
}

export function leaveRing(words: Int32Array, head: number, item: number): void {
  const before = words[item + 1];
  const after = words[item + 2];
  words[before + 2] = after;
  words[after + 1] = before;
  if (words[head] === item) words[head] = after === item ? 0 : after;
}
