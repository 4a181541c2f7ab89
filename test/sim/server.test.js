// The plugtest server and the firmware example in the simulator, with libcoap as their client.
import { suite } from "uvu";
import * as assert from "uvu/assert";
import { libcoapSuite, noise, sha256, uploadFirmware } from "../interop/server-suite.js";
import { coapClient, libcoap } from "../support/libcoap.js";
import { needs } from "../support/needs.js";
import { simulate, simulatorNeeds } from "../support/sim.js";

const checks = [...simulatorNeeds(), libcoap()];

/** Runs the tests that `declare` adds against one example, which is started once. */
function withExample(name, declare) {
  const test = suite(name);
  const running = {};
  test.before(async () => {
    if (checks.some(Boolean)) return;
    running.app = await simulate(`examples/${name}/manifest.json`, { config: { port: 0 } });
    [, running.origin] = await running.app.line(/Serving on (\S+)\. /);
  });
  test.after(() => running.app?.stop());
  declare(needs(test, ...checks), running);
  test.run();
}

withExample("plugtest", (test, running) => {
  // Each is measured from its first request, as nothing may be put off until then.
  const allocatingNothing = (name, body) =>
    test(`${name}, and the server allocates nothing`, async () => {
      assert.equal(await running.app.allocated(body), { slots: 0, chunkBytes: 0 });
    });

  libcoapSuite(allocatingNothing, () => running.origin);

  allocatingNothing("libcoap uses the other resources", async () => {
    for (const [method, target, expected, ...args] of [
      ["put", "/test", "2.04", "-e", "text"],
      ["post", "/test", "2.01", "-e", "text"],
      ["get", "/location1/location2/location3", "2.05"],
      ["delete", "/test", "2.02"],
      ["get", "/query?a=1&b=2", "2.05"],
      ["post", "/location-query", "2.01"],
      ["get", "/multi-format", "2.05", "-A", "41"],
      ["put", "/validate", "4.12", "-O", "1,0x01", "-e", "text"],
      ["put", "/create1", "2.01", "-O", "5", "-e", "text"],
      ["post", "/large-create", "2.01", "-e", "text"],
      ["get", "/large-create/1", "2.05"],
      ["put", "/obs", "2.04", "-e", "text"],
      ["delete", "/obs", "2.02"],
      ["get", "/obs-pumping", "2.05"],
      ["get", "/path", "2.05"],
    ]) {
      const { stdout, stderr } = await coapClient(["-v", "7", "-m", method, ...args, running.origin + target]);
      assert.match(stdout + stderr, `t:ACK c:${expected}`, `${method} ${target}`);
    }
  });

  test("it prints nothing but where it serves", () => {
    assert.equal(
      running.app.lines.filter((line) => !/^Serving on|^ {2}coap-client|^#meter|^$/.test(line)),
      [],
    );
  });
});

withExample("firmware", (test, running) => {
  test("libcoap uploads 1 MB, which allocates no more than 2 KB does", async () => {
    async function upload(size) {
      assert.is((await uploadFirmware(running.origin, noise(size, 1))).stderr, "");
      await running.app.line(new RegExp(`Verified an image of ${size} bytes`));
    }
    await upload(1000);
    const small = await running.app.allocated(() => upload(2048));
    const large = await running.app.allocated(() => upload(1 << 20));
    assert.is(large.slots, small.slots);
    // The line that it prints is three digits longer.
    assert.ok(large.chunkBytes - small.chunkBytes <= 32, JSON.stringify({ small, large }));
  });

  test("an image with another digest is discarded", async () => {
    assert.match((await uploadFirmware(running.origin, noise(5000, 1), sha256("other"))).stderr, /^4\.22/);
    await running.app.line(/Discarded an image/);
  });
});
