import { spawnSync } from "node:child_process";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { root } from "../../scripts/ready.mjs";

test("TypeScript checks the names of a template's variables", () => {
  const flags = ["--ignoreConfig", "--noEmit", "--strict", "--module", "nodenext", "--target", "es2022"];
  const args = ["node_modules/typescript/bin/tsc", ...flags, "test/uri/types.ts"];
  const { status, stdout } = spawnSync(process.execPath, args, { cwd: root, encoding: "utf8" });
  assert.equal({ status, stdout }, { status: 0, stdout: "" });
});

test.run();
