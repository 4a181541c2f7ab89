import { createContext, Script } from "node:vm";
import { Violation, World } from "./world.js";

/** A seed takes milliseconds. The limit is there so that an endless loop in the product names its seed too. */
const HUNG_MS = 30_000;
const script = new Script("run()");
const context = createContext({ run: undefined });

/** Runs one seed with the options of `World`. Returns its failure, or `undefined`. */
export function runSeed(seed, options) {
  context.run = () => new World(seed, options).run();
  try {
    script.runInContext(context, { timeout: HUNG_MS, displayErrors: false });
    return undefined;
  } catch (thrown) {
    const error = thrown.code === "ERR_SCRIPT_EXECUTION_TIMEOUT" ? new Violation("spin", "a call hangs") : thrown;
    return { seed, invariant: error.invariant, cause: error.invariant ? error.message : error.stack };
  }
}

/** Runs `count` seeds from `first` on. Returns what happened in them, and those that failed. */
export function runSeeds(first, count, mostFailures = 10) {
  const tally = new Map();
  const failures = [];
  for (let seed = first; seed < first + count && failures.length < mostFailures; seed++) {
    const failure = runSeed(seed, { tally });
    if (failure !== undefined) failures.push(failure);
  }
  return { tally, failures };
}

export function describeFailure({ seed, cause }) {
  return `seed ${seed}: ${cause} (replay: node test/simulation/run.js --seed ${seed})`;
}
