// Runs the ESP32 half of the native socket against Debian's lwIP, under AddressSanitizer with its leak check.
import { spawnSync } from "node:child_process";
import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { root } from "../../scripts/ready.mjs";
import { file, needs, program } from "../support/needs.js";

const here = join(root, "test/lwip");
const native = join(root, "targets/moddable/native");
const folder = mkdtempSync(join(tmpdir(), "static-coap-lwip-"));
const executable = join(folder, "cases");
const lwipTest = needs(test, program("gcc", "gcc"), file("/usr/include/lwip/lwip/udp.h", "liblwip-dev"));

function succeeds(command, args) {
  const { status, signal, stderr } = spawnSync(command, args, { encoding: "utf8", timeout: 120_000 });
  assert.is(status, 0, `${signal ?? ""} ${stderr}`);
}

test.after(() => rmSync(folder, { recursive: true }));

lwipTest("the lwIP socket compiles without warnings", () => {
  succeeds("gcc", [
    ...["-std=gnu17", "-g", "-Wall", "-Wextra", "-Werror", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"],
    ...["-isystem", "/usr/include/lwip", `-I${native}`, `-I${here}/host`, `-I${here}/idf`],
    ...["coapAddress.c", "coapUdpLwip.c", "coapHostEsp32.c"].map((name) => join(native, name)),
    ...["network.c", "cases.c"].map((name) => join(here, name)),
    "-Wl,--wrap=pbuf_alloc,--wrap=udp_new_ip_type,--wrap=calloc,--wrap=malloc",
    ...["-llwip", "-lpthread", "-o", executable],
  ]);
});

for (const [, name] of readFileSync(join(here, "cases.c"), "utf8").matchAll(/CASE\("(.+)"\)/g)) {
  lwipTest(name, () => succeeds(executable, [name]));
}

test.run();
