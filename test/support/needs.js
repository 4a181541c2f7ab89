// What a test may need from the machine. Each check returns what to install, or undefined when it is there.
import { spawnSync } from "node:child_process";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { root } from "../../scripts/ready.mjs";

/** Returns `test` if nothing is missing, and otherwise a stand-in that counts each test as a skip and says why. */
export function needs(test, ...checks) {
  const missing = checks.find(Boolean);
  if (!missing) return test;
  return (name) => {
    console.log(`SKIP: ${missing}`);
    test.skip(name);
  };
}

export function program(name, debianPackage) {
  const found = spawnSync("sh", ["-c", 'command -v "$0"', name]).status === 0;
  return found ? undefined : `install the Debian package ${debianPackage}`;
}

export function file(path, debianPackage) {
  return existsSync(path) ? undefined : `install the Debian package ${debianPackage}`;
}

export function sdk() {
  const built = process.env.MODDABLE && existsSync(join(process.env.MODDABLE, "build/bin/lin/release/mcconfig"));
  return built ? undefined : "build the Moddable SDK and set MODDABLE to its folder";
}

export const sharedFolder = join(root, "../shared");

export function shared(path) {
  return existsSync(join(sharedFolder, path)) ? undefined : `put the conformance data in ../shared/${path}`;
}
