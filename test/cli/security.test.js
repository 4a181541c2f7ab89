import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { DtlsSocket } from "static-coap/dtls/node";
import { loadOscore } from "static-coap/oscore/node";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { libcoapMissing, libcoapServer } from "../dtls/libcoap.js";
import { withAddon } from "../dtls/support.js";
import { temporaryFolder } from "../package/checkout.js";
import { makeCertificate, makeKey, makePki, temporaryFile } from "../support/certificates.js";
import { cli, launch, saying, serve } from "./support.js";

const dtlsTest = withAddon(test);
const SECRET = "0102030405060708090a0b0c0d0e0f10";
const BODY = "safe".repeat(700);

const secured = (options) =>
  serve({ "/": saying(BODY, { observable: true }) }, { wrap: (socket) => new DtlsSocket({ socket, ...options }) });

async function succeeds(...words) {
  const { status, stdout, stderr } = await cli("get", ...words);
  assert.ok(status === 0 && stdout === BODY, stderr);
  return stderr;
}

async function fails(code, message, ...words) {
  const { status, stdout, stderr } = await cli("get", ...words);
  assert.equal([status, stdout], [code, ""], stderr);
  assert.match(stderr, message);
  assert.not.match(stderr, /sesame|\n +at /);
}

dtlsTest("a pre-shared key comes from a flag, a file or the environment, and is in no trace", async () => {
  const { origin, port } = await secured({ psk: { keys: { lamp: "open:sesame", "urn:a": Uint8Array.of(0, 255) } } });
  assert.not.match(await succeeds(origin, "--psk", "lamp:open:sesame", "--verbose"), "sesame");
  await succeeds(`localhost:${port}`, "--psk-file", temporaryFile("psk", "lamp:open:sesame\r\n"));
  await succeeds(origin, { env: { ...process.env, STATIC_COAP_PSK: "lamp:open:sesame" } });
  await succeeds(origin, "--psk-identity", "urn:a", "--psk", "00ff", "--psk-hex");
  await fails(5, "DTLS with", origin, "--psk", "nobody:sesame");
  await fails(5, "No keys were given", origin);
});

dtlsTest("a key file may be UTF-16, and have blank lines", async () => {
  const { origin } = await secured({ psk: { identity: "küche", key: "sésame" } });
  for (const bytes of [Buffer.from("\ufeffküche:sésame\r\n", "utf16le"), "\ufeff\nküche:sésame\r\r  \n"]) {
    await succeeds(origin, "--psk-file", temporaryFile("psk", bytes));
  }
});

test("a key file that could be misread is refused, with the cause", async () => {
  const refused = (cause, bytes) => fails(2, cause, "coaps://127.0.0.1:1", "--psk-file", temporaryFile("psk", bytes));
  await refused("is not UTF-8", Buffer.from("küche:sesame", "latin1"));
  await refused("has 2 lines", "lamp:sesame\nfan:sesame\n");
  await refused("ends with a space", "lamp:sesame \n");
});

dtlsTest("--psk leaves the process list once the program runs", async () => {
  const server = await secured({ psk: { identity: "lamp", key: "sesame" } });
  const program = launch("observe", server.origin, "--psk", "lamp:sesame");
  await program.waitFor(/safe\n/);
  assert.not.match(readFileSync(`/proc/${program.pid}/cmdline`, "utf8"), "sesame");
  assert.equal([(await program.stop("SIGINT")).status, server.observerCount], [0, 0]);
});

test("a key in the wrong place is never quoted, and never goes with coap://", async () => {
  const url = "coaps://127.0.0.1:1";
  await fails(2, "IDENTITY:KEY", url, "--psk", "sesame");
  await fails(2, "takes one URL", url, "--psk", "lamp", "sesame");
  await fails(2, "there is no flag --pks", url, "--pks=lamp:sesame");
  await fails(2, "cannot read the file of --psk-file", url, "--psk-file", "lamp:sesame");
  await fails(2, "needs a coaps:// URL", "coap://127.0.0.1:1", "--psk", "lamp:sesame");
  await fails(2, "different kinds of key", url, "--psk", "lamp:sesame", "--rpk", "key");
});

dtlsTest("certificates are verified, by name too, unless --insecure is given", async () => {
  const { ca, server, client } = makePki();
  const own = ["--cert", client.certFile, "--key", client.keyFile];
  const { origin, port } = await secured({ certificate: { cert: server.cert, key: server.key, ca: ca.cert } });
  for (const url of [origin, `localhost:${port}`]) await succeeds(url, ...own, "--ca", ca.certFile);
  await fails(5, "not trusted; add its root to --ca", origin, ...own);
  await fails(5, "another name", `other.localhost:${port}`, ...own, "--ca", ca.certFile);
  await fails(5, "DTLS with", origin, "--ca", ca.certFile);
  await succeeds(origin, ...own, "--insecure");
  await fails(5, /--ca is neither PEM nor whole DER\n/, origin, "--ca", temporaryFile("ca", "sesame"));
  const { cert, key } = makeCertificate("localhost", { issuer: ca, altNames: "IP:127.0.0.1", days: [-9, -2] });
  await fails(
    5,
    "expired",
    (await secured({ certificate: { cert, key, verifyClient: false } })).origin,
    "--ca",
    ca.certFile,
  );
});

dtlsTest("a raw key must be trusted, unless --insecure is given", async () => {
  const [hub, sensor] = [makeKey(), makeKey()];
  const { origin } = await secured({ rawKey: { key: hub.key, trusted: sensor.publicKey } });
  await succeeds(origin, "--rpk", sensor.keyFile, "--rpk-trust", hub.publicKeyFile);
  await succeeds(origin, "--rpk", sensor.keyFile, "--insecure");
  await fails(5, "raw key is not trusted", origin, "--rpk", sensor.keyFile, "--rpk-trust", sensor.publicKeyFile);
  await fails(2, "--rpk-trust", origin, "--rpk", sensor.keyFile);
});

withAddon(test, libcoapMissing)("each kind of key works with libcoap's server", async () => {
  const { ca, server, client } = makePki();
  const [hub, sensor] = [makeKey(), makeKey()];
  const cases = [
    ["openssl", ["-k", "sesame"], ["--psk", "lamp:sesame"]],
    [
      "openssl",
      ["-c", server.certFile, "-j", server.keyFile, "-C", ca.certFile],
      ["--cert", client.certFile, "--key", client.keyFile, "--ca", ca.certFile],
    ],
    ["gnutls", ["-M", hub.keyFile], ["--rpk", sensor.keyFile, "--rpk-trust", hub.publicKeyFile]],
  ];
  for (const [library, theirs, ours] of cases) {
    const { port, stop } = await libcoapServer(library, theirs);
    const { stdout, stderr } = await cli("get", `coaps://127.0.0.1:${port}`, ...ours).finally(stop);
    assert.match(stdout + stderr, "This is a test server made with libcoap");
  }
});

test("without the addon, coaps:// names the command that builds it", async () => {
  const env = { ...process.env, STATIC_COAP_ADDON_DIR: temporaryFolder() };
  await fails(5, "run: npx static-coap build-dtls", "coaps://127.0.0.1:1", "--psk", "lamp:sesame", { env });
  await fails(5, "run: npx static-coap build-dtls", "coaps://127.0.0.1:1", { env });
});

dtlsTest("build-dtls builds the addon that the next request uses", async () => {
  const env = { ...process.env, STATIC_COAP_ADDON_DIR: temporaryFolder() };
  assert.match((await cli("build-dtls", { env })).stdout, env.STATIC_COAP_ADDON_DIR);
  await succeeds((await secured({ psk: { identity: "lamp", key: "sesame" } })).origin, "--psk", "lamp:sesame", { env });
});

test("--oscore protects requests over many runs, and a wrong secret is told from an error response", async () => {
  function settings(secret, senderId, recipientId) {
    const file = join(temporaryFolder(), "oscore.conf");
    writeFileSync(file, `masterSecret = ${secret}\nsenderId = ${senderId}\nrecipientId = ${recipientId}\n`);
    return file;
  }
  const protect = (endpoint) => loadOscore(endpoint, settings(SECRET, "01", "02"));
  const server = await serve({ "/": saying(BODY, { secure: "oscore", observable: true }) }, { protect });
  const file = settings(SECRET, "02", "01");
  await succeeds(`localhost:${server.port}`, "--oscore", file);
  const trace = await succeeds(server.origin, "--oscore", file, "--verbose");
  assert.ok(/OSCORE=/.test(trace) && /\(inner\) \w+ 2.05/.test(trace) && !trace.includes(SECRET), trace);
  assert.is((await cli("observe", server.origin, "--oscore", file, "--count", "1")).stdout, `${BODY}\n`);
  assert.is(server.observerCount, 0);
  await fails(1, "4.01", server.origin);
  await fails(5, "unprotected 4.00", server.origin, "--oscore", settings(SECRET.replace("01", "ff"), "02", "01"));
  await fails(5, "there is no such file", server.origin, "--oscore", "missing");
});

test.run();
