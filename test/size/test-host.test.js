// Budgets that need no SDK, on a 32-bit build of the XS test host. Nothing is preloaded there, and its XS is older, so
// the figures differ a little from those of `npm run size`.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { build } from "esbuild";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { root } from "../../scripts/ready.mjs";
import { features } from "../../scripts/size/features.mjs";
import { SLOT_BYTES } from "../../scripts/size/measure.mjs";
import { launcher32 } from "../../scripts/size/run32.mjs";
import { needs } from "../support/needs.js";
import { execute } from "../support/process.js";
import { buildHost } from "../xs/host/build.js";
import { assertWithin } from "./assert.js";
import { testHostByteCode, testHostRam } from "./budgets.js";

const { prefix, missing } = launcher32();
const hostTest = needs(test, missing);
const HOST = { sources: ["test/size/byteCode.c"], functions: ["byteCodeSize"], engineFlags: ["-m32"] };

async function printedNumber(input) {
  const [command, ...args] = [...prefix, await buildHost(HOST)];
  const { stdout, stderr } = await execute(command, args, { input });
  assert.match(stdout, /^\d+\n$/, `XS printed ${stdout}${stderr}`);
  return Number(stdout);
}

/** What an app holds after a collection. */
async function held(name) {
  const contents = `import app from "./scripts/size/apps/${name}.js";
    const used = () => (xsCollect(), ${SLOT_BYTES} * xsSlots() + xsChunkBytes());
    const before = used();
    globalThis.kept = app();
    print(used() - before);`;
  const options = { stdin: { contents, resolveDir: root }, bundle: true, format: "iife", target: "es2022" };
  return printedNumber((await build({ ...options, write: false })).outputFiles[0].text);
}

for (const [name, budget] of Object.entries(testHostRam)) {
  hostTest(`${name} adds at most ${budget} bytes of RAM on the test host`, async () => {
    assertWithin((await held(name)) - (await held(features[name].over)), budget);
  });
}

for (const [name, budget] of Object.entries(testHostByteCode)) {
  hostTest(`dist/xs/${name}.js compiles to at most ${budget} bytes on the test host`, async () => {
    const text = readFileSync(join(root, "dist/xs", `${name}.js`), "utf8");
    assertWithin(await printedNumber(`print(byteCodeSize(${JSON.stringify(text)}))`), budget);
  });
}

test.run();
