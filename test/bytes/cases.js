/** Numbers that fit no array, among them those that C would wrap or convert to one that does. */
export const FAR = [
  -(2 ** 32),
  -(2 ** 31),
  2 ** 31 - 1,
  2 ** 31,
  2 ** 32 - 1,
  2 ** 32,
  2 ** 53,
  Infinity,
  -Infinity,
  NaN,
  undefined,
];

/** Puts such a number in each place of each loop that takes an offset or a length. */
export function farResults({ copyBytes, equalBytes, hashBytes }, a, b, far) {
  return [
    ...[
      copyBytes(a, far, b, 3, 4),
      copyBytes(a, 0, b, far, 4),
      copyBytes(a, 0, b, 0, far),
      copyBytes(a, 0, b, far, far + 4),
    ],
    ...[
      equalBytes(a, far, b, 0, 1),
      equalBytes(a, 0, b, far, 1),
      equalBytes(a, 0, b, 0, far),
      equalBytes(a, 1, b, 1, far),
    ],
    ...[hashBytes(a, far, 4, 0), hashBytes(a, 0, far, 0), hashBytes(a, far, far + 4, 0)],
  ];
}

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
  for (const far of FAR) {
    const [a, b] = [Uint8Array.of(1, 2, 3, 4), Uint8Array.of(1, 2, 3, 5)];
    lines.push(`${farResults({ copyBytes, equalBytes, hashBytes }, a, b, far)} ${a} ${b}`);
  }
  return lines;
}
