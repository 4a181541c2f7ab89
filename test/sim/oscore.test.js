// OSCORE in firmware: a server in the simulator, with Mbed TLS and the native store, and a client on Node.
import { createSocket } from "node:dgram";
import { once } from "node:events";
import { mkdtempSync, readdirSync, readFileSync, rmSync, truncateSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { CoapEndpoint, Code, path } from "static-coap";
import { CoapClient, CoapRequest, Outcome } from "static-coap/client";
import { run, UdpSocket } from "static-coap/node";
import { Oscore } from "static-coap/oscore";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { tool } from "../../scripts/moddable/sdk.mjs";
import { root } from "../../scripts/ready.mjs";
import { CLIENT, crypto, editable, MemoryStore, renumbered, storeAt } from "../oscore/support.js";
import { file, needs } from "../support/needs.js";
import { until } from "../support/process.js";
import { build, simulatorNeeds, start } from "../support/sim.js";
import { hex } from "../wire/bytes.js";

const simTest = needs(test, ...simulatorNeeds(), file("/usr/include/psa/crypto.h", "libmbedtls-dev"));
const FIRMWARE = "test/sim/oscore/manifest.json";
const C4 = "44025d1f00003974396c6f63616c686f7374620914ff612f1092f1776f1c1668b3825e";
const C7 = "64445d1f0000397490ffdbaad1e9a7e7b2a813d3c31524378303cdafae119106";

let built;
let home;
const cleanUps = [];

test.before.each(() => {
  home = mkdtempSync(join(tmpdir(), "static-coap-oscore-"));
});

test.after.each(async () => {
  for (const cleanUp of cleanUps.splice(0)) await cleanUp();
  rmSync(home, { recursive: true });
});

async function boot() {
  built ??= await build(FIRMWARE);
  const app = await start(built, { env: { XDG_STATE_HOME: home } });
  cleanUps.push(() => app.stop());
  const [, port, failure] = await app.line(/^port (\d+)|^failed: (.*)/);
  return Object.assign(app, { port: Number(port), failure });
}

const stateFile = () =>
  join(
    home,
    "static-coap",
    readdirSync(join(home, "static-coap")).find((name) => name.endsWith(".state")),
  );

async function exchange(app, digits) {
  const socket = createSocket("udp4").bind(0, "127.0.0.1");
  try {
    socket.send(Buffer.from(digits, "hex"), app.port, "127.0.0.1");
    return hex((await once(socket, "message", { signal: AbortSignal.timeout(20_000) }))[0]);
  } finally {
    socket.close();
  }
}

async function openClient(store = new MemoryStore()) {
  const socket = await UdpSocket.open({ address: "127.0.0.1" });
  const sent = [];
  const onDatagram = (sending, bytes, at, length) => sending && sent.push(hex(bytes.subarray(at, at + length)));
  const endpoint = new CoapEndpoint({ socket, onDatagram });
  const context = new Oscore(endpoint, { crypto, store }).add(CLIENT);
  const client = new CoapClient(endpoint);
  run(endpoint);
  cleanUps.push(() => endpoint.close());
  const ask = (app, options) =>
    new Promise((done) => {
      const into = Buffer.alloc(2000);
      const onEnd = (outcome, call) =>
        done(outcome === Outcome.Success ? into.toString("utf8", 0, call.received) : Outcome[outcome]);
      client.send(new CoapRequest({ context, into, onEnd, ...options }), socket.peer("127.0.0.1", app.port));
    });
  return { ask, sent };
}

simTest("firmware answers the request of C.4 with the response of C.7, and links with no warning", async () => {
  assert.is(await exchange(await boot(), C4), C7);
  assert.not.match(built.log, /warning/i);
});

simTest("requests, blocks, notifications, refusals and writes to the store allocate nothing", async () => {
  const app = await boot();
  const { ask, sent } = await openClient();
  const before = hex(readFileSync(stateFile()));
  const seen = [];
  const allocated = await app.allocated(async () => {
    ask(app, { target: path("/count"), observe: true, onResponse: (response) => seen.push(response.payloadText()) });
    for (let round = 1; round <= 20; round++) {
      assert.is(await ask(app, { target: path("/count"), method: Code.Post }), String(round));
      await until("a notification", () => seen.includes(String(round)));
      assert.is(await ask(app, { target: path("/large") }), "Hello World!".repeat(100));
      const request = sent.findLast((datagram) => editable(datagram).isRequest);
      assert.is(editable(await exchange(app, request)).payloadText(), "Replay detected");
      assert.is(editable(await exchange(app, `${request}00`)).payloadText(), "Decryption failed");
    }
  });
  assert.equal(allocated, { slots: 0, chunkBytes: 0 });
  assert.is.not(hex(readFileSync(stateFile())), before);
});

simTest("after it is killed, firmware recovers with Echo and runs no request from before", async () => {
  const { ask, sent } = await openClient(storeAt(100));
  const first = await boot();
  assert.is(await ask(first, { target: path("/count"), method: Code.Post }), "1");
  const [old] = sent;
  await first.stop();
  const second = await boot();
  const allocated = await second.allocated(async () => {
    await exchange(second, renumbered(old));
    assert.is(await ask(second, { target: path("/count") }), "0");
    assert.is(editable(await exchange(second, renumbered(old))).payloadText(), "Replay detected");
  });
  assert.equal(allocated, { slots: 0, chunkBytes: 0 });
  assert.is(sent.length, 3, "the request after the restart went twice");
});

simTest("firmware does not start on a state that is in use, or cut short", async () => {
  const first = await boot();
  assert.match((await boot()).failure, /^cannot open the OSCORE state in \/.*\.state: it is in use/);
  await first.stop();
  truncateSync(stateFile(), 10);
  assert.match((await boot()).failure, /has 10 bytes instead of 21/);
});

simTest("firmware that does not include OSCORE links none of it", async () => {
  built ??= await build(FIRMWARE);
  const { library } = await build("examples/device/manifest.json");
  for (const name of ["xs_oscore_", "psa_aead_encrypt", "libmbedcrypto", "Replay detected"]) {
    assert.equal([built.library.includes(name), library.includes(name)], [true, false], name);
  }
});

simTest("the JavaScript of that firmware compiles and links for ESP32, with the store in NVS", async () => {
  const env = { IDF_PATH: "/nonexistent", IDF_VERSION: "v6.0" };
  await tool("mcconfig", ["-p", "esp32", "-t", "build", "-o", home, join(root, FIRMWARE)], { env });
  const [makefile, linked] = ["makefile", "mc.xs.c"].map((name) => join(home, "tmp/esp32/release/oscore", name));
  assert.not.match(await tool("make", ["-f", makefile, linked, "SDKCONFIG_H=", "IDF_VERSION=v6.0"], { env }), /error/);
  assert.match(readFileSync(linked, "utf8"), "xs_oscore_key_seal");
  assert.equal([...new Set(readFileSync(makefile, "utf8").match(/oscoreStore\w+\.c/g))], ["oscoreStoreEsp32.c"]);
});

test.run();
