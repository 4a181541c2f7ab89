// Seeded choices, and the mutations that every target shares.

const EDGE_BYTES = [0, 1, 8, 9, 0x0c, 0x0d, 0x0e, 0x0f, 0x40, 0x7f, 0x80, 0xd0, 0xdd, 0xe0, 0xee, 0xf0, 0xfe, 0xff];
const ODD_CHARACTERS = [...'\0\t\n\x1b\x7f "#%&*+,./:;<=>?@[\\]{}0aFé\u0085\u202e\ufffd😀', "\ud800", "\udc00"];

export class Random {
  constructor(seed) {
    this.state = seed | 0;
  }

  /** 32 bits, as a signed integer: a counter through the finalizer of MurmurHash3. */
  next() {
    this.state = (this.state + 0x9e3779b9) | 0;
    let bits = Math.imul(this.state ^ (this.state >>> 16), 0x85ebca6b);
    bits = Math.imul(bits ^ (bits >>> 13), 0xc2b2ae35);
    return bits ^ (bits >>> 16);
  }

  below(bound) {
    return (this.next() >>> 1) % bound;
  }

  oneIn(count) {
    return this.below(count) === 0;
  }

  pick(choices) {
    return choices[this.below(choices.length)];
  }

  /** From none to `most` results of `make`. */
  some(most, make) {
    const results = [];
    for (let count = this.below(most + 1); count > 0; count--) results.push(make());
    return results;
  }

  /** Bytes are plain arrays here, which are quick to make and to splice. */
  bytes(length) {
    const bytes = [];
    while (bytes.length < length) bytes.push(this.next() & 255);
    return bytes;
  }

  /** A copy of an array with one to three changes. */
  mutate(items, novel = () => (this.oneIn(2) ? this.pick(EDGE_BYTES) : this.below(256))) {
    const copy = items.slice();
    for (let changes = 1 + this.below(3); changes > 0; changes--) {
      const at = this.below((this.oneIn(2) ? copy.length : Math.min(copy.length, 24)) + 1);
      const kind = this.below(7);
      if (kind < 2) copy[at] = novel();
      else if (kind === 2) copy.splice(at, 0, novel());
      else if (kind === 3) copy.splice(at, 1 + this.below(3));
      else if (kind === 4) copy.length = at;
      else if (kind === 5) copy.push(novel());
      else copy.splice(this.below(copy.length + 1), 0, ...copy.slice(at, at + this.below(12)));
    }
    return copy;
  }

  /** The text as it is, or half of the time with changes. */
  garble(text) {
    return this.oneIn(2) ? text : this.mutate(text.split(""), () => this.pick(ODD_CHARACTERS)).join("");
  }
}
