// Makes a fresh clone usable: installs the tools and builds the package, each only if it is missing or out of date.
import { spawnSync } from "node:child_process";
import { existsSync, readdirSync, statSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { fileURLToPath } from "node:url";

export const root = resolve(dirname(fileURLToPath(import.meta.url)), "..");

function modified(path) {
  return existsSync(join(root, path)) ? statSync(join(root, path)).mtimeMs : 0;
}

function newestIn(folder) {
  return Math.max(...readdirSync(join(root, folder), { recursive: true }).map((name) => modified(join(folder, name))));
}

function step(what, command, args) {
  console.error(`${what}...`);
  // Standard output is left to the program that the user asked for.
  const options = { cwd: root, stdio: ["ignore", 2, 2], shell: process.platform === "win32" && command === "npm" };
  if (spawnSync(command, args, options).status === 0) return;
  console.error(`${what} failed.`);
  process.exit(1);
}

export function ready() {
  if (modified("node_modules/.package-lock.json") === 0) {
    step("Installing the development tools", "npm", ["ci", "--include=dev", "--ignore-scripts"]);
  }
  const sources = Math.max(newestIn("src"), newestIn("targets"), modified("package.json"));
  if (modified("dist/types/src/index.d.ts") < sources) step("Building", process.execPath, ["scripts/build.mjs"]);
}
