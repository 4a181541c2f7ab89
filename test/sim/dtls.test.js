// DTLS from the simulator, with libcoap as the peer.
import { createSocket } from "node:dgram";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { libcoapGet, libcoapMissing, libcoapServer, makeModes } from "../dtls/libcoap.js";
import { missing } from "../dtls/support.js";
import { needs } from "../support/needs.js";
import { build, simulatorNeeds, start } from "../support/sim.js";

const simTest = needs(test, ...simulatorNeeds(), missing, libcoapMissing);
const { "a hint": _, ...modes } = missing ? {} : makeModes();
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

simTest("firmware links DTLS only if it asks for it", async () => {
  const { library, log } = await build("test/sim/dtls/manifest.json");
  assert.not.match(log, /warning.*(static-coap\/dtls|dtls-)/);
  const plain = (await build("examples/device/manifest.json")).library;
  for (const name of ["libmbedtls", "libgnutls", "xs_coap_dtls_call", "DtlsSocket"]) {
    assert.equal([name, library.includes(name), plain.includes(name)], [name, true, false]);
  }
});

test.run();
