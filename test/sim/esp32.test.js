// The ESP32 build, as far as it goes without ESP-IDF. test/lwip runs the lwIP code.
import { mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { tool } from "../../scripts/moddable/sdk.mjs";
import { root } from "../../scripts/ready.mjs";
import { file, needs, sdk } from "../support/needs.js";
import { execute } from "../support/process.js";

const sdkTest = needs(test, sdk());
const compileTest = needs(test, sdk(), file("/usr/include/lwip/lwip/udp.h", "liblwip-dev"));
const folder = mkdtempSync(join(tmpdir(), "static-coap-esp32-"));
const native = join(root, "targets/moddable/native");
const NO_IDF = { IDF_PATH: "/nonexistent", IDF_VERSION: "v6.0" };

test.after(() => rmSync(folder, { recursive: true }));

/** Compiles and links an example's JavaScript, which runs its preloaded modules. Returns the folder of the result. */
async function link(example, platform) {
  const manifest = join(root, "examples", example, "manifest.json");
  await tool("mcconfig", ["-p", platform, "-t", "build", "-o", folder, manifest, "ssid=test"], { env: NO_IDF });
  const outputs = join(folder, "tmp", platform, "release", example);
  const log = await tool(
    "make",
    ["-f", join(outputs, "makefile"), join(outputs, "mc.xs.c"), "SDKCONFIG_H=", "IDF_VERSION=v6.0"],
    {
      env: NO_IDF,
    },
  );
  assert.not.match(log, /error|cannot optimize|no modules match/);
  return outputs;
}

for (const [example, platform] of [
  ["device", "esp32"],
  ["bare-device", "esp32/nodemcu"],
  ["client", "esp32/esp32c3"],
  ["firmware", "esp32"],
]) {
  sdkTest(
    `the JavaScript of ${example} compiles and links for ${platform}, with the lwIP socket and Wi-Fi`,
    async () => {
      const outputs = await link(example, platform);
      const linked = readFileSync(join(outputs, "mc.xs.c"), "utf8");
      const makefile = readFileSync(join(outputs, "makefile"), "utf8");
      for (const name of ["xs_coap_socket_receive", "setup/network"]) assert.ok(linked.includes(name), name);
      if (example.endsWith("device")) assert.ok(linked.includes("xs_digitalbank_write"), "the pin");
      assert.ok(makefile.includes("coapUdpLwip.c") && makefile.includes("coapHostEsp32.c"));
      assert.not.ok(makefile.includes("coapUdpLinux.c"));
    },
  );
}

compileTest("our C compiles without warnings against the SDK's ESP32 headers", async () => {
  const xs = join(process.env.MODDABLE, "xs");
  const headers = [`${xs}/includes`, `${xs}/platforms/esp`, await link("device", "esp32"), "/usr/include/lwip"];
  const sources = readdirSync(native).filter((name) => name.endsWith(".c") && !name.includes("Linux"));
  assert.is(sources.length, 4);
  for (const source of [...sources, "../bytes/coapBytes.c"]) {
    await tool("gcc", [
      ...["-std=gnu17", "-Os", "-Wall", "-Wextra", "-Werror", "-D__ets__", "-DESP32=1", `-I${root}/test/lwip/idf`],
      ...headers.flatMap((path) => ["-isystem", path]),
      ...["-c", join(native, source), "-o", join(folder, "checked.o")],
    ]);
  }
});

const flash = (args, env) => execute(process.execPath, ["scripts/flash.mjs", ...args], { env });

test("npm run flash names each thing that is missing", async () => {
  const { status, stderr } = await flash(["--serial", join(folder, "tty")], { PATH: process.env.PATH });
  assert.is(status, 1);
  assert.match(
    stderr,
    /^MODDABLE is not set.*\nESP-IDF is missing.*\nthe Wi-Fi network is missing.*\nno board is at .*\n$/,
  );
});

test("npm run flash has mcconfig build and deploy, with the password off its command line", async () => {
  const tools = join(folder, "sdk/build/bin", process.platform === "darwin" ? "mac" : "lin", "release");
  mkdirSync(tools, { recursive: true });
  mkdirSync(join(folder, "sdk/build/devices/esp32/targets/nodemcu"), { recursive: true });
  writeFileSync(join(tools, "mcconfig"), '#!/bin/sh\necho "$@"\n', { mode: 0o755 });
  writeFileSync(join(folder, "idf.py"), "");
  const env = { MODDABLE: join(folder, "sdk"), IDF_PATH: folder, PATH: `${folder}:${process.env.PATH}` };
  const { status, stdout } = await flash(
    ["--ssid", "my net", "--password", 'a"b', "--board", "nodemcu", "--led-pin=5"],
    env,
  );
  assert.is(status, 0);
  const [, manifest] = /^-m -p esp32\/nodemcu -t build .* (\S+)\n-m -p esp32\/nodemcu -t deploy /.exec(stdout);
  assert.equal(JSON.parse(readFileSync(manifest, "utf8")).config, { ssid: "my net", password: 'a"b', ledPin: "5" });
  assert.not.match(stdout, 'a"b');
});

test.run();
