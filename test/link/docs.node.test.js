import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { root } from "../../scripts/ready.mjs";

const page = readFileSync(join(root, "docs/links.md"), "utf8");

for (const [index, [, input]] of [...page.matchAll(/```js\n(.*?)```/gs)].entries()) {
  test(`example ${index + 1} of docs/links.md prints what its comments say`, () => {
    const promised = [...input.matchAll(/console\.log\(.*\); \/\/ (.*)/g)].map((match) => match[1]);
    const printed = execFileSync(process.execPath, ["--input-type=module"], { cwd: root, input, encoding: "utf8" });
    assert.equal(printed.trimEnd().split("\n"), promised);
  });
}

test.run();
