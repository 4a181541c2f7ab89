/** Choices drawn from a seeded source. */
export class Dice {
  constructor(random) {
    this.random = random;
  }

  /** A whole number from `min` to `max`. */
  between(min, max) {
    return min + Math.floor(((this.random.next() >>> 0) / 2 ** 32) * (max - min + 1));
  }

  chance(probability) {
    return this.random.next() >>> 0 < probability * 2 ** 32;
  }

  pick(choices) {
    return choices[this.between(0, choices.length - 1)];
  }
}
