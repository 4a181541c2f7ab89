// A simulated year on XS, with all its wraps of the clock. With --full it has over a million exchanges.
import { test } from "uvu";
import { addAllocationTests } from "./harness.js";

const file = process.argv.includes("--full") ? "test/xs/year-full.js" : "test/xs/year-short.js";
await addAllocationTests(test, file, { limitMs: 60 * 60_000 });

test.run();
