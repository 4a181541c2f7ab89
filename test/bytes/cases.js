/** Calls the three byte loops on seeded ranges, in and out of bounds and overlapping, and returns a line for each. */
export function exercise({ copyBytes, equalBytes, hashBytes }) {
  let state = 7;
  const below = (bound) => {
    state = (Math.imul(state, 1103515245) + 12345) | 0;
    return (state >>> 8) % bound;
  };
  const lines = [];
  for (let round = 0; round < 600; round++) {
    const whole = Uint8Array.from({ length: 16 }, () => (round % 2 === 0 ? below(256) : 1));
    const arrays = [whole, whole.subarray(3, 12), whole.subarray(5), whole.slice(0, 6), new Uint8Array(0)];
    const [a, b] = [arrays[below(5)], arrays[below(5)]];
    const [at, start, length] = [below(8) - 1, below(8) - 1, below(8) - 1];
    const results = [
      equalBytes(a, at, b, start, length),
      hashBytes(b, start, start + length, below(2) * 0x3fffffff + at),
      copyBytes(a, at, b, start, start + length),
    ];
    lines.push(`${results} ${whole} ${a}`);
  }
  return lines;
}
