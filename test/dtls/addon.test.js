// Building the addon, and our C under AddressSanitizer.
import { execFileSync } from "node:child_process";
import { mkdtempSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { test as plainTest } from "uvu";
import * as assert from "uvu/assert";
import { needs } from "../support/needs.js";
import { execute } from "../support/process.js";
import { missing } from "./support.js";

const test = needs(plainTest, missing);
const scratch = mkdtempSync(join(tmpdir(), "static-coap-addon-"));
plainTest.after(() => rmSync(scratch, { recursive: true }));

const IMPORTS = `import { buildAddon, DtlsSocket } from "static-coap/dtls/node";
  import { VirtualNetwork } from "static-coap/memory";`;
const BUILD = "console.log(buildAddon())";
const OPEN = 'new DtlsSocket({ socket: new VirtualNetwork().socket(), psk: { identity: "a", key: "b" } }).close()';

function node(folder, words, env) {
  const all = { ...process.env, STATIC_COAP_ADDON_DIR: join(scratch, folder), ...env };
  return execute(process.execPath, words, { env: all, limitMs: 600_000 });
}

const evaluate = (folder, code, env) => node(folder, ["--input-type=module", "-e", `${IMPORTS} ${code}`], env);

test("without the addon, or with one that does not load, the error names the command", async () => {
  assert.match((await evaluate("a", OPEN)).stderr, "not built yet; run: npx static-coap build-dtls");
  const strict = { CC: "cc -Wextra -Werror" };
  const builds = await Promise.all([1, 2].map(() => evaluate("a", `${BUILD}; ${OPEN}`, strict)));
  for (const { status, stderr } of builds) assert.is(status, 0, stderr);
  assert.is(readdirSync(join(scratch, "a")).length, 1, "two builds at once leave one file");
  assert.is((await evaluate("a", BUILD, { CC: "false" })).status, 0, "and it is not built again");

  writeFileSync(builds[0].stdout.trim(), "from another system");
  assert.match((await evaluate("a", OPEN)).stderr, /does not load .*; run: npx static-coap build-dtls/);
  assert.is((await evaluate("a", `${BUILD}; ${OPEN}`)).status, 0);
});

test("a build that fails names the packages that are missing, or else shows the compiler's words", async () => {
  assert.match((await evaluate("b", BUILD, { CC: "no-such-compiler" })).stderr, "apt install build-essential\n");
  const stdlibOnly = mkdtempSync(join(scratch, "include-"));
  writeFileSync(join(stdlibOnly, "stdlib.h"), "");
  const bare = await evaluate("b", BUILD, { CFLAGS: `-nostdinc -I${stdlibOnly}` });
  assert.match(bare.stderr, /apt install .*libmbedtls-dev libgnutls28-dev\n/);
  assert.match((await evaluate("b", BUILD, { LDFLAGS: "-lno-such" })).stderr, /did not compile[\s\S]*no-such/);
  assert.equal(readdirSync(join(scratch, "b")), []);
  writeFileSync(join(scratch, "file"), "");
  assert.match((await evaluate("file/c", BUILD)).stderr, "set STATIC_COAP_ADDON_DIR");
});

/** Builds the addon with the sanitizers, and returns the environment in which Node can load it. */
async function sanitized(folder, flags = "") {
  const CFLAGS = `${process.env.CFLAGS ?? ""} -g -O1 -fsanitize=address,undefined -fno-sanitize-recover=all ${flags}`;
  const { status, stderr } = await evaluate(folder, BUILD, { CFLAGS });
  assert.is(status, 0, stderr);
  const runtime = execFileSync("cc", ["-print-file-name=libasan.so"], { encoding: "utf8" }).trim();
  return { LD_PRELOAD: runtime, ASAN_OPTIONS: "detect_leaks=1" };
}

test("AddressSanitizer finds nothing, and no leak, in the tests of every mode", async () => {
  const env = await sanitized("asan");
  // Its programs, such as openssl, are not ours to check.
  const forNodeOnly = ["--import", "data:text/javascript,delete process.env.LD_PRELOAD"];
  for (const name of ["psk", "certificate", "raw-key", "roles", "associations", "options", "noise"]) {
    const { status, stdout, stderr } = await node("asan", [...forNodeOnly, `test/dtls/${name}.test.js`], env);
    assert.equal([name, status, stderr], [name, 0, ""], stdout + stderr);
  }
});

test("AddressSanitizer finds a planted leak", async () => {
  const header = join(scratch, "leak.h");
  writeFileSync(header, "#include <stdlib.h>\n#define free(block) ((void)(block))\n");
  const { status, stderr } = await evaluate("leak", OPEN, await sanitized("leak", `-include ${header}`));
  assert.match(stderr, /LeakSanitizer: detected memory leaks[\s\S]*dtls_new/);
  assert.is.not(status, 0);
});

plainTest.run();
