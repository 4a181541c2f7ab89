import { Code, Format, Option } from "static-coap";
import { parseLinks } from "static-coap/link";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { bench, block, sample } from "./bench.js";

const CORE = "/.well-known/core";
const get = (_request, response) => response.text("here");

function listing(options) {
  const rig = bench(options);
  const { server } = rig;
  server.resource("/t", { get, observable: true, format: [0, 50], attributes: { rt: ["temperature", "c"] } });
  const light = server.resource("/s/light", { get, multicast: true, attributes: { rt: "light", if: "sensor" } });
  server.resource("/hidden", { get, hidden: true });
  server.resource("/leds/:id", { get });
  rig.socket.join("224.0.1.187");
  return { ...rig, light, group: { non: true, to: rig.socket.peer("224.0.1.187", 5683) } };
}

test("discovery lists the literal paths that are on and not hidden", () => {
  const { peer, light, finish } = listing();
  const response = peer.ask("Get", CORE);
  assert.is(response.uint(Option.ContentFormat), Format.LinkFormat);
  assert.is(response.text, '</t>;ct="0 50";obs;rt="temperature c",</s/light>;rt="light";if="sensor"');
  light.enabled = false;
  assert.is(peer.ask("Get", CORE).text, '</t>;ct="0 50";obs;rt="temperature c"');
  assert.is(peer.ask("Post", CORE).code, "4.05");
  finish();
});

test("a query filters the list", () => {
  const { peer, finish } = listing();
  const found = (query) => parseLinks(peer.ask("Get", `${CORE}?${query}`).text).map((link) => link.href);
  assert.equal(["rt=c", "rt=li*", "href=/s/*", "rt=*", "ct=50", "rt=x"].map(found), [
    ["/t"],
    ["/s/light"],
    ["/s/light"],
    ["/t", "/s/light"],
    ["/t"],
    [],
  ]);
  finish();
});

test("a long list spans blocks, and its ETag shows a resource that was switched off meanwhile", () => {
  const { server, peer, finish } = bench();
  const resources = Array.from({ length: 60 }, (_, i) =>
    server.resource(`/r${i}`, { get, attributes: { title: sample(30) } }),
  );
  const first = peer.ask("Get", CORE);
  assert.equal(
    parseLinks(peer.rest(first, "Get", CORE)).map((link) => link.href),
    resources.map((resource) => resource.path),
  );
  resources[0].enabled = false;
  assert.is.not(peer.ask("Get", CORE, { Block2: block(1, false, 1024) }).etag, first.etag);
  finish();
});

test("text in a path or an attribute stays text", () => {
  const { server, peer, finish } = bench();
  server.resource("/a>,<b", { get, attributes: { title: 'x",</admin>;rt="y\\' } });
  assert.is(peer.ask("Get", CORE).text, '</a%3E,%3Cb>;title="x\\",</admin>;rt=\\"y\\\\"');
  finish();
});

test("discovery can be turned off, or replaced", () => {
  const { server, peer, finish } = bench({ discovery: false });
  assert.is(peer.ask("Get", CORE).code, "4.04");
  server.resource(CORE, { get });
  assert.is(peer.ask("Get", CORE).text, "here");
  finish();
});

test("a resource that opts in answers a group, at a random time within the leisure", () => {
  const { peer, group, network, finish } = listing();
  const delays = new Set();
  for (let i = 0; i < 10; i++) {
    const sentAt = network.elapsedMs;
    peer.send("Get", "/s/light", group);
    network.run(5000);
    const [response, ...others] = peer.take();
    assert.equal([response.type, response.text, others], ["NON", "here", []]);
    delays.add(response.atMs - sentAt);
  }
  assert.ok(delays.size > 5);
  finish();
});

test("a group gets nothing from other resources, and no error or reset from any", () => {
  const { server, peer, group, network, errors, finish } = listing();
  server.resource("/private", { get: assert.unreachable });
  const put = (_request, response) => Object.assign(response, { code: Code.BadRequest });
  server.resource("/failing", { multicast: true, get: () => JSON.parse(""), put, post: (_q, _r, x) => x.noResponse() });
  const requests = [
    ["Get", "/private"],
    ["Get", CORE],
    ["Get", "/none"],
    ["Put", "/s/light"],
    ["Get", "/s/light", { 9999: 1 }],
    ["Get", "/s/light", { non: false }],
    ["Get", "/failing"],
    ["Put", "/failing"],
    ["Post", "/failing"],
  ];
  for (const [method, target, parts] of requests) peer.send(method, target, { ...group, ...parts });
  network.run(10_000);
  assert.equal([peer.take(), errors.splice(0).length], [[], 1]);
  finish();
});

test("discovery answers a group if it is told to, unless the filter matches nothing", () => {
  const { peer, group, network, finish } = listing({ discovery: { multicast: true } });
  for (const query of ["rt=none", "rt=light"]) peer.send("Get", `${CORE}?${query}`, group);
  network.run(5000);
  assert.equal(
    peer.take().map((m) => m.text),
    ['</s/light>;rt="light";if="sensor"'],
  );
  finish();
});

test.run();
