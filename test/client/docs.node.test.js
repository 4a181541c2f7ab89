import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { root } from "../../scripts/ready.mjs";

const page = readFileSync(join(root, "docs/client.md"), "utf8");

/** The first example brings its own client, and gets a device on a free port of loopback. */
const overUdp = (example) => `
  import { deviceOverUdp } from "./test/client/device.js";
  const device = await deviceOverUdp();
  ${example.replace("5683", "device.port").replace("runner.close();", "runner.close(); device.close();")}`;

const inMemory = (example) => `
  import { Code, Format, path } from "static-coap";
  import { formatPeer } from "static-coap/address";
  import { CoapRequest, Outcome } from "static-coap/client";
  import { deviceInMemory } from "./test/client/device.js";
  const { client, device, live } = deviceInMemory();
  ${example}
  live();`;

for (const [index, [, example]] of [...page.matchAll(/```js\n(.*?)```/gs)].entries()) {
  test(`example ${index + 1} of docs/client.md prints what its comments say`, () => {
    const promised = [...example.matchAll(/console\.log\(.* \/\/ (.*)/g)].map((match) => match[1]);
    const options = {
      cwd: root,
      input: (index === 0 ? overUdp : inMemory)(example),
      encoding: "utf8",
      timeout: 30_000,
    };
    assert.equal(execFileSync(process.execPath, ["--input-type=module"], options).trimEnd().split("\n"), promised);
  });
}

test.run();
