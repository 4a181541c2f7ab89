import { spawnSync } from "node:child_process";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { describeApi, difference } from "../../scripts/api.mjs";
import { root } from "../../scripts/ready.mjs";
import { needs, program } from "../support/needs.js";

const folder = mkdtempSync(join(tmpdir(), "static-coap-api-"));
const baseline = join(folder, "api.txt");
const diffTest = needs(test, program("git", "git"));
writeFileSync(baseline, describeApi());
test.after(() => rmSync(folder, { recursive: true }));

/** The difference that one replacement in a built file makes. */
function after(changedFile, pattern, replacement) {
  const read = (file) => readFileSync(join(root, file), "utf8");
  const changed = read(changedFile).replace(pattern, replacement);
  assert.is.not(changed, read(changedFile), `${changedFile} has no ${pattern}`);
  return difference(
    baseline,
    describeApi((file) => (join(file) === join(changedFile) ? changed : read(file))),
  );
}

test("the public API is that of the snapshot", () => {
  const { status, stderr } = spawnSync(process.execPath, [join(root, "scripts/api.mjs")], { encoding: "utf8" });
  assert.is(status, 0, stderr);
});

diffTest("a removed export shows, whether it leaves the declarations, the bundle or package.json", () => {
  assert.match(after("dist/types/src/index.d.ts", /^export \{ path \}.*\n/m, ""), /^-export function path\(/m);
  assert.match(after("dist/index.js", /^ {2}path,\n/m, ""), /^- {4}path\n\+ {4}type path$/m);
  assert.match(after("package.json", '"./dump"', '"./other"'), /^-module static-coap\/dump$/m);
});

diffTest("a changed signature shows, under the name of its class", () => {
  const changes = after("dist/types/src/wire/message.d.ts", "truncate(length: number)", "truncate(length: bigint)");
  assert.match(changes, /^@@.* class Message /m);
  assert.match(changes, /^- {4}truncate\(length: number\): this;\n\+ {4}truncate\(length: bigint\): this;$/m);
});

diffTest("a changed enum value shows", () => {
  assert.match(after("dist/types/src/wire/enums.d.ts", "UriPath = 11", "UriPath = 12"), /^- {4}UriPath = 11,\n\+/m);
});

diffTest("a change shows in a type that is reachable but not exported", () => {
  const changes = after(
    "dist/types/targets/memory/network.d.ts",
    /^export declare class VirtualNetwork \{/m,
    "type Hidden = 7;\n$&\n    a: Hidden;",
  );
  assert.match(changes, /^\+type Hidden = 7;$/m);
});

test("comments, private members and unreachable declarations do not count", () => {
  const file = "dist/types/src/wire/message.d.ts";
  assert.is(after(file, "/** ", "/** Other words. "), "");
  assert.is(after(file, /private \w+/, "private renamed"), "");
  assert.is(after(file, /$/, "export declare function unreached(): void;\n"), "");
});

test("a public use of an internal type, and a statement of an unknown form, are errors", () => {
  const file = "dist/types/src/memory/peer.d.ts";
  assert.throws(() => after(file, "class Peer", "class Gone"), /uses Peer, which is @internal/);
  assert.throws(() => after(file, /$/, "export default 1;\n"), /cannot read: export default/);
});

test.run();
