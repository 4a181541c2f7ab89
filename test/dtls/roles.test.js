// A request to an address may use the association that a client began from there (RFC 7252 §9.1.1).
import { test as plainTest } from "uvu";
import * as assert from "uvu/assert";
import { makeCertificate, makePki } from "../support/certificates.js";
import { missing, PSK, stage, withAddon } from "./support.js";

const test = withAddon(plainTest);
const pki = missing ? {} : makePki();
const LAMP = { identity: "lamp", key: "one" };

const showing = ({ cert, key }, more) => ({ certificate: { cert, key, ca: pki.ca.cert, ...more } });

/** Whether a visitor, once it has connected, is given a request to its address over that association. */
function isAsked(ours, theirs) {
  const { network, server, visit } = stage(ours);
  const visitor = visit({ accept: false, ...theirs });
  assert.equal(visitor.got, ["ping"]);
  server.ask(visitor, "secret");
  network.run(900);
  return visitor.got.includes("secret");
}

test("a client stands in for a server only if its certificate bears the name, or else the address", () => {
  const named = (name, altNames) => showing(makeCertificate(name, { issuer: pki.ca, altNames }));
  const ours = showing(pki.server);
  assert.not.ok(isAsked(ours, showing(pki.client)));
  assert.not.ok(isAsked(ours, named("127.0.0.1", "IP:192.0.2.1")));
  assert.ok(isAsked(ours, { serverName: "localhost", ...named("hub", "IP:127.0.0.1") }));
  assert.ok(isAsked(showing(pki.server, { verifyName: false }), showing(pki.client)));
  assert.ok(isAsked({ serverName: "hub", ...ours }, named("hub")));
  assert.not.ok(isAsked({ serverName: "hub", ...ours }, named("lamp", "IP:127.0.0.1")));
});

test("a client stands in for a server only if it has the key that we would have used", () => {
  const keys = { lamp: "one" };
  assert.not.ok(isAsked({ psk: { ...PSK, keys } }, { psk: LAMP }));
  assert.not.ok(isAsked({ psk: { keys, choose: () => PSK } }, { psk: LAMP }));
  assert.not.ok(isAsked({ psk: { keys }, serverName: "hub", ...showing(pki.server) }, { psk: LAMP }));
  assert.ok(isAsked({ psk: { ...PSK, keys } }, { psk: PSK }));
});

test("a socket that can only be a server reaches any of its clients by address", () => {
  assert.ok(isAsked({ psk: { keys: { lamp: "one" } } }, { psk: LAMP }));
});

plainTest.run();
