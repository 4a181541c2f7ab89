import { Code, Format, IncomingEvent, Option, Status, utf8 } from "static-coap";
import { CoapServer } from "static-coap/server";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { bench, sample, unhex } from "./bench.js";

const says = (text) => (_request, response) => response.text(text);

test("a GET gets the bytes of RFC 7252 figure 17", () => {
  const { server, peer, network, finish } = bench();
  server.resource("/temperature", { get: says("22.3 C") });
  peer.raw(unhex("4101 7d35 20 bb 74656d7065726174757265"));
  network.run();
  assert.is(peer.take()[0].hex, "61457d3520ff32322e332043");
  finish();
});

test("each method reaches its handler, and has the code that suits it", () => {
  const { server, peer, finish } = bench();
  const codes = {
    Get: "2.05",
    Post: "2.04",
    Put: "2.04",
    Delete: "2.02",
    Fetch: "2.05",
    Patch: "2.04",
    IPatch: "2.04",
  };
  server.resource("/r", Object.fromEntries(Object.keys(codes).map((name) => [name.toLowerCase(), says(name)])));
  for (const [method, code] of Object.entries(codes)) {
    const response = peer.ask(method, "/r");
    assert.equal([response.code, response.text], [code, method]);
  }
  finish();
});

test("an unknown path gets 4.04, and a method with no handler 4.05, each with the token", () => {
  const { server, peer, finish } = bench();
  server.resource("/r", { get: says("x") });
  server.resource("/all", { get: says("get"), any: says("any") });
  assert.is(peer.ask("Get", "/s", { id: 1, token: "0102" }).hex, "628400010102");
  assert.is(peer.ask("Put", "/r", { id: 2, token: "0102" }).hex, "628500020102");
  assert.is(peer.ask(0x1f, "/all").code, "4.05");
  assert.equal([peer.ask("Get", "/all").text, peer.ask("Patch", "/all").text], ["get", "any"]);
  assert.is(peer.ask("Get", "/s", { non: true }).type, "NON");
  finish();
});

test("paths match byte for byte, whatever other options there are", () => {
  const { server, peer, finish } = bench();
  const paths = ["/", "/a", "/a/", "/a/b", "/a%2Fb", "/a%01b", "/ab", "//a", "/%3Aa", "/%2A", "/é", "/Aa", "/BB"];
  paths.push(`/${sample(13)}`, `/${sample(255)}/${sample(20)}`);
  for (const target of paths) server.resource(target, { get: says(target) });
  for (const target of paths) {
    assert.is(peer.ask("Get", target).text, target);
    assert.is(peer.ask("Get", `${target}?q`, { UriHost: "h", token: "" }).text, target);
  }
  for (const target of ["/A", "/a/b/", "/a//b", "/b"]) assert.is(peer.ask("Get", target).code, "4.04");
  finish();
});

test("the most specific path wins, in any order of declaration", () => {
  const paths = ["/*", "/:x/b", "/a/*", "/a/:y/*", "/a/:y", "/c/:y", "/a/b"];
  const expected = {
    "/a/b": "/a/b",
    "/a/c": "/a/:y",
    "/c/b": "/c/:y",
    "/z/b": "/:x/b",
    "/a/b/c": "/a/:y/*",
    "/a": "/a/*",
    "/z": "/*",
    "/": "/*",
  };
  for (const order of [paths, [...paths].reverse()]) {
    const { server, peer, finish } = bench();
    for (const target of order) server.resource(target, { get: says(target) });
    for (const [target, winner] of Object.entries(expected)) assert.is(peer.ask("Get", target).text, winner);
    finish();
  }
});

test("parameters and wildcards are read in place, by position or name", () => {
  const { server, peer, finish } = bench();
  let read;
  server.resource("/rooms/:room/leds/:led/*", {
    get(request, _response, exchange) {
      const rest = [];
      for (let at = exchange.parameter("*"); at !== 0; at = request.nextRepeat(at)) rest.push(request.optionText(at));
      read = [exchange.parameterText(0), exchange.parameterInteger("led"), exchange.parameterInteger(0), rest];
      read.push(exchange.parameter(3), exchange.parameterText("other"));
    },
  });
  peer.ask("Get", "/rooms/a%2Fb/leds/12/x/y");
  assert.equal(read, ["a/b", 12, Number.NaN, ["x", "y"], 0, undefined]);
  peer.ask("Get", "/rooms//leds/-1?q");
  assert.equal(read, ["", -1, Number.NaN, [], 0, undefined]);
  finish();
});

test("query values are read in place", () => {
  const { server, peer, finish } = bench();
  const [N, ON] = ["n", "on"].map(utf8);
  let read;
  server.resource("/q", {
    get(_request, _response, x) {
      read = [x.query(N) !== 0, x.queryInteger(N), x.queryDecimal(N), x.queryEquals(N, ON), x.queryText("n")];
    },
  });
  const cases = {
    "nn=1&n=42&n=7": [true, 42, 42, false, "42"],
    "n=-1.5": [true, Number.NaN, -1.5, false, "-1.5"],
    "n=on": [true, Number.NaN, Number.NaN, true, "on"],
    "n=on%26n=": [true, Number.NaN, Number.NaN, false, "on&n="],
    n: [true, Number.NaN, Number.NaN, false, ""],
    "m=1&": [false, Number.NaN, Number.NaN, false, undefined],
  };
  for (const [query, values] of Object.entries(cases)) {
    peer.ask("Get", `/q?${query}`);
    assert.equal(read, values, query);
  }
  finish();
});

test("the fallback takes unknown paths, and those that are switched off", () => {
  const { server, peer, finish } = bench();
  const resource = server.resource("/r", { get: says("r"), enabled: false });
  assert.is(peer.ask("Get", "/r").code, "4.04");
  const fallback = server.fallback({ get: says("fallback") });
  assert.is(peer.ask("Get", "/r").text, "fallback");
  assert.is(peer.ask("Put", "/other").code, "4.04");
  resource.enabled = true;
  assert.is(peer.ask("Get", "/r").text, "r");
  fallback.enabled = false;
  assert.is(peer.ask("Get", "/other").code, "4.04");
  finish();
});

test("proxy requests get 5.05 unless a handler takes them", () => {
  const { server, peer, finish } = bench();
  server.resource("/r", { get: says("r") });
  assert.is(peer.ask("Get", "/", { ProxyUri: "coap://h/r" }).code, "5.05");
  assert.is(peer.ask("Get", "/r", { ProxyScheme: "coap" }).code, "5.05");
  server.proxy({ any: says("proxied") });
  assert.is(peer.ask("Put", "/r", { ProxyScheme: "coap" }).text, "proxied");
  finish();
});

test("Accept chooses among the formats, or gets 4.06", () => {
  const { server, peer, finish } = bench();
  server.resource("/r", { format: [Format.Json, Format.Text], maxAge: 5, get: (_q, r, x) => r.integer(x.format) });
  server.resource("/own", { get: (_request, response) => response.format(Format.Cbor).byte(1) });
  assert.is(peer.ask("Get", "/r", { id: 1, token: "" }).hex, "60450001c1322105ff3530");
  assert.is(peer.ask("Get", "/r", { id: 2, token: "", Accept: 0 }).hex, "60450002c02105ff30");
  assert.is(peer.ask("Get", "/r", { Accept: 60 }).code, "4.06");
  assert.is(peer.ask("Get", "/own", { Accept: 60 }).code, "2.05");
  assert.is(peer.ask("Get", "/own", { Accept: 0 }).code, "4.06");
  finish();
});

test("an error, or a change with no body, gets no Content-Format", () => {
  const { server, peer, finish } = bench();
  const get = (_request, response) => {
    response.text("why").code = Code.Forbidden;
  };
  server.resource("/r", { format: Format.Json, maxAge: 5, get, put() {} });
  assert.is(peer.ask("Get", "/r", { id: 1, token: "" }).hex, "60830001ff776879");
  assert.is(peer.ask("Put", "/r", { id: 2, token: "" }).hex, "60440002");
  finish();
});

test("a Content-Format that the resource does not take gets 4.15", () => {
  const { server, peer, finish } = bench();
  server.resource("/r", { accepts: [Format.Text, Format.MergePatch], any() {} });
  assert.is(peer.ask("Put", "/r", { ContentFormat: 50, payload: "1" }).code, "4.15");
  assert.is(peer.ask("Put", "/r", { ContentFormat: 0, payload: "1" }).code, "2.04");
  assert.is(peer.ask("Put", "/r", { payload: "1" }).code, "2.04");
  assert.is(peer.ask("Patch", "/r", { payload: "1" }).code, "4.15");
  assert.is(peer.ask("Patch", "/r", { ContentFormat: 52, payload: "1" }).code, "2.04");
  finish();
});

test("an unknown, repeated or wrongly sized critical option gets 4.02", () => {
  const { server, peer, finish } = bench();
  server.resource("/r", { get: says("r") });
  for (const bad of [{ 9999: 1 }, { Block2: [unhex("01"), unhex("11")] }, { Accept: unhex("000000") }]) {
    assert.is(peer.ask("Get", "/r", bad).code, "4.02");
  }
  assert.is(peer.ask("Get", "/r", { 9998: 1 }).code, "2.05");
  finish();
});

test("a handler that throws gives a bare 5.00 and one callback, and frees its slot", () => {
  const { server, peer, errors, finish } = bench({ endpoint: { incoming: 1 } });
  server.resource("/r", {
    get(_request, response) {
      response.format(0).text("secret");
      throw new Error("broken");
    },
  });
  for (const id of [1, 2]) assert.is(peer.ask("Get", "/r", { id }).hex, `61a0000${id}7a`);
  assert.equal(errors.splice(0), ["broken", "broken"]);
  assert.is(server.counters.errors, 2);
  finish();
});

test("an error callback that throws does not stop the server", () => {
  const fail = () => assert.unreachable();
  const { server, peer, finish } = bench({ onError: fail });
  server.resource("/r", { get: fail });
  assert.is(peer.ask("Get", "/r").code, "5.00");
  finish();
});

test("a response that cannot be sent gives 5.00, and its cause", () => {
  const { server, peer, errors, finish } = bench();
  const faults = [
    [(response) => response.decimal(Number.NaN, 1), /cannot be written/],
    [(response) => response.option(Option.LocationPath, sample(1200)), /raise messageSize/],
    [(response) => Object.assign(response, { code: Code.Get }), /no response code/],
  ];
  server.resource("/:n", { get: (_request, response, x) => faults[x.parameterInteger(0)][0](response) });
  faults.forEach(([, cause], n) => {
    assert.is(peer.ask("Get", `/${n}`).code, "5.00");
    assert.match(errors.pop(), cause);
  });
  finish();
});

function deferring(options) {
  const rig = bench(options);
  const tickets = [];
  rig.server.resource("/slow", { format: 0, any: (_request, _response, exchange) => tickets.push(exchange.defer()) });
  return { ...rig, tickets };
}

test("a deferred answer is piggybacked if it is early, and otherwise follows an empty ACK", () => {
  const { server, peer, network, tickets, finish } = deferring();
  peer.send("Get", "/slow");
  network.run(300);
  assert.is(server.resume(tickets[0], says("early")), Status.Ok);
  assert.is(server.resume(tickets[0], says("twice")), Status.Forbidden);
  peer.send("Get", "/slow");
  network.run(5000);
  server.resume(tickets[1], says("late"));
  network.run();
  assert.equal(
    peer.take().map((m) => [m.atMs, m.type, m.code, m.text, m.uint(Option.ContentFormat)]),
    [
      [300, "ACK", "2.05", "early", 0],
      [1300, "ACK", "0.00", "", -1],
      [5300, "CON", "2.05", "late", 0],
    ],
  );
  finish();
});

test("a late answer never reaches the request that has taken its slot", () => {
  const { server, peer, network, tickets, events, finish } = deferring({ endpoint: { incoming: 1 } });
  peer.send("Get", "/slow", { token: "01" });
  network.run(60_000);
  assert.is(peer.take().pop().code, "5.00");
  assert.ok(events.includes(IncomingEvent.Expired));
  assert.is(server.resume(tickets[0], says("first")), Status.Forbidden);
  peer.ask("Get", "/slow", { token: "02" });
  for (const bad of [tickets[0], -1, 0.5, undefined, Number.NaN])
    assert.is(server.resume(bad, says("")), Status.Forbidden);
  assert.is(server.resume(tickets[1]), Status.Invalid);
  server.resume(tickets[1], says("second"));
  network.run();
  assert.equal(
    peer.take().map((m) => [m.token, m.text]),
    [["02", "second"]],
  );
  finish();
});

test("a full server answers 5.03 with Max-Age", () => {
  const { peer, newPeer, finish } = deferring({ endpoint: { incoming: 1 } });
  peer.ask("Get", "/slow");
  const refusal = newPeer().ask("Get", "/slow");
  assert.equal([refusal.code, refusal.uint(Option.MaxAge)], ["5.03", 2]);
  finish();
});

test("a handler may resume its own request, or another", () => {
  const { server, peer, newPeer, tickets, finish } = deferring();
  server.resource("/own", { get: (_request, _response, exchange) => server.resume(exchange.defer(), says("own")) });
  server.resource("/release/:n", {
    post(_request, response, exchange) {
      server.resume(tickets[0], says("released"));
      response.integer(exchange.parameterInteger(0));
    },
  });
  assert.is(peer.ask("Get", "/own").text, "own");
  peer.ask("Get", "/slow");
  assert.is(newPeer().ask("Post", "/release/7").text, "7");
  assert.is(peer.take()[0].text, "released");
  finish();
});

test("No-Response silences the classes that it names, and a CON still gets its ACK", () => {
  const { server, peer, finish } = bench();
  let runs = 0;
  server.resource("/:code", {
    put(_request, response, exchange) {
      runs++;
      response.code = (exchange.parameterInteger(0) << 5) | 4;
    },
  });
  const heard = (NoResponse) => [2, 4, 5].filter((kind) => peer.ask("Put", `/${kind}`, { non: true, NoResponse }));
  assert.equal([0, 2, 8, 16, 18, 26].map(heard), [[2, 4, 5], [4, 5], [2, 5], [2, 4], [4], []]);
  assert.is(runs, 18);
  assert.is(peer.ask("Put", "/2", { id: 9, NoResponse: 2 }).hex, "60000009");
  assert.is(peer.ask("Put", "/no/such", { non: true, NoResponse: 8 }), undefined);
  finish();
});

test("bad declarations are refused with their cause", () => {
  const { server, endpoint } = bench();
  const get = says("");
  server.resource("/a", { get });
  server.resource("/a/:b", { get });
  const resources = [
    ["/a", { get }, /is taken/],
    ["/%61", { get }, /is taken by "\/a"/],
    ["/a/:c", { get }, /is taken/],
    ["a", { get }, /must begin with/],
    [5, { get }, /give a string/],
    ["/b?c", { get }, /has a query/],
    ["/*/b", { get }, /only at its end/],
    ["/:b/:b", { get }, /a name of its own/],
    ["/b", undefined, /needs an object/],
    ["/b", {}, /has no handler/],
    ["/b", { get: "text" }, /get is of type string/],
    ["/b", { get, secured: true }, /secured is not an option/],
    ["/b", { get, secure: "tls" }, /secure is tls/],
    ["/b", { get, format: "text/plain" }, /format is "text\/plain"/],
    ["/b", { get, format: [] }, /empty list/],
    ["/b", { put: get, observable: true }, /give it a get/],
    ["/b", { get, upload: {} }, /needs a buffer or a chunk/],
    ["/b", { get, upload: { buffer: new Uint8Array(4), maxSize: 5 } }, /the largest is 4/],
    ["/b", { get, attributes: { "a b": 1 } }, /attribute name/],
  ];
  for (const [target, options, cause] of resources) assert.throws(() => server.resource(target, options), cause);
  server.resource("/b", { get });
  assert.throws(() => new CoapServer({}), /endpoint is missing/);
  assert.throws(() => new CoapServer({ endpoint, blockSize: 100 }), /power of two/);
  assert.throws(() => new CoapServer({ endpoint, observers: -1 }), /the smallest is 0/);
  assert.throws(() => new CoapServer({ endpoint, observer: 8 }), /observer is not an option/);
  assert.throws(
    () => bench({ endpoint: { outgoing: 0 } }).server.resource("/o", { get, observable: true }),
    /outgoing is 0/,
  );
});

test.run();
