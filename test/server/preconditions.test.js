import { Code, Status } from "static-coap";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { bench, sample, unhex } from "./bench.js";

test("a precondition shows the request to an any handler as a GET", () => {
  const { server, peer, finish } = bench();
  const methods = [];
  server.resource("/r", { etag: true, any: (request) => methods.push(request.code) });
  assert.is(peer.ask("Put", "/r", { IfMatch: "none" }).code, "4.12");
  assert.is(peer.ask("Post", "/r", { IfMatch: "" }).code, "2.04");
  assert.equal(methods, [Code.Get, Code.Get, Code.Post]);
  finish();
});

test("a proxy gets preconditions unchecked", () => {
  const { server, peer, finish } = bench();
  let runs = 0;
  server.proxy({ any: (_request, response) => response.integer(++runs) });
  assert.is(peer.ask("Put", "/", { ProxyUri: "coap://h/", IfMatch: "tag" }).text, "1");
  finish();
});

test("If-Match takes the ETag of any format", () => {
  const { server, peer, finish } = bench();
  const write = (_request, response, { format }) => response.integer(format);
  server.resource("/r", { etag: true, format: [0, 50], get: write, put: write });
  const response = peer.ask("Put", "/r", { IfMatch: unhex(peer.ask("Get", "/r", { Accept: 50 }).etag) });
  assert.equal([response.code, response.text], ["2.04", "0"]);
  assert.is(peer.ask("Put", "/r", { IfMatch: "none" }).code, "4.12");
  finish();
});

test("of two deferred writes with one ETag, the second fails", () => {
  const { server, peer, newPeer, network, finish } = bench();
  const [tickets, peers, values] = [[], [peer, newPeer()], ["first"]];
  const resource = server.resource("/r", {
    etag: true,
    get: (_request, response) => response.text(values.join()),
    put: (_request, _response, exchange) => tickets.push(exchange.defer()),
  });
  const IfMatch = unhex(peer.ask("Get", "/r").etag);
  for (const each of peers) each.ask("Put", "/r", { IfMatch });
  // A new version with the same ETag fails nobody.
  resource.changed();
  const statuses = tickets.map((ticket) => server.resume(ticket, () => values.push("next")));
  network.run();
  assert.equal(statuses, [Status.Ok, Status.Forbidden]);
  assert.equal([peers.map((each) => each.take()[0].code), values.length], [["2.04", "4.12"], 2]);
  finish();
});

test("a conditional stream is aborted when another write gets in first", () => {
  const { server, peer, newPeer, finish } = bench();
  let [value, aborts] = [0, 0];
  server.resource("/r", {
    etag: true,
    upload: { chunk() {}, abort: () => aborts++ },
    get: (_request, response) => response.integer(value),
    any: () => value++,
  });
  for (const repeats of [true, false]) {
    const IfMatch = unhex(peer.ask("Get", "/r").etag);
    assert.is(peer.ask("Put", "/r", { IfMatch, Block1: 8, payload: sample(16) }).code, "2.31");
    newPeer().ask("Delete", "/r");
    assert.is(peer.ask("Put", "/r", { IfMatch: repeats ? IfMatch : [], Block1: 16, payload: "x" }).code, "4.12");
  }
  assert.equal([value, aborts], [2, 2]);
  finish();
});

test.run();
