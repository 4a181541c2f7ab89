// Hash chains in the arena. A bucket, like the first word of each item, holds the index of the next item, or 0.

/** The power of two that gives `capacity` items a bucket each. */
export function bucketCount(capacity: number): number {
  return 1 << (32 - Math.clz32(capacity - 1));
}

export function unchain(words: Int32Array, bucket: number, item: number): void {
  while (words[bucket] !== item) bucket = words[bucket];
  words[bucket] = words[item];
}
