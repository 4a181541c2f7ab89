import * as assert from "uvu/assert";
import { start } from "../support/sim.js";

/** Runs an app whose tests report through apps/report.js, and fails unless at least `least` ran and all passed. */
export async function allPass(built, least, options) {
  const app = await start(built, options);
  try {
    const outcomes = JSON.parse((await app.line(/^outcomes (.*)/))[1]);
    const failures = outcomes.filter(({ error }) => error).map(({ name, error }) => `${name}: ${error}`);
    assert.is(failures.length, 0, failures.join("\n"));
    assert.ok(outcomes.length >= least, `only ${outcomes.length} tests ran`);
  } finally {
    await app.stop();
  }
}
