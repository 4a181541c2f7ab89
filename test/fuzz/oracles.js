// The checks that several targets make.

/** A broken promise of the library. `oracle` names the check that saw it. */
export class Violation extends Error {
  constructor(oracle, detail) {
    super(`${oracle}: ${JSON.stringify(detail)}`);
    this.oracle = oracle;
  }
}

export function check(holds, oracle, detail) {
  if (!holds) throw new Violation(oracle, detail);
}

/** Whether two values, or nested arrays of values, are equal. */
export function same(a, b) {
  if (typeof a !== "object" || typeof b !== "object") return Object.is(a, b);
  if (a.length !== b.length) return false;
  for (let i = 0; i < a.length; i++) if (a[i] !== b[i] && !same(a[i], b[i])) return false;
  return true;
}

export function checkSame(a, b, oracle) {
  if (!same(a, b)) throw new Violation(oracle, [a, b]);
}

/** The result of `action`, or undefined if it throws the error that its documentation names. */
export function attempt(Documented, action) {
  try {
    return action();
  } catch (error) {
    if (error.constructor !== Documented) throw error;
    if ("position" in error) {
      check(error.position >= 0 && error.position <= error.input.length, "error position", [
        error.input,
        error.position,
      ]);
    }
    return undefined;
  }
}

/** A range of bytes as a plain array. */
export function range(bytes, start, end) {
  const copy = [];
  for (let at = start; at < end; at++) copy.push(bytes[at]);
  return copy;
}

const MARGIN = 16;
const scratch = new Uint8Array(1 << 14);

/** Runs `read(bytes, start, end)` on the input between two different fillers, and returns its result, which must not differ. */
export function readAmong(input, fillers, read) {
  const end = MARGIN + input.length;
  const [first, second] = fillers.map((filler) => {
    scratch.fill(filler, 0, end + MARGIN).set(input, MARGIN);
    const result = read(scratch, MARGIN, end);
    for (let at = 0; at < end + MARGIN; at++) {
      check(scratch[at] === (at < MARGIN || at >= end ? filler : input[at - MARGIN]), "a reader wrote", at);
    }
    return result;
  });
  checkSame(first, second, "read outside its range");
  return first;
}
