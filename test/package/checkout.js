import { execFileSync } from "node:child_process";
import { cpSync, existsSync, mkdtempSync, realpathSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { root } from "../../scripts/ready.mjs";

/** A folder outside the checkout, which is removed when the tests end. */
export function temporaryFolder() {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), "static-coap-")));
  process.on("exit", () => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/** For `needs`. */
export function repository() {
  return existsSync(join(root, ".git")) ? undefined : "run the tests in a git clone";
}

/** What a fresh clone would hold if the working files were committed. Building there disturbs no other test. */
export function freshClone() {
  const folder = temporaryFolder();
  // A git hook sets variables that would point git back at the checkout.
  const env = Object.fromEntries(Object.entries(process.env).filter(([name]) => !name.startsWith("GIT_")));
  const git = (cwd, ...args) => execFileSync("git", args, { cwd, env, encoding: "utf8" });
  for (const name of git(root, "ls-files", "-z", "--cached", "--others", "--exclude-standard").split("\0")) {
    if (name && existsSync(join(root, name))) cpSync(join(root, name), join(folder, name));
  }
  git(folder, "init", "--quiet", "--template=");
  git(folder, "add", ".");
  const identity = ["user.name=test", "user.email=test@example.invalid", "commit.gpgsign=false"];
  git(folder, ...identity.flatMap((setting) => ["-c", setting]), "commit", "--quiet", "-m", "Copy the working files");
  return folder;
}

/** The environment of a user's shell: without what `npm test` says about this package, and quick about installing. */
export const userEnvironment = {
  ...Object.fromEntries(
    Object.entries(process.env).filter(([name]) => !/^(GIT_|npm_(package|lifecycle|config_local_prefix))/.test(name)),
  ),
  npm_config_audit: "false",
  npm_config_fund: "false",
  npm_config_prefer_offline: "true",
  npm_config_update_notifier: "false",
};
