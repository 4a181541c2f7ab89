import Timer from "timer";

export const wait = (ms) => new Promise((done) => Timer.set(done, ms));

export function same(actual, expected, what) {
  if (actual !== expected) throw new Error(`${what} is ${actual}, not ${expected}`);
}

/** Runs `{ name, run }` tests in turn, and prints the outcomes for `allPass()` in ../outcomes.js. */
export async function report(tests) {
  const outcomes = [];
  for (const { name, run } of tests) {
    try {
      await run();
      outcomes.push({ name });
    } catch (error) {
      outcomes.push({ name, error: String(error) });
    }
  }
  trace(`outcomes ${JSON.stringify(outcomes)}\n`);
}
