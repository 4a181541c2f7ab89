// The Moddable module and its C on the real XS engine. Run alone, it prints the figures of docs/dtls.md.
import { test } from "uvu";
import * as assert from "uvu/assert";
import { makeCertificate, makeKey, makePki, temporaryFile } from "../support/certificates.js";
import { needs } from "../support/needs.js";
import { addAllocationTests, runOnXS } from "../xs/harness.js";
import { missing, PSK } from "./support.js";

/** The most C heap, in bytes, that one handshake and one association may take. */
const BOUNDS = {
  "a pre-shared key": [44_000, 40_000],
  certificates: [64_000, 46_000],
  "raw keys": [64_000, 16_000],
};

function hostOptions() {
  const { ca, server, client } = makePki();
  const [hub, sensor] = [makeKey(), makeKey()];
  const certificate = ({ cert, key }) => ({ certificate: { cert, key, ca: ca.cert } });
  const rawKey = ({ key }, { publicKey }) => ({ rawKey: { key, trusted: publicKey } });
  const mode = (identity, server, client, stranger) => ({ identity, server, client, stranger });
  const modes = {
    "a pre-shared key": mode(PSK.identity, { psk: PSK }, { psk: PSK }, { psk: { ...PSK, key: "wrong" } }),
    certificates: mode("sensor-1", certificate(server), certificate(client), certificate(makeCertificate("stranger"))),
    "raw keys": mode(sensor.identity, rawKey(hub, sensor), rawKey(sensor, hub), rawKey(makeKey(), hub)),
  };
  const core = [
    "core/dtls-core.c",
    "core/dtls-mbedtls.c",
    "core/dtls-x509.c",
    "core/dtls-gnutls.c",
    "moddable/dtls-xs.c",
  ];
  const bound = ["features", "open", "call", "release"].map((name) => `xs_coap_dtls_${name}`);
  const given = `${process.env.CFLAGS ?? ""} ${process.env.LDFLAGS ?? ""}`.split(" ").filter(Boolean);
  return {
    alias: { "test-modes": temporaryFile("modes.json", JSON.stringify(modes)) },
    sources: [...core.map((name) => `targets/dtls/${name}`), "test/dtls/xs/host.c"],
    functions: [...bound, "newHostObject", "heapUsed", "heapPeak"],
    flags: [...given, "-lmbedtls", "-lmbedx509", "-lmbedcrypto", "-lgnutls"],
  };
}

const options = missing ? undefined : hostOptions();
const xsTest = needs(test, missing);
if (options) await addAllocationTests(test, "test/dtls/xs/scenarios.js", options);

xsTest("the C heap of a handshake and of an association is bounded, and all of it comes back", async () => {
  const figures = JSON.parse((await runOnXS('import "./test/dtls/xs/heap.js";', options))[0]);
  console.table(figures);
  for (const [name, [handshakeBound, associationBound]] of Object.entries(BOUNDS)) {
    const { handshake, association, afterTraffic, afterCycles } = figures[name];
    assert.ok(association > 1000 && association <= associationBound, `${name}: an association takes ${association}`);
    assert.ok(handshake > association && handshake <= handshakeBound, `${name}: a handshake takes ${handshake}`);
    // A block that malloc hands out again can be a little larger or smaller than before.
    assert.ok(afterTraffic <= association + 256, `${name}: traffic raised it to ${afterTraffic}`);
    assert.ok(Math.abs(afterCycles) <= 256, `${name}: ${afterCycles} bytes are left`);
  }
});

xsTest("a build like ESP32's, without GnuTLS or dates, says what it cannot do", async () => {
  const script = `import { modes, rig } from "./test/dtls/xs/rig.js";
    globalThis.xs_coap_dtls_features = () => 0;
    const hint = { server: { psk: { identity: "a", key: "b", hint: "c" } } };
    for (const mode of [modes["raw keys"], hint, modes.certificates]) {
      try { rig(mode); } catch (error) { print(error.message); }
    }`;
  const [rawKey, hint, dates] = await runOnXS(script, options);
  assert.match(rawKey, "rawKey needs GnuTLS, which only Linux has");
  assert.match(hint, "psk.hint needs GnuTLS");
  assert.match(dates, "set CONFIG_MBEDTLS_HAVE_TIME_DATE=y, or verifyDates: false");
});

xsTest("the XS binding is clean under AddressSanitizer", async () => {
  const flags = [...options.flags, "-fsanitize=address", "-g"];
  assert.is((await runOnXS('import "./test/dtls/xs/heap.js";', { ...options, flags })).length, 1);
});

test.run();
