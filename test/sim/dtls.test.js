// DTLS from the simulator, with libcoap as the peer.
import { createSocket } from "node:dgram";
import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { tool } from "../../scripts/moddable/sdk.mjs";
import { root } from "../../scripts/ready.mjs";
import { libcoapGet, libcoapMissing, libcoapServer, makeModes } from "../dtls/libcoap.js";
import { missing } from "../dtls/support.js";
import { needs } from "../support/needs.js";
import { build, simulate, simulatorNeeds, start } from "../support/sim.js";

const simTest = needs(test, ...simulatorNeeds(), missing, libcoapMissing);
const { "a hint": _, ...modes } = missing ? {} : makeModes();
const EXAMPLE = "examples/secure-device/manifest.json";
let built;

async function withDevice(options, body) {
  built ??= await build("test/sim/dtls/manifest.json");
  const app = await start(built);
  const control = createSocket("udp4").bind(0, "127.0.0.1");
  try {
    control.send(JSON.stringify(options), Number((await app.line(/^control (\d+)/))[1]), "127.0.0.1");
    await body(app, (await app.line(/^port (\d+)/))[1]);
  } finally {
    control.close();
    await app.stop();
  }
}

for (const [name, mode] of Object.entries(modes)) {
  simTest(`libcoap is the client with ${name}, and neither handshakes nor requests allocate`, () =>
    withDevice(mode.ourServer, async (app, port) => {
      for (const library of mode.libraries) {
        assert.is.not(await libcoapGet(library, mode.theirStranger, port), mode.clientIdentity);
        assert.is((await app.line(/^failed (\w+)/))[1], mode.cause);
        const allocated = await app.allocated(async () => {
          for (let i = 0; i < 5; i++) assert.is(await libcoapGet(library, mode.theirClient, port), mode.clientIdentity);
        });
        assert.equal(allocated, { slots: 0, chunkBytes: 0 });
      }
    }),
  );

  for (const library of mode.libraries) {
    simTest(`libcoap on ${library} is the server with ${name}`, async () => {
      const server = await libcoapServer(library, mode.theirServer);
      const options = { ...mode.ourClient, serverPort: server.port };
      const check = async (app) => assert.match((await app.line(/^(got|failed) .*/))[0], "made with libcoap");
      await withDevice(options, check).finally(server.stop);
    });
  }
}

simTest("a lookup runs inside the library, and may throw", () =>
  withDevice({ lookUp: { lamp: "sesame" } }, async (app, port) => {
    await libcoapGet("gnutls", ["-u", "nobody", "-k", "sesame"], port);
    await app.line(/^failed CallbackFailed/);
    assert.is(await libcoapGet("gnutls", ["-u", "lamp", "-k", "sesame"], port), "lamp");
  }),
);

simTest("the secure example serves libcoap without allocating", async () => {
  const app = await simulate(EXAMPLE, { config: { port: 0, psk: "lamp:sesame" } });
  try {
    const [, port] = await app.line(/^Serving on coaps:.*:(\d+)/);
    const get = (path) => libcoapGet("gnutls", ["-u", "lamp", "-k", "sesame"], port, path);
    const allocated = await app.allocated(async () => {
      assert.is(await get("/whoami"), "lamp");
      assert.match(await get("/temperature"), /^2\d\.\d$/);
    });
    assert.equal(allocated, { slots: 0, chunkBytes: 0 });
  } finally {
    await app.stop();
  }
});

simTest("the secure example's JavaScript links for ESP32, with Mbed TLS, its settings and no GnuTLS", async () => {
  const folder = mkdtempSync(join(tmpdir(), "static-coap-dtls-"));
  const env = { IDF_PATH: "/nonexistent", IDF_VERSION: "v6.0" };
  const outputs = join(folder, "tmp/esp32/release/secure-device");
  const read = (name) => readFileSync(join(outputs, name), "utf8");
  try {
    await tool("mcconfig", ["-p", "esp32", "-t", "build", "-o", folder, join(root, EXAMPLE), "ssid=test"], { env });
    const make = ["-f", join(outputs, "makefile"), join(outputs, "mc.xs.c"), "SDKCONFIG_H=", "IDF_VERSION=v6.0"];
    assert.not.match(await tool("make", make, { env }), /error|no modules match/);
    assert.ok(read("mc.xs.c").includes("xs_coap_dtls_call"));
    assert.equal(
      ["dtls-mbedtls.c", "dtls-gnutls.c"].map((name) => read("makefile").includes(name)),
      [true, false],
    );
    assert.match(read("xs_idf_deps.txt"), "mbedtls");
    assert.match(read("xsProj-esp32/sdkconfig.mc"), "CONFIG_MBEDTLS_SSL_PROTO_DTLS=y");
  } finally {
    rmSync(folder, { recursive: true });
  }
});

simTest("firmware links DTLS only if it asks for it", async () => {
  const { library, log } = await build("test/sim/dtls/manifest.json");
  assert.not.match(log, /warning.*(static-coap\/dtls|dtls-)/);
  const plain = (await build("examples/device/manifest.json")).library;
  for (const name of ["libmbedtls", "libgnutls", "xs_coap_dtls_call", "DtlsSocket"]) {
    assert.equal([name, library.includes(name), plain.includes(name)], [name, true, false]);
  }
});

test.run();
