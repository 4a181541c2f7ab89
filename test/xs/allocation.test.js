// Every scenario in scenarios/ must use 0 slots and 0 chunk bytes. To run some files only:
//   node test/xs/allocation.test.js test/xs/scenarios/memory.js
import { readdirSync } from "node:fs";
import { test } from "uvu";
import { addAllocationTests } from "./harness.js";

const all = readdirSync(new URL("scenarios", import.meta.url)).filter((name) => name.endsWith(".js"));
const files = process.argv.length > 2 ? process.argv.slice(2) : all.map((name) => `test/xs/scenarios/${name}`);
for (const file of files) await addAllocationTests(test, file);

test.run();
