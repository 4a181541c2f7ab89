// Runs the tests of the portable modules again, on XS. To run some files only:
//   node test/xs/portable.test.js test/address/address.test.js
import { readdirSync } from "node:fs";
import { test } from "uvu";
import { addSuiteTests } from "./harness.js";

const PORTABLE =
  /^(wire|endpoint|address|dump|server|client|link|uri|oscore)\/.*\.test\.js$|^targets\/memory.*\.test\.js$/;
const NODE_ONLY = /\.(node|property)\.test\.js$/;

const all = readdirSync(new URL("..", import.meta.url), { recursive: true })
  .filter((name) => PORTABLE.test(name) && !NODE_ONLY.test(name))
  .map((name) => `test/${name}`);
for (const file of process.argv.length > 2 ? process.argv.slice(2) : all.sort()) await addSuiteTests(test, file);

test.run();
