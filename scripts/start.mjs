// Runs an example on Node: the one named by the first argument, or the device.
import { existsSync } from "node:fs";
import { ready } from "./ready.mjs";

const example = /^\w/.test(process.argv[2] ?? "") ? process.argv.splice(2, 1)[0] : "device";
const entry = new URL(`../examples/${example}/node.js`, import.meta.url);
if (!existsSync(entry)) {
  console.error(`there is no example "${example}" for Node; see the folders in examples/`);
  process.exit(1);
}
ready();
await import(entry);
