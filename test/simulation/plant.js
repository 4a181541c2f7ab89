// Shows that the simulation can fail: builds it with each fault of plants.js in turn, and requires a broken invariant.
// Arguments choose plants by a part of their name. No source file is changed.
import { spawnSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { build } from "esbuild";
import { root } from "../../scripts/ready.mjs";
import { PLANTS } from "./plants.js";

const MOST_SEEDS = 3000;
const LIMIT_MS = 10 * 60_000;
const { exports: modules } = JSON.parse(readFileSync(join(root, "package.json"), "utf8"));

/** Has the package's name lead to its sources, one of which is altered. */
function planting(file, contents) {
  return {
    name: "plant",
    setup(bundler) {
      bundler.onResolve({ filter: /^static-coap/ }, ({ path }) => {
        const { types } = modules[path.replace("static-coap", ".")];
        return { path: join(root, types.replace("./dist/types/", "").replace(".d.ts", ".ts")) };
      });
      bundler.onLoad({ filter: /\.ts$/ }, ({ path }) => (path === file ? { contents, loader: "ts" } : undefined));
    },
  };
}

/** Returns the first failure that the simulation finds. Throws unless that is a broken invariant. */
async function hunt(file, original, replacement) {
  const path = join(root, "src", file);
  const parts = readFileSync(path, "utf8").split(original);
  if (parts.length !== 2) throw new Error(`its text is in src/${file} ${parts.length - 1} times; update plants.js`);
  const main = `import { runSeeds } from "./test/simulation/seeds.js";
    console.log(JSON.stringify(runSeeds(1, ${MOST_SEEDS}, 1).failures));`;
  const { outputFiles } = await build({
    stdin: { contents: main, resolveDir: root },
    bundle: true,
    platform: "node",
    format: "esm",
    target: "es2022",
    write: false,
    logLevel: "error",
    plugins: [planting(path, parts.join(replacement))],
  });
  const options = { input: outputFiles[0].text, encoding: "utf8", timeout: LIMIT_MS };
  const child = spawnSync(process.execPath, ["--input-type=module"], options);
  if (child.status !== 0) throw new Error(`the simulation did not finish: ${child.error ?? child.stderr}`);
  const [failure] = JSON.parse(child.stdout);
  if (failure === undefined) throw new Error(`${MOST_SEEDS} seeds passed`);
  if (failure.invariant === undefined) throw new Error(`seed ${failure.seed} crashed: ${failure.cause}`);
  return failure;
}

const words = process.argv.slice(2);
const chosen = PLANTS.filter(([name]) => words.length === 0 || words.some((word) => name.includes(word)));
let caught = 0;
for (const [name, ...change] of chosen) {
  try {
    const { seed, cause } = await hunt(...change);
    console.log(`caught: ${name} (seed ${seed}, ${cause})`);
    caught++;
  } catch (error) {
    console.log(`MISSED: ${name} (${error.message})`);
  }
}
console.log(`${caught} of ${chosen.length} planted faults caught`);
if (caught < chosen.length || caught === 0) process.exitCode = 1;
