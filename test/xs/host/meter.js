// Runs on XS. Counts what scenarios allocate.
import { describe, report } from "./report.js";

const DEFAULT_ROUNDS = 10_000;
/** Nothing is collected while counting, so a scenario that allocates this much is stopped. */
const MOST_BYTES = 64 << 20;

function measure(setUp) {
  const scenario = setUp();
  const rounds = scenario.rounds ?? DEFAULT_ROUNDS;
  if (!(rounds > 0) || typeof scenario.verify !== "function") {
    throw new TypeError("a scenario needs at least one round, and a verify() that shows that its path ran");
  }
  let slots = 0;
  let chunkBytes = 0;
  let firstRound = -1;
  let round = 0;
  xsCollect();
  xsAllowCollection(false);
  try {
    for (; round < rounds && slots * 32 + chunkBytes < MOST_BYTES; round++) {
      const slotsBefore = xsSlots();
      const bytesBefore = xsChunkBytes();
      scenario.step(round);
      slots += xsSlots() - slotsBefore;
      // A chunk can shrink in place, which must not hide one that grew in another round.
      chunkBytes += Math.abs(xsChunkBytes() - bytesBefore);
      if (firstRound < 0 && slots + chunkBytes > 0) firstRound = round;
    }
  } finally {
    xsAllowCollection(true);
  }
  if (round === rounds) scenario.verify(rounds);
  return { rounds: round, slots, chunkBytes, firstRound };
}

/** Measures each function among a module's exports, and among the values of an object that it exports. */
export function measureAll(scenarios) {
  for (const [name, scenario] of Object.entries(scenarios)) {
    if (typeof scenario === "object") {
      measureAll(scenario);
      continue;
    }
    try {
      report(name, measure(scenario));
    } catch (error) {
      report(name, { failure: describe(error) });
    }
  }
}
