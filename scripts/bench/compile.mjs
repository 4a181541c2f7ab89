import { spawnSync } from "node:child_process";
import { existsSync, mkdirSync, readdirSync, renameSync, statSync } from "node:fs";
import { join } from "node:path";
import { Problem } from "../moddable/sdk.mjs";
import { root } from "../ready.mjs";

export const outputFolder = join(root, ".cache/bench");

/** Returns the path of a C program, which it compiles if one of its `files` is newer. */
function compile(name, files, library, debianPackage) {
  const program = join(outputFolder, name);
  const built = existsSync(program) ? statSync(program).mtimeMs : 0;
  if (files.every((file) => statSync(file).mtimeMs < built)) return program;
  mkdirSync(outputFolder, { recursive: true });
  const draft = `${program}.${process.pid}`;
  const sources = files.filter((file) => file.endsWith(".c"));
  const { status, stderr, error } = spawnSync("cc", ["-O2", "-Wall", ...sources, library, "-o", draft]);
  if (status !== 0) throw new Problem(`cannot compile ${name}; it needs cc and ${debianPackage}:\n${error ?? stderr}`);
  renameSync(draft, program);
  return program;
}

export function loadGenerator() {
  const folder = join(root, "scripts/bench/load");
  const files = readdirSync(folder).map((name) => join(folder, name));
  return compile("load", files, "-lgnutls", "libgnutls28-dev");
}

export function libcoapServer() {
  return compile("libcoap", [join(root, "scripts/bench/servers/libcoap.c")], "-lcoap-3-gnutls", "libcoap3-dev");
}
