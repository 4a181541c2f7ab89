import { UdpSocket } from "static-coap/node";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { needs } from "../support/needs.js";
import { execute, hasIPv6, start } from "../support/process.js";
import { freshClone, repository, userEnvironment } from "./checkout.js";

const npm = (...args) => ["npm", ["start", "--silent", "--", ...args]];

/** Starts the example, reads its temperature with the client example, and returns the address that it printed. */
async function serves(args, options) {
  const server = start(...npm("--port", "0", ...args), { env: userEnvironment, limitMs: 300_000, ...options });
  try {
    const [, host, port] = await server.waitFor(/coap:\/\/\[?([\d.:]+?)\]?:(\d+)\/temperature\s/);
    const client = await execute(...npm("client", "--host", host, "--port", port));
    assert.match(client.stdout, /^\d+(\.\d)? °C\n$/);
    // Another loopback address has the port free only if the example took 127.0.0.1 alone.
    if (process.platform === "linux") (await UdpSocket.open({ address: "127.0.0.2", port: Number(port) })).close();
    return host;
  } finally {
    await server.stop();
  }
}

async function assertRefused(args, message) {
  const { status, stdout, stderr } = await execute(...npm(...args));
  assert.equal([status, stdout], [1, ""]);
  assert.match(stderr, /^.+\n$/);
  assert.match(stderr, message);
}

needs(test, repository())("npm start on a fresh clone installs, builds and serves on 127.0.0.1 alone", async () => {
  assert.is(await serves([], { cwd: freshClone() }), "127.0.0.1");
});

if (hasIPv6) {
  test("npm start serves on the address given with --host", async () => {
    assert.is(await serves(["--host", "::1"]), "::1");
  });
}

test("npm start names a port that is in use, in one line", async () => {
  const taken = await UdpSocket.open({ address: "127.0.0.1" });
  await assertRefused(["--port", String(taken.port)], new RegExp(`${taken.port}.* in use`)).finally(() =>
    taken.close(),
  );
});

test("npm start names a bad option, in one line", async () => {
  await assertRefused(["--port", "70000"], /--port.*70000/);
  await assertRefused(["--port", "http"], /--port.*http/);
  await assertRefused(["--port"], "--port");
  await assertRefused(["--colour"], "--colour");
  await assertRefused(["--host", "300.0.0.1"], "300.0.0.1");
  await assertRefused(["nonesuch"], "nonesuch");
});

test.run();
