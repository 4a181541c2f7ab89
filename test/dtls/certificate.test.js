import { createPrivateKey, X509Certificate } from "node:crypto";
import { DtlsMode } from "static-coap/dtls/node";
import { test as plainTest } from "uvu";
import * as assert from "uvu/assert";
import { makeCertificate, makePki } from "../support/certificates.js";
import { missing, PSK, records, stage, tap, withAddon } from "./support.js";

const test = withAddon(plainTest);
const pki = missing ? {} : makePki();

const showing = ({ cert, key }, more) => ({ certificate: { cert, key, ca: pki.ca.cert, ...more } });
const issued = (name, options) => makeCertificate(name, { issuer: pki.ca, ...options });

/** What a client makes of a server with this certificate. */
function verdict(own, { serverName, address, ...checks } = {}) {
  const { visit } = stage({ address, ...showing(own) });
  return visit({ serverName, ...showing(pki.client, checks) }).events[0];
}

test("each end learns the other's name, with the suite of RFC 7252 §9.1.3.3", () => {
  const { network, server, visit } = stage(showing(pki.server));
  const seen = tap(network);
  const client = visit({ serverName: "localhost", ...showing(pki.client) });
  assert.equal([client.events, server.events, client.got], [["connected localhost"], ["connected sensor-1"], ["ping"]]);
  const { mode, serverName } = server.socket.associationOf(server.from);
  assert.equal([mode, serverName], [DtlsMode.Certificate, "localhost"]);
  const hello = seen.flatMap(records).find(({ name }) => name === "ServerHello").body;
  assert.equal([...hello.subarray(47 + hello[46]).subarray(0, 2)], [0xc0, 0xae]);
});

test("a server refuses each bad client certificate with its cause, and goes on", () => {
  const { server, visit } = stage(showing(pki.server));
  const lapsed = issued("Lapsed", { authority: true, days: [-9, -2] });
  const bad = [
    [issued("old", { days: [-9, -2] }), "Expired", 45],
    [issued("early", { days: [2, 9] }), "Expired", 46],
    [makeCertificate("under a lapsed one", { issuer: lapsed }), "Expired", 45],
    [makeCertificate("self-made"), "Untrusted", 48],
    [makeCertificate("forged", { issuer: makeCertificate("Test root", { authority: true }) }), "Untrusted", 48],
    [makeCertificate("under a device", { issuer: pki.client }), "Untrusted", 48],
    [issued("server only", { usage: "serverAuth" }), "Unsuitable", 43],
  ];
  for (const [own, cause, alert] of bad) {
    assert.equal([visit(showing(own)).events, server.events.at(-1)], [[`failed Alert ${alert}`], `failed ${cause}`]);
  }
  assert.match(visit(showing({})).events[0], "failed Alert");
  assert.is(server.events.at(-1), "failed NoCertificate");
  assert.equal(server.got, []);
  assert.equal(visit(showing(pki.client)).got, ["ping"]);
});

test("a client refuses an expired, untrusted or misnamed server", () => {
  assert.is(verdict(issued("127.0.0.1", { days: [-9, -2] })), "failed Expired");
  assert.is(verdict(makeCertificate("127.0.0.1")), "failed Untrusted");
  assert.is(verdict(pki.server, { serverName: "elsewhere.example" }), "failed Misnamed");
  assert.is(verdict(pki.server, { address: "192.0.2.7" }), "failed Misnamed");
});

test("names match as RFC 7252 §9.1.3.3 says", () => {
  const cases = [
    ["hub.example", undefined, { serverName: "HUB.example" }, true],
    ["*.example.org", undefined, { serverName: "hub.example.org" }, false],
    ["127.0.0.1", undefined, {}, true],
    ["hub.example", "DNS:other.example", { serverName: "hub.example" }, false],
    ["x", "DNS:*.example.org", { serverName: "hub.example.org" }, true],
    ["x", "DNS:*.example.org", { serverName: "a.hub.example.org" }, false],
    ["x", "URI:coaps://hub.example:5684/", { serverName: "hub.example" }, true],
    ["x", "URI:coaps://hub.example.org/", { serverName: "hub.example" }, false],
    ["x", "URI:coaps://hub.example:x@other.example/", { serverName: "hub.example" }, false],
    ["x", "email:hub.example", { serverName: "hub.example" }, false],
    ["x", "IP:2001:db8::1", { address: "2001:db8::1", serverName: "[2001:db8::1]" }, true],
    ["x", "IP:2001:db8::1", { address: "2001:db8::2" }, false],
    ["x", "IP:127.0.0.1", { serverName: "127.0.0.1" }, true],
    ["x", "IP:127.0.0.1", { serverName: "hub.example" }, false],
  ];
  for (const [name, altNames, options, matches] of cases) {
    const expected = matches ? `connected ${name}` : "failed Misnamed";
    assert.is(verdict(issued(name, { altNames }), options), expected, `${name} ${altNames}`);
  }
});

test("each check is turned off by its own name, and by no other", () => {
  const old = issued("127.0.0.1", { days: [-9, -2] });
  const stranger = makeCertificate("stranger", { days: [-9, -2] });
  assert.is(verdict(old, { verifyDates: false }), "connected 127.0.0.1");
  assert.is(verdict(old, { verifyName: false, verifyClient: false }), "failed Expired");
  assert.is(verdict(issued("other"), { verifyName: false }), "connected other");
  assert.is(verdict(issued("other"), { verifyDates: false }), "failed Misnamed");
  assert.is(verdict(stranger, { verifyName: false, verifyDates: false }), "failed Untrusted");
  assert.is(verdict(pki.server, { ca: undefined, verifyClient: false }), "failed Untrusted");
  assert.is(verdict(stranger, { verify: false, ca: undefined }), "connected", "and its name is not vouched for");
});

test("an open server takes a client without a certificate, which then has no identity", () => {
  const { server, visit } = stage(showing(pki.server, { ca: undefined, verifyClient: false }));
  assert.equal(visit(showing({})).got, ["ping"]);
  assert.equal(server.events, ["connected"]);
});

test("maxDepth counts intermediates, and a long chain is sent in fragments", () => {
  let issuer = pki.ca;
  for (const name of ["First", "Second", "Third"]) issuer = makeCertificate(name, { issuer, authority: true });
  const deep = makeCertificate("127.0.0.1", { issuer });
  assert.is(verdict(deep, { maxDepth: 2 }), "failed ChainTooLong");
  assert.is(verdict(pki.server, { maxDepth: 0 }), "connected localhost");
  const { network, visit } = stage({ ...showing(deep), mtu: 512 });
  const seen = tap(network);
  assert.equal(visit({ ...showing(deep), datagramSize: 512 }).got, ["ping"]);
  assert.is(Math.max(...seen.map(({ bytes }) => bytes.length)), 512);
});

test("validate sees a certificate only after the checks, and only true accepts it", () => {
  const shown = [];
  const validate = (der, association) => {
    shown.push(new X509Certificate(der).subject);
    return { "sensor-1": true, vague: "yes" }[association.identity];
  };
  const { server, visit } = stage(showing(pki.server, { validate }));
  for (const own of [pki.client, issued("vague"), makeCertificate("sensor-1")]) visit(showing(own));
  assert.equal(server.events, ["connected sensor-1", "failed Rejected", "failed Untrusted"]);
  assert.equal(shown, ["CN=sensor-1", "CN=vague"]);
});

test("a self-signed certificate is trusted through ca, or pinned by validate", () => {
  const own = makeCertificate("127.0.0.1");
  const validate = (der) => new X509Certificate(own.cert).raw.equals(der);
  assert.is(verdict(own, { ca: own.cert }), "connected 127.0.0.1");
  assert.is(verdict(own, { verify: false, validate }), "connected 127.0.0.1");
  assert.is(verdict(pki.server, { verify: false, validate }), "failed Rejected");
});

test("a server shows the certificate for the name that it is asked for", () => {
  const pair = ({ cert, key }) => ({ cert, key });
  const serverNames = {
    "A.example.org": pair(issued("a.example.org")),
    "*.example.org": pair(issued("any", { altNames: "DNS:*.example.org" })),
  };
  const ask = ({ visit }, serverName) => visit({ serverName, ...showing(pki.client) }).events[0];
  const withDefault = stage(showing(pki.server, { serverNames }));
  const names = ["a.example.org", "b.example.org", "localhost", undefined].map((name) => ask(withDefault, name));
  assert.equal(names, ["connected a.example.org", "connected any", "connected localhost", "connected localhost"]);
  const without = stage(showing({}, { serverNames }));
  assert.is(ask(without, "c.example"), "failed Alert 40");
  assert.equal(without.server.events, ["failed NoCommonSuite"]);
});

test("an association that was checked for one name does not serve another", () => {
  const { network, server, client } = stage(showing(pki.server));
  const caller = client(showing(pki.client));
  for (const serverName of ["localhost", "localhost", "bank.example"]) {
    caller.send(caller.socket.connect(server.plain.local, { serverName }).peer, serverName);
    network.run(100);
  }
  assert.equal(caller.events, ["connected localhost", "closed Replaced", "failed Misnamed"]);
  assert.equal(server.got, ["localhost", "localhost"]);
});

test("a request never goes to a client that proved nothing", () => {
  const { network, server, visit } = stage(showing(pki.server, { verifyClient: false }));
  const stranger = visit(showing(makeCertificate("127.0.0.1"), { verifyClient: false }));
  server.ask(stranger, "secret");
  network.run(100);
  assert.equal(stranger.got, ["ping"]);
  assert.is(server.events.at(-1), "failed Untrusted");
});

test("one server takes pre-shared keys and certificates, and a client of the wrong kind is told", () => {
  const both = stage({ psk: PSK, ...showing(pki.server) });
  both.visit({ psk: PSK });
  both.visit(showing(pki.client));
  assert.equal(both.server.events, ["connected password", "connected sensor-1"]);
  const { server, visit } = stage(showing(pki.server));
  assert.equal([visit({ psk: PSK }).events, server.events], [["failed Alert 40"], ["failed NoCommonSuite"]]);
  assert.equal(visit({ psk: PSK, ...showing(pki.client) }).events, ["connected localhost"]);
});

test("keys may be RSA, DER, PKCS #8, or in the certificate's file", () => {
  const der = (pem) => new X509Certificate(pem).raw;
  const key = (type, format) => createPrivateKey(pki.server.key).export({ type, format });
  const forms = [
    { cert: der(pki.server.cert), key: key("sec1", "der") },
    { cert: [der(pki.server.cert), pki.ca.cert], key: new Uint8Array(key("pkcs8", "der")).buffer },
    { cert: key("pkcs8", "pem") + pki.server.cert },
    issued("localhost", { rsa: true }),
  ];
  for (const own of forms) {
    assert.is(verdict(own, { serverName: "localhost", ca: der(pki.ca.cert) }), "connected localhost");
  }
});

plainTest.run();
