import { symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { root } from "../../scripts/ready.mjs";
import { freshClone, repository, temporaryFolder, userEnvironment } from "../package/checkout.js";
import { needs, program } from "../support/needs.js";
import { execute } from "../support/process.js";
import { saying, serve } from "./support.js";

async function output(cwd, command, ...words) {
  const { status, stdout, stderr } = await execute(command, words, { cwd, env: userEnvironment, limitMs: 300_000 });
  assert.is(status, 0, stdout + stderr);
  return stdout;
}

needs(
  test,
  program("git", "git"),
  repository(),
)("the installed package's npx static-coap get works", async () => {
  const [clone, project] = [freshClone(), temporaryFolder()];
  symlinkSync(join(root, "node_modules"), join(clone, "node_modules"));
  const archive = (await output(clone, "npm", "pack", "--silent")).trim().split("\n").at(-1);
  writeFileSync(join(project, "package.json"), "{}");
  await output(project, "npm", "install", "--offline", join(clone, archive));
  const { origin } = await serve({ "/hello": saying("world") });
  assert.is(await output(project, "npx", "--offline", "static-coap", "get", `${origin}/hello`), "world");
});

test.run();
