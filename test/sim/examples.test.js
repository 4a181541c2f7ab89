// `npm run sim` and the examples, as a user meets them, with libcoap as the peer.
import { existsSync, readFileSync } from "node:fs";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { needs, program } from "../support/needs.js";
import { execute, loopbacks, start, until } from "../support/process.js";
import { simulatorNeeds } from "../support/sim.js";

const simTest = needs(test, ...simulatorNeeds());
const libcoapTest = needs(test, ...simulatorNeeds(), program("coap-client-notls", "libcoap3-bin"));
const options = { env: { ...process.env, DISPLAY: "", WAYLAND_DISPLAY: "" }, limitMs: 600_000 };
const sim = (...args) => start(process.execPath, ["scripts/sim.mjs", ...args], options);

async function serving(args, body) {
  const device = sim(...args, "--port", "0");
  try {
    const [, origin, port] = await device.waitFor(/coap-client-notls -m get (coap:.*:(\d+))\/temperature/);
    await body({ device, origin, port });
  } finally {
    await device.stop();
  }
}

const coap = async (...args) => (await execute("coap-client-notls", ["-B", "10", ...args])).stdout.trim();

for (const host of loopbacks) {
  libcoapTest(`libcoap and the example client read the device's temperature at ${host}`, () =>
    serving(host === "127.0.0.1" ? [] : ["device", "--host", host], async ({ device, origin, port }) => {
      assert.ok(origin.includes(host));
      assert.match(await coap("-m", "get", `${origin}/temperature`), /^2\d\.\d$/);
      await coap("-m", "put", "-e", "on", `${origin}/led`);
      await device.waitFor(/^LED on$/m);
      assert.is(await coap("-m", "get", `${origin}/led`), "on");
      assert.is(await coap("-m", "post", `${origin}/counter`), "1");

      const { status, stdout } = await sim("client", "--host", host, "--port", port).exited;
      assert.match(stdout, /^2\d(\.\d)? °C\n$/);
      assert.is(status, 0);
    }),
  );
}

simTest("a port in use ends the command with a line that names it", () =>
  serving(["bare-device"], async ({ port }) => {
    const { status, stderr } = await sim("bare-device", "--port", port).exited;
    assert.is(status, 1);
    assert.equal(stderr.trim().split("\n").slice(1), [
      `Error: cannot listen on 127.0.0.1 port ${port}: the port is in use; choose another`,
    ]);
  }),
);

const isRunning = (pid) => existsSync(`/proc/${pid}`) && !/\) Z /.test(readFileSync(`/proc/${pid}/stat`, "utf8"));

for (const signal of ["SIGINT", "SIGTERM", "SIGKILL"]) {
  simTest(`${signal} to the command ends its simulator and its display`, () =>
    serving(["bare-device"], async ({ device: { pid, exited } }) => {
      const children = (await execute("ps", ["-o", "pid=", "--ppid", String(pid)])).stdout.trim().split(/\s+/);
      assert.is(children.filter(isRunning).length, 2);
      process.kill(pid, signal);
      assert.is((await exited).status, signal === "SIGKILL" ? null : 0);
      await until("the children to end", () => !children.some(isRunning));
    }),
  );
}

test("wrong usage gets one line that names the fault", async () => {
  const faults = [
    [["nothing"], /^there is no example "nothing"; choose .*device/],
    [["--port", "65536"], /^--port is 65536/],
    [["device", "extra"], /^"extra" is neither/],
    [[], /^MODDABLE is not set/],
  ];
  for (const [args, message] of faults) {
    const env = { ...process.env, MODDABLE: "" };
    const { status, stderr } = await execute(process.execPath, ["scripts/sim.mjs", ...args], { env });
    assert.match(stderr, message);
    assert.equal([status, stderr.split("\n").length], [1, 2]);
  }
});

test.run();
