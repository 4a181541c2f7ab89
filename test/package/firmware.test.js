// What the copies in dist/xs/ do is tested on XS and in the simulator. This tests how they are made and found.
import { readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { forFirmware } from "../../scripts/build/firmware.mjs";
import { root } from "../../scripts/ready.mjs";

const read = (path) => JSON.parse(readFileSync(join(root, path), "utf8"));
const load = (code) => import(`data:text/javascript,${encodeURIComponent(code)}`);

test("each manifest names the same file for a module as its export condition does", () => {
  const { exports } = read("package.json");
  const manifests = readdirSync(join(root, "manifests")).map((name) => `manifests/${name}`);
  let checked = 0;
  for (const path of [...manifests, "targets/moddable/native/manifest.json"]) {
    for (const [specifier, file] of Object.entries(read(path).modules ?? {})) {
      if (!String(file).includes("/dist/")) continue;
      const { moddable = "nothing" } = exports[specifier.replace("static-coap", ".")];
      assert.is(join(dirname(path), `${file}.js`), join(moddable), `${specifier} in ${path}`);
      checked++;
    }
  }
  assert.ok(checked > 10);
});

test("a function can still be called above its declaration, and has no prototype", async () => {
  const code = "const six = twice(3);\nfunction twice(n) {\n  return 2 * n;\n}\nexport { six, twice };\n";
  const { six, twice } = await load(await forFirmware(code));
  assert.equal([six, twice.prototype], [6, undefined]);
});

test("a function that uses this or arguments keeps them", async () => {
  const code = `function self() {\n  return this;\n}\nfunction count() {\n  return arguments.length;\n}
export { count, self };\n`;
  const { self, count } = await load(await forFirmware(code));
  assert.equal([self.call(7), count(1, 2)], [7, 2]);
});

test("a constant is put where it is used, unless it is exported or shadowed", async () => {
  const code = `const A = 41;\nconst B = 2;\nconst values = [{ A }, ((A) => A)(5), B];\nexport { B, values };\n`;
  const small = await forFirmware(code);
  assert.match(small, "{ A: 41 }");
  assert.equal({ ...(await load(small)) }, { B: 2, values: [{ A: 41 }, 5, 2] });
});

test.run();
