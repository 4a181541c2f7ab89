// Groups, zones and names, in a network namespace whose one link leads nowhere.
import { CoapEndpoint } from "static-coap";
import { run, UdpSocket } from "static-coap/node";
import { CoapServer } from "static-coap/server";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { needs } from "../support/needs.js";
import { enterNamespace } from "../support/process.js";
import { cli, makeLink, saying, serve } from "./support.js";

const missing = enterNamespace();
const networkTest = needs(test, missing);
const runners = [];

if (!missing) {
  makeLink();
  for (const [address, body] of [
    ["192.0.2.1", "one\nline"],
    ["192.0.2.2", Uint8Array.of(0xff, 0)],
  ]) {
    const socket = await UdpSocket.open({ address, port: 5683 });
    socket.join("224.0.1.187");
    const endpoint = new CoapEndpoint({ socket, leisureMs: 20 });
    new CoapServer({ endpoint, discovery: { multicast: true } }).resource("/a", saying(body, { multicast: true }));
    runners.push(run(endpoint));
  }
}
test.after(() => runners.map((runner) => runner.close()));

const lines = ({ stdout }) => stdout.trimEnd().split("\n").sort();

networkTest("a group's replies each get a line with their sender", async () => {
  const result = await cli("get", "224.0.1.187/a", "--timeout", "1");
  assert.equal([result.status, lines(result)], [0, ["192.0.2.1:5683 2.05 one\\x0aline", "192.0.2.2:5683 2.05 0xff00"]]);
  assert.is(lines(await cli("get", "224.0.1.187/a", "--count", "1")).length, 1);
  assert.is((await cli("get", "224.0.1.187/none", "--timeout", "0.3")).status, 3);
  assert.is((await cli("observe", "224.0.1.187/a")).status, 2);
});

networkTest("discover lists a group's resources by sender", async () => {
  const table = await cli("discover", "224.0.1.187", "--count", "2");
  assert.equal(lines(table), ["192.0.2.1:5683  /a", "192.0.2.2:5683  /a", "SENDER          RESOURCE  ATTRIBUTES"]);
  const links = JSON.parse((await cli("discover", "224.0.1.187", "--count", "2", "--json")).stdout);
  assert.equal(links.map(({ sender }) => sender).sort(), ["192.0.2.1:5683", "192.0.2.2:5683"]);
});

networkTest("a zone reaches the socket, and never the wire", async () => {
  const { port, seen } = await serve({ "/a": saying("near") }, { address: "fe80::1%near" });
  for (const zone of ["%25near", "%near"]) assert.is((await cli("get", `[fe80::1${zone}]:${port}/a`)).stdout, "near");
  for (const line of seen) assert.match(line, /^CON GET id=\d+ token=\w+ Uri-Path="a"$/);
  const { status, stderr } = await cli("get", `[fe80::1%none]:${port}/a`);
  assert.is(status, 3);
  assert.match(stderr, "names no network interface");
});

networkTest("a name that cannot be looked up, and a network with no route, exit with 3 and say so", async () => {
  const unknown = await cli("get", "nothing.invalid");
  assert.is(unknown.status, 3);
  assert.match(unknown.stderr, "cannot look up nothing.invalid");
  const unreachable = await cli("get", "198.51.100.1", "--timeout", "0.3");
  assert.is(unreachable.status, 3);
  assert.match(unreachable.stderr, /sending failed with E(NET|HOST)UNREACH/);
});

test.run();
