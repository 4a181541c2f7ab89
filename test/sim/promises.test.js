// The promise client in the simulator, against servers on Node, in a network namespace whose one link leads nowhere.
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { CoapEndpoint, Format, IncomingEvent } from "static-coap";
import { DtlsSocket } from "static-coap/dtls/node";
import { run, UdpSocket } from "static-coap/node";
import { loadOscore } from "static-coap/oscore/node";
import { CoapServer } from "static-coap/server";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { makeLink, saying } from "../cli/support.js";
import { withAddon } from "../dtls/support.js";
import { temporaryFolder } from "../package/checkout.js";
import { needs } from "../support/needs.js";
import { enterNamespace } from "../support/process.js";
import { build, simulatorNeeds } from "../support/sim.js";
import { allPass } from "./outcomes.js";

const missing = simulatorNeeds().find(Boolean) ?? enterNamespace();
const runners = [];
test.after.each(() => runners.splice(0).map((runner) => runner.close()));

if (!missing) makeLink();

async function serve(address, port, wrap = (socket) => socket) {
  const endpoint = new CoapEndpoint({ socket: wrap(await UdpSocket.open({ address, port })), leisureMs: 20 });
  runners.push(run(endpoint));
  return new CoapServer({ endpoint });
}

needs(test, missing)("requests, blocks, loops, look-up and errors work on XS", async () => {
  const server = await serve("127.0.0.1", 5683);
  const stored = new Uint8Array(3000);
  server.resource("/json", saying('{"é":1}', { format: Format.Json }));
  server.resource("/store", { upload: { buffer: stored }, put() {}, get: (_, response) => response.append(stored) });
  server.resource("/observers", { get: (_, response) => response.integer(server.observerCount) });
  const count = server.resource("/count", { observable: true, get: (_, response) => response.integer(Date.now()) });
  setInterval(() => count.changed(), 50).unref();
  for (const address of ["192.0.2.1", "192.0.2.2"]) {
    const member = await serve(address, 5690);
    member.endpoint.socket.join("224.0.1.187");
    member.resource("/", saying("here", { multicast: true }));
  }
  await serve("::1", 5691);
  const resetter = new CoapEndpoint({ socket: await UdpSocket.open({ address: "127.0.0.1", port: 5692 }) });
  runners.push(run(resetter, (event) => event === IncomingEvent.Request && resetter.incoming.scheduleRst()));

  // The simulator gets a hosts file of its own, so that the SDK's resolver has a name to find.
  const hosts = join(temporaryFolder(), "hosts");
  writeFileSync(hosts, "127.0.0.1 localhost lamp.test\n");
  const wrapper = ["unshare", "-m", "sh", "-ec", 'mount --bind "$0" /etc/hosts; exec "$@"', hosts];
  const built = await build("test/sim/promises/manifest.json");
  assert.not.match(built.log, /warning.*static-coap/);
  await allPass(built, 8, { wrapper });
});

withAddon(test, missing)("DTLS and OSCORE work as options on XS", async () => {
  const psk = { identity: "lamp", key: "sesame" };
  (await serve("127.0.0.1", 5684, (socket) => new DtlsSocket({ socket, psk }))).resource("/", saying("by DTLS"));
  const home = temporaryFolder();
  const settings = join(home, "oscore.conf");
  writeFileSync(settings, `masterSecret = ${"11".repeat(16)}\nsenderId = 01\nrecipientId = 02\n`);
  const server = await serve("127.0.0.1", 5683);
  loadOscore(server.endpoint, settings);
  server.resource("/sealed", saying("by OSCORE", { secure: "oscore" }));
  await allPass(await build("test/sim/promises/secure.json"), 3, { env: { XDG_STATE_HOME: home } });
});

test.run();
