// Runs on XS, in place of uvu's runner. The assertions are uvu's own.
import { describe, report } from "./report.js";

const queue = [];

export function suite(title = "", context = {}) {
  const tests = [];
  const [before, after, beforeEach, afterEach] = [[], [], [], []];
  const hook = (list) => (handler) => list.push(handler);
  async function call(handlers) {
    for (const handler of handlers) await handler(context);
  }
  async function run() {
    await call(before);
    for (const { name, body } of tests) {
      await call(beforeEach);
      try {
        await body(context);
        report(name);
      } catch (error) {
        report(name, { failure: describe(error) });
      }
      await call(afterEach);
    }
    await call(after);
  }
  return Object.assign((name, body) => tests.push({ name: title ? `${title}: ${name}` : name, body }), {
    before: Object.assign(hook(before), { each: hook(beforeEach) }),
    after: Object.assign(hook(after), { each: hook(afterEach) }),
    run: () => queue.push(run),
  });
}

export const test = suite();

/** Runs every suite whose `run()` was called. */
export async function exec() {
  for (const run of queue) await run();
}
