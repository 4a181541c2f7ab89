// OSCORE on XS, with the C that firmware links. The suites run under AddressSanitizer, whose findings fail them.
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { test } from "uvu";
import { file, needs } from "../support/needs.js";
import { addAllocationTests, addSuiteTests } from "./harness.js";

/** The name of the state of the client in RFC 8613 C.1. */
const STATE = "f2b0bfbeeaf0db";
const SUITES = ["vectors", "options", "refusals", "observe", "restart", "stops", "tiers"];

const sources = ["Crypto", "State", "StoreLinux"].map((name) => `targets/oscore/moddable/oscore${name}.c`);
const bound = sources.flatMap(
  (source) =>
    readFileSync(new URL(`../../${source}`, import.meta.url), "utf8").match(/(?<=^void )xs_\w+(?=\(xsMachine)/gm) ?? [],
);
const host = {
  sources: [...sources, "test/xs/oscore/hostObjects.c"],
  functions: [...bound, "newKeyObject", "newStateObject"],
  alias: { "static-coap/oscore/node": "./test/xs/oscore/platform.js" },
  flags: ["-lmbedcrypto"],
};
const sanitized = {
  ...host,
  flags: [...host.flags, "-g", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"],
};

const overNvs = {
  ...sanitized,
  sources: [...host.sources.map((source) => source.replace("Linux", "Esp32")), "test/xs/oscore/nvs.c"],
  functions: [...host.functions, "nvsDrop", "nvsFail"],
  flags: [...sanitized.flags, "-Itest/xs/oscore"],
};

const missing = file("/usr/include/psa/crypto.h", "libmbedtls-dev");
if (missing) needs(test, missing)("OSCORE on XS");
else {
  const home = mkdtempSync(join(tmpdir(), "static-coap-oscore-"));
  const inStore = (name) => join(home, "static-coap", name);
  Object.assign(process.env, { XDG_STATE_HOME: home, ASAN_OPTIONS: "detect_leaks=1" });
  try {
    for (const name of [
      `unreadable-${STATE}.state`,
      `unwritable-${STATE}.state.new`,
      "unwritable-scenario.state.new",
    ]) {
      mkdirSync(inStore(name), { recursive: true });
    }
    writeFileSync(inStore(`empty-${STATE}.state`), "");
    for (const name of SUITES) await addSuiteTests(test, `test/oscore/${name}.node.test.js`, sanitized);
    await addSuiteTests(test, "test/xs/oscore/store.js", sanitized);
    await addSuiteTests(test, "test/xs/oscore/nvs.js", overNvs);
    await addAllocationTests(test, "test/xs/oscore/scenarios.js", host);
  } finally {
    rmSync(home, { recursive: true });
  }
}

test.run();
