// Runs the examples of docs/server.md as one program, and makes each request that their comments show.
import { readFileSync } from "node:fs";
import { CoapEndpoint, Code, Format, Option, utf8 } from "static-coap";
import { VirtualNetwork } from "static-coap/memory";
import { CoapServer } from "static-coap/server";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { sample, TestPeer } from "./bench.js";

const page = readFileSync(new URL("../../docs/server.md", import.meta.url), "utf8");
const source = [...page.matchAll(/```js\n(.*?)```/gs)].map((match) => match[1]).join("\n");

const network = new VirtualNetwork();
const socket = network.socket({ port: 5683 });
const peer = new TestPeer(network, "192.0.2.2", socket.local);
const sensor = { celsius: 21.5, humidity: 40, measure: (ticket) => sensor.onMeasured(ticket) };
let stored = "";
const storage = {
  save: (buffer, size) => storage.write(0, buffer, 0, size),
  erase: () => storage.write(0, Uint8Array.of(), 0, 0),
  write(offset, bytes, start, end) {
    stored = stored.slice(0, offset) + Buffer.from(bytes.subarray(start, end));
  },
  commit: () => stored.length,
};
const run = (endpoint) => network.attach(endpoint);
const names = { CoapEndpoint, CoapServer, Code, Format, utf8, socket, run, sensor, storage };
new Function(...Object.keys(names), source.replace(/^import .*/gm, ""))(...Object.values(names));

const shown = [...source.matchAll(/^\/\/ ([A-Z])([A-Z]+) (\S+) (.*?) ?→ (\S+) ?(.*)$/gm)];
for (const [line, initial, rest, target, payload, code, text] of shown) {
  test(line.slice(3), () => {
    const method = initial + rest.toLowerCase();
    const isLong = payload.endsWith(" bytes");
    const body = isLong ? sample(Number.parseInt(payload, 10)) : payload;
    const first = isLong ? peer.upload(method, target, body, 1024) : peer.ask(method, target, { payload });
    const answer = peer.rest(first, method, target);
    assert.equal([first.code, text.endsWith(" bytes") ? `${answer.length} bytes` : answer], [code, text]);
    if (isLong && code === "2.04") assert.is(stored, body);
  });
}

test("every request that the page shows is made", () => assert.is(shown.length, source.split("→").length - 1));

test("the first example notifies its observers", () => {
  assert.ok(peer.ask("Get", "/temperature", { Observe: 0 }).uint(Option.Observe) >= 0);
  sensor.celsius = 22;
  sensor.onChange();
  network.run();
  assert.is(peer.take()[0].text, "22.0");
});

test.run();
