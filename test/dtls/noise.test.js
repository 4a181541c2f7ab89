// Handshakes whose datagrams are damaged on the way, at random but from a seed.
import { test as plainTest } from "uvu";
import * as assert from "uvu/assert";
import { makeKey, makePki } from "../support/certificates.js";
import { missing, PSK, stage, withAddon } from "./support.js";

const test = withAddon(plainTest);
const { ca, server: own } = missing ? {} : makePki();
const raw = makeKey();
const MODES = {
  "a pre-shared key": [300, { psk: PSK }],
  "a hint": [300, { psk: { ...PSK, hint: "hall", choose: () => undefined } }],
  certificates: [40, { certificate: { cert: own?.cert, key: own?.key, ca: ca?.cert }, serverName: "localhost" }],
  "raw keys": [150, { rawKey: { key: raw.key, trusted: raw.publicKey } }],
};

for (const [name, [rounds, options]] of Object.entries(MODES)) {
  test(`with ${name}, a damaged handshake either completes or is reported, and leaves nothing behind`, () => {
    const { network, server, visit } = stage(options, { seed: 7 });
    const below = (limit) => (network.random.next() >>> 0) % limit;
    let failures = 0;
    for (let round = 0; round < rounds; round++) {
      let countdown = below(options.psk ? 10 : 15);
      network.filter = (bytes, start, length) => {
        if (countdown-- === 0) bytes[start + below(round % 2 ? length : Math.min(length, 30))] ^= 1 + below(255);
        return true;
      };
      const client = visit(options);
      network.run(61_000);
      assert.ok(client.events.length > 0 && client.got.every((text) => text === "ping"), `round ${round}`);
      if (client.events[0].startsWith("failed")) failures++;
      client.socket.close();
      network.detach(client);
      network.run(300_000);
      assert.is(server.nextTimeout(), Infinity, `round ${round}`);
    }
    assert.ok(failures > rounds / 10 && failures < rounds, `${failures} failed`);
    assert.ok(server.got.every((text) => text === "ping"));
    network.filter = undefined;
    assert.equal(visit(options).got, ["ping"]);
  });
}

plainTest.run();
