// Our client in the simulator against libcoap's and node-coap's servers, over real UDP.
import { suite } from "uvu";
import * as assert from "uvu/assert";
import { libcoapServer, nodeCoapServer } from "../interop/client-servers.js";
import { coapClient, libcoap } from "../support/libcoap.js";
import { needs } from "../support/needs.js";
import { until } from "../support/process.js";
import { simulate, simulatorNeeds } from "../support/sim.js";

const test = suite();
const simTest = needs(test, ...simulatorNeeds(), libcoap());

simTest("it reads, writes, observes and transfers blocks, and allocates nothing in doing so", async () => {
  const [first, second] = [await libcoapServer(), await nodeCoapServer()];
  const copied = (matches) =>
    until("the copy", async () => matches((await coapClient([`${first.origin}/copy`])).stdout));
  let app;
  try {
    app = await simulate("test/sim/client/manifest.json", {
      config: { libcoap: first.port, "node-coap": second.port },
    });
    const outcomes = JSON.parse((await app.line(/^outcomes (.*)/))[1]);
    assert.equal(
      outcomes.filter(({ error }) => error),
      [],
    );
    assert.is(outcomes.length, 11);

    await copied((text) => text.startsWith("e10000"));
    const allocated = await app.allocated(async () => {
      for (const value of ["x".repeat(3000), "small", "y".repeat(1500)]) {
        await coapClient(["-m", "put", "-b", "1024", "-e", value, `${first.origin}/example_data`]);
        await copied((text) => text.trim() === value);
      }
    });
    assert.equal(allocated, { slots: 0, chunkBytes: 0 });
  } finally {
    await Promise.all([app?.stop(), first.stop(), second.stop()]);
  }
});

test.run();
