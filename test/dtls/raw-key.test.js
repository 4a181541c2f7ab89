import { DtlsMode } from "static-coap/dtls/node";
import { test as plainTest } from "uvu";
import * as assert from "uvu/assert";
import { makeCertificate, makeKey } from "../support/certificates.js";
import { PSK, stage, withAddon } from "./support.js";

const test = withAddon(plainTest);
const [hub, sensor, stranger] = [makeKey(), makeKey(), makeKey()];
const serving = { rawKey: { key: hub.key, trusted: makeKey().publicKey + sensor.publicKey } };
const calling = (own) => ({ rawKey: { key: own?.key, trusted: hub.publicDer } });

test("each end knows the other by the hash of its key", () => {
  const { server, visit } = stage(serving);
  const client = visit(calling(sensor));
  assert.equal([client.events, server.events], [[`connected ${hub.identity}`], [`connected ${sensor.identity}`]]);
  assert.is(server.socket.associationOf(server.from).mode, DtlsMode.RawKey);
  assert.equal(client.got, ["ping"]);
});

test("a server refuses an unknown key, no key and a certificate, and goes on", () => {
  const { server, visit } = stage(serving);
  const { cert, key } = makeCertificate("sensor");
  for (const options of [calling(stranger), calling(), { certificate: { cert, key, verify: false } }]) {
    assert.match(visit(options).events[0], "failed Alert");
  }
  assert.equal(server.events, ["failed Rejected", "failed NoCertificate", "failed NoCommonSuite"]);
  assert.equal(visit(calling(sensor)).got, ["ping"]);
});

test("a client refuses a server with a certificate", () => {
  const { cert, key } = makeCertificate("127.0.0.1");
  const { server, visit } = stage({ certificate: { cert, key, verify: false } });
  assert.match(visit({ rawKey: { verify: false } }).events[0], "failed");
  assert.equal(server.got, []);
});

test("validate sees the key, after trusted if there is such a list", () => {
  const shown = [];
  const validate = (der) => shown.push(Buffer.from(der)) > 0 && sensor.publicDer.equals(der);
  const alone = stage({ rawKey: { key: hub.key, validate } });
  for (const own of [sensor, stranger]) alone.visit(calling(own));
  assert.equal(alone.server.events, [`connected ${sensor.identity}`, "failed Rejected"]);
  const listed = stage({ rawKey: { key: hub.key, trusted: stranger.publicKey, validate } });
  for (const own of [sensor, stranger]) listed.visit(calling(own));
  assert.equal(listed.server.events, ["failed Rejected", "failed Rejected"]);
  assert.equal(shown, [sensor.publicDer, stranger.publicDer, stranger.publicDer]);
});

test("checks are off only by name, and then vouch for no identity", () => {
  const { server, visit } = stage({ rawKey: { key: hub.key, verifyClient: false } });
  assert.equal(visit({ rawKey: { verify: false } }).events, ["connected"]);
  assert.equal(server.events, ["connected"]);
  assert.equal(visit({ rawKey: { verifyClient: false } }).events, ["failed Rejected"]);
});

test("one server takes raw keys and pre-shared keys", () => {
  const { server, visit } = stage({ psk: PSK, ...serving });
  visit({ psk: PSK });
  visit(calling(sensor));
  assert.equal(server.events, ["connected password", `connected ${sensor.identity}`]);
});

plainTest.run();
