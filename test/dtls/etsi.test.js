// The DTLS cases of the ETSI CoAP#4 plugtests, between two endpoints on a virtual network.
import { CoapEndpoint, Code, IncomingEvent, OutgoingEvent, path, utf8 } from "static-coap";
import { DtlsSocket } from "static-coap/dtls/node";
import { VirtualNetwork } from "static-coap/memory";
import { test as plainTest } from "uvu";
import * as assert from "uvu/assert";
import { makeKey } from "../support/certificates.js";
import { PSK, records, tap, withAddon } from "./support.js";

const test = withAddon(plainTest);
const SECURE = path("/secure");
const PSK_CCM_8 = "c0a8";
// The cases give 0xC0AC, and 122 and 123 for the extensions, from drafts. RFC 7251 and RFC 7250 assigned these.
const ECDSA_CCM_8 = "c0ae";
const RAW_KEY_EXTENSIONS = ["0013000102", "0014000102"];
const [DECRYPT_ERROR, CERTIFICATE_UNKNOWN] = [51, 46];

const [own, peer, other] = [makeKey(), makeKey(), makeKey()];
const rawKey = ({ key }, { publicKey }) => ({ rawKey: { key, trusted: publicKey } });
const hex = (bytes) => Buffer.from(bytes).toString("hex");

/** GETs /secure, and returns what the client would display and what was on the wire. */
function retrieve(serverOptions, clientOptions, drop) {
  const network = new VirtualNetwork({ delayMs: 5 });
  const seen = tap(network, drop);
  const open = (port, options) =>
    new CoapEndpoint({ socket: new DtlsSocket({ socket: network.socket({ port }), associations: 1, ...options }) });
  let shown;
  let reason;
  const server = open(5684, serverOptions);
  const client = open(0, { ...clientOptions, onFailed: (association) => (reason = association.reason) });
  network.attach(server, (event) => {
    if (event !== IncomingEvent.Request) return;
    const { request, response } = server.incoming;
    response.code = request.hasPath(SECURE) ? Code.Content : Code.NotFound;
    response.text(utf8("for your eyes"));
    server.incoming.scheduleResponse();
  });
  network.attach(client, (event) => {
    if (event === OutgoingEvent.Aborted) shown = `error: ${reason}`;
    if (event === OutgoingEvent.Success)
      shown = [client.outgoing.response.code, client.outgoing.response.payloadText()];
  });
  const call = client.prepare(client.socket.peer("127.0.0.1"));
  call.message.code = Code.Get;
  call.message.copyOptions(SECURE);
  call.scheduleCon();
  network.run(100_000, () => shown !== undefined);
  assert.ok(client.isIdle && server.isIdle);
  const wire = seen.flatMap((datagram) => records(datagram).map((record) => ({ ...datagram, ...record })));
  for (const endpoint of [client, server]) endpoint.close();
  return {
    shown,
    wire,
    datagrams: seen.slice(
      0,
      seen.findIndex((each) => records(each)[0].name === "Data"),
    ),
  };
}

function assertSuite({ wire }, suite) {
  const body = (name) => wire.find((record) => record.name === name).body;
  const hello = body("ClientHello");
  const cookie = 47 + hello[46];
  const suites = cookie + 1 + hello[cookie];
  assert.ok(
    hex(hello.subarray(suites + 2, suites + 2 + hello[suites + 1]))
      .match(/..../g)
      .includes(suite),
  );
  assert.is(hex(body("ServerHello").subarray(47 + body("ServerHello")[46])).slice(0, 4), suite);
  if (suite === ECDSA_CCM_8) for (const each of RAW_KEY_EXTENSIONS) assert.match(hex(body("ServerHello")), each);
}

function assertSuccess(result, suite) {
  assertSuite(result, suite);
  assert.is(new Set(result.wire.filter(({ name }) => name === "Finished").map(({ from }) => from)).size, 2);
  assert.equal(result.shown, [Code.Content, "for your eyes"]);
}

function assertAlert(result, suite, alert, fromServer, shown) {
  assertSuite(result, suite);
  const { body, from } = result.wire.find(({ name }) => name === "Alert");
  assert.equal([[...body], from === 5684], [[2, alert], fromServer]);
  assert.not(result.wire.some(({ name }) => name === "Data"));
  assert.match(result.shown, shown);
}

/** Loses each datagram of a handshake in turn, and sees that its contents are sent again. */
function assertSurvivesLoss(serverOptions, clientOptions, suite) {
  const { datagrams } = retrieve(serverOptions, clientOptions);
  assert.ok(datagrams.length >= 6);
  for (let lost = 0; lost < datagrams.length; lost++) {
    const result = retrieve(serverOptions, clientOptions, (_, index) => index === lost);
    assertSuccess(result, suite);
    const { from, ms } = result.datagrams[lost];
    for (const { name } of records(result.datagrams[lost])) {
      assert.ok(
        result.wire.some((each) => each.name === name && each.from === from && each.ms > ms),
        `${lost} ${name}`,
      );
    }
  }
}

test("TD_COAP_DTLS_01: basic PSK", () => {
  assertSuccess(retrieve({ psk: PSK }, { psk: PSK }), PSK_CCM_8);
});

test("TD_COAP_DTLS_02: a wrong PSK leads to decrypt_error", () => {
  const result = retrieve({ psk: PSK }, { psk: { ...PSK, key: "wrong" } });
  assertAlert(result, PSK_CCM_8, DECRYPT_ERROR, true, /^error: .*decrypt_error/);
});

test("TD_COAP_DTLS_03: lossy PSK", () => {
  assertSurvivesLoss({ psk: PSK }, { psk: PSK }, PSK_CCM_8);
  assertSurvivesLoss({ psk: { ...PSK, hint: "on GnuTLS" } }, { psk: PSK }, PSK_CCM_8);
});

test("TD_COAP_DTLS_04: basic RPK", () => {
  assertSuccess(retrieve(rawKey(own, peer), rawKey(peer, own)), ECDSA_CCM_8);
});

test("TD_COAP_DTLS_05: a client that does not know the server's key sends certificate_unknown", () => {
  const result = retrieve(rawKey(own, peer), rawKey(peer, other));
  assertAlert(result, ECDSA_CCM_8, CERTIFICATE_UNKNOWN, false, /^error: .*not trusted/);
});

test("TD_COAP_DTLS_06: a server that does not know the client's key sends certificate_unknown", () => {
  const result = retrieve(rawKey(own, other), rawKey(peer, own));
  assertAlert(result, ECDSA_CCM_8, CERTIFICATE_UNKNOWN, true, /^error: .*certificate_unknown/);
});

test("TD_COAP_DTLS_07: lossy RPK", () => {
  assertSurvivesLoss(rawKey(own, peer), rawKey(peer, own), ECDSA_CCM_8);
});

plainTest.run();
