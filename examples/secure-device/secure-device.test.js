import { test as plainTest } from "uvu";
import * as assert from "uvu/assert";
import { libcoapGet, libcoapMissing } from "../../test/dtls/libcoap.js";
import { withAddon } from "../../test/dtls/support.js";
import { execute, start } from "../../test/support/process.js";

const test = withAddon(plainTest, libcoapMissing);
const EXAMPLE = "examples/secure-device/node.js";

test("it serves a client that has the key, refuses one that has not, and prints no key", async () => {
  const device = start(process.execPath, [EXAMPLE, "--port", "0"], {
    env: { ...process.env, COAP_PSK: "lamp:ses:ame" },
  });
  try {
    const [, port] = await device.waitFor(/Serving on coaps:\/\/127\.0\.0\.1:(\d+)/);
    await libcoapGet("gnutls", ["-u", "lamp", "-k", "ses"], port, "/whoami");
    await device.waitFor(/refused: the peer used the wrong key/);
    assert.is(await libcoapGet("gnutls", ["-u", "lamp", "-k", "ses:ame"], port, "/whoami"), "lamp");
    assert.match(await libcoapGet("openssl", ["-u", "lamp", "-k", "ses:ame"], port, "/temperature"), /^2\d\.\d$/);
    assert.not.match(device.stdout + device.stderr, "ses:ame");
  } finally {
    await device.stop();
  }
});

plainTest("it does not start without a key", async () => {
  const { status, stderr } = await execute(process.execPath, [EXAMPLE, "--psk", "sesame"]);
  assert.equal([status, stderr], [1, "the device needs a key; give --psk IDENTITY:KEY\n"]);
});

plainTest.run();
