import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { CoapEndpoint } from "static-coap";
import { run, UdpSocket } from "static-coap/node";
import { loadOscore } from "static-coap/oscore/node";
import { CoapServer } from "static-coap/server";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { root } from "../../scripts/ready.mjs";
import { execute } from "../support/process.js";

const page = readFileSync(join(root, "docs/oscore.md"), "utf8");
const block = (language) => page.split(`\`\`\`${language}\n`)[1].split("```")[0];

test("the example for Node reads a protected resource, twice, and names a wrong secret", async () => {
  // Inside the checkout, so that the example finds the package by its name.
  mkdirSync(join(root, ".cache"), { recursive: true });
  const cwd = mkdtempSync(join(root, ".cache/oscore-docs-"));
  const socket = await UdpSocket.open({ address: "127.0.0.1" });
  const endpoint = new CoapEndpoint({ socket });
  try {
    const settings = block("ini");
    writeFileSync(
      join(cwd, "server.oscore"),
      settings.replace(/sender|recipient/g, (end) => (end === "sender" ? "recipient" : "sender")),
    );
    writeFileSync(join(cwd, "main.mjs"), block("js").replace("5683", socket.port));
    loadOscore(endpoint, join(cwd, "server.oscore"));
    new CoapServer({ endpoint }).resource("/door", { secure: "oscore", get: (_, response) => response.text("shut") });
    run(endpoint);
    const example = (contents) => {
      writeFileSync(join(cwd, "client.oscore"), contents);
      return execute(process.execPath, ["main.mjs"], { cwd });
    };
    for (let i = 0; i < 2; i++) assert.is((await example(settings)).stdout, "shut\n");
    assert.match((await example(settings.replace("0f10", "0f11"))).stderr, /^Unverified .*same master secret/);
  } finally {
    endpoint.protection?.close();
    endpoint.close();
    rmSync(cwd, { recursive: true });
  }
});

test.run();
