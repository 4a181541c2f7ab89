// The CORE cases of the ETSI CoAP#4 plugtest, with the plugtest server under test.
import { test } from "uvu";
import * as assert from "uvu/assert";
import { against, MAX_TRANSMIT_WAIT_MS } from "./tester.js";

const etsi = (name, body) => test(`TD_COAP_${name}`, against(body));
const text = (payload) => ({ "Content-Format": 0, payload });
/** "A couple of seconds". */
const SEPARATE_LIMIT_MS = 5000;

function assertContent(reply) {
  assert.equal([reply.code, reply.uint("Content-Format")], ["2.05", 0]);
  assert.ok(reply.payload.length > 0);
}

function assertCode(reply, ...codes) {
  assert.ok(codes.includes(reply.code), `${reply.code} is not ${codes.join(" or ")}`);
  if (reply.payload.length > 0 && reply.code < "4") assert.type(reply.uint("Content-Format"), "number");
}

function assertEmptyAck(reply, { messageId }) {
  assert.equal([...reply.bytes], [0x60, 0, messageId >> 8, messageId & 0xff]);
}

function separateResponse(tester, request) {
  const response = tester.next(SEPARATE_LIMIT_MS);
  assertContent(response);
  assert.equal([response.type, response.token], [request.type, request.token]);
  return response;
}

function separateExchange(tester, token) {
  const request = tester.send("GET", "/separate", { token });
  // Before ACK_TIMEOUT, or a client would send the request again.
  assertEmptyAck(tester.next(1999), request);
  tester.ack(separateResponse(tester, request));
  tester.expectSilence(MAX_TRANSMIT_WAIT_MS);
}

function get(tester, type) {
  assertContent(tester.request("GET", "/test", { type }));
  tester.expectSilence(MAX_TRANSMIT_WAIT_MS);
}

function remove(tester, type) {
  assertCode(tester.request("DELETE", "/test", { type }), "2.02");
}

function put(tester, type) {
  assertCode(tester.request("PUT", "/test", { type, ...text("put") }), "2.04", "2.01");
  assert.is(tester.request("GET", "/test").text, "put");
}

function post(tester, type) {
  assertCode(tester.request("POST", "/test", { type, ...text("posted") }), "2.01", "2.04");
}

etsi("CORE_01: GET (CON)", (tester) => get(tester, "CON"));
etsi("CORE_02: DELETE (CON)", (tester) => remove(tester, "CON"));
etsi("CORE_03: PUT (CON)", (tester) => put(tester, "CON"));
etsi("CORE_04: POST (CON)", (tester) => post(tester, "CON"));
etsi("CORE_05: GET (NON)", (tester) => get(tester, "NON"));
etsi("CORE_06: DELETE (NON)", (tester) => remove(tester, "NON"));
etsi("CORE_07: PUT (NON)", (tester) => put(tester, "NON"));
etsi("CORE_08: POST (NON)", (tester) => post(tester, "NON"));

etsi("CORE_09: a separate response", (tester) => separateExchange(tester, Buffer.alloc(0)));

etsi("CORE_10: tokens of 1 to 8 bytes", (tester) => {
  for (let length = 1; length <= 8; length++) {
    assertContent(tester.request("GET", "/test", { token: Buffer.from("\0\xff345678", "latin1").subarray(0, length) }));
  }
});

etsi("CORE_11: a token in a separate response", (tester) => {
  for (const token of ["1", "12345678"]) separateExchange(tester, Buffer.from(token));
});

etsi("CORE_12: an empty token", (tester) => {
  assertContent(tester.request("GET", "/test", { token: Buffer.alloc(0) }));
});

etsi("CORE_13: several Uri-Path options", (tester) => {
  assertContent(tester.request("GET", "/seg1/seg2/seg3"));
  assert.is(tester.request("GET", "/seg1/seg3/seg2").code, "4.04");
});

etsi("CORE_14: several Uri-Query options", (tester) => {
  const reply = tester.request("GET", "/query?first=1&second=2&third=3");
  assertContent(reply);
  assert.match(reply.text, "first=1&second=2&third=3");
});

etsi("CORE_15: a piggybacked response is lost", (tester) => {
  const request = tester.send("GET", "/test");
  const lost = tester.next();
  assertContent(lost);
  // The server never sends an ACK again by itself.
  tester.expectSilence(2500);
  tester.sendBytes(request.bytes);
  assert.equal(tester.next().bytes, lost.bytes);
});

etsi("CORE_16: each message of a separate exchange is lost", (tester) => {
  // The empty ACK is lost, so the request comes again. It is acknowledged again, and answered once.
  let request = tester.send("GET", "/separate");
  assertEmptyAck(tester.next(1999), request);
  tester.sendBytes(request.bytes);
  assertEmptyAck(tester.next(), request);
  tester.ack(separateResponse(tester, request));
  tester.expectSilence(MAX_TRANSMIT_WAIT_MS);

  // The response is lost, and then its ACK: the same bytes come again, at the times of RFC 7252 §4.2.
  request = tester.send("GET", "/separate");
  assertEmptyAck(tester.next(1999), request);
  const first = separateResponse(tester, request);
  const [second, third] = [tester.next(3000), tester.next(6000)];
  assert.equal([second.bytes, third.bytes], [first.bytes, first.bytes]);
  assert.ok(second.atMs - first.atMs >= 2000);
  assert.is(third.atMs - second.atMs, 2 * (second.atMs - first.atMs));
  tester.ack(third);
  tester.expectSilence(MAX_TRANSMIT_WAIT_MS);
});

etsi("CORE_17: a separate response (NON)", (tester) => {
  const response = separateResponse(tester, tester.send("GET", "/separate", { type: "NON" }));
  assert.ok(response.atMs >= 1000);
  tester.expectSilence(MAX_TRANSMIT_WAIT_MS);
});

etsi("CORE_18: several Location-Path options", (tester) => {
  assert.is(tester.request("GET", "/location1/location2/location3").code, "4.04");
  const reply = tester.request("POST", "/test", text("posted"));
  assertCode(reply, "2.01");
  assert.equal(reply.texts("Location-Path"), ["location1", "location2", "location3"]);
  assert.is(tester.request("GET", "/location1/location2/location3").text, "posted");
});

etsi("CORE_19: several Location-Query options", (tester) => {
  const reply = tester.request("POST", "/location-query", text("posted"));
  assertCode(reply, "2.01");
  assert.equal(reply.texts("Location-Query"), ["first=1", "second=2"]);
});

etsi("CORE_20: Accept", (tester) => {
  const plain = tester.request("GET", "/multi-format", { Accept: 0 });
  assertContent(plain);
  assert.not.match(plain.text, "<");
  const xml = tester.request("GET", "/multi-format", { Accept: 41 });
  assert.equal([xml.code, xml.uint("Content-Format")], ["2.05", 41]);
  assert.match(xml.text, /^<(\w+)>.+<\/\1>$/);
  assert.is(tester.request("GET", "/multi-format", { Accept: 50 }).code, "4.06");
});

etsi("CORE_21: ETag", (tester, lab) => {
  const first = tester.request("GET", "/validate");
  assertContent(first);
  const ETag = first.all("ETag");
  assert.is(ETag.length, 1);

  const valid = tester.request("GET", "/validate", { ETag });
  assert.equal([valid.code, valid.all("ETag"), valid.text], ["2.03", ETag, ""]);

  assertCode(lab.tester().request("PUT", "/validate", text("newer")), "2.04");
  const changed = tester.request("GET", "/validate", { ETag });
  assert.equal([changed.code, changed.text, changed.all("ETag").length], ["2.05", "newer", 1]);
  assert.not.equal(changed.all("ETag"), ETag);
});

etsi("CORE_22: If-Match", (tester, lab) => {
  const first = tester.request("GET", "/validate");
  assertContent(first);
  assertCode(tester.request("PUT", "/validate", { "If-Match": first.all("ETag"), ...text("second") }), "2.04");

  const second = tester.request("GET", "/validate");
  assert.equal([second.code, second.text], ["2.05", "second"]);
  assert.not.equal(second.all("ETag"), first.all("ETag"));

  assertCode(lab.tester().request("PUT", "/validate", text("third")), "2.04");
  assertCode(tester.request("PUT", "/validate", { "If-Match": second.all("ETag"), ...text("fourth") }), "4.12");
  assert.is(tester.request("GET", "/validate").text, "third");
});

etsi("CORE_23: If-None-Match", (tester) => {
  assert.is(tester.request("GET", "/create1").code, "4.04");
  assertCode(tester.request("PUT", "/create1", { "If-None-Match": "", ...text("first") }), "2.01");
  assertCode(tester.request("PUT", "/create1", { "If-None-Match": "", ...text("second") }), "4.12");
  assert.is(tester.request("GET", "/create1").text, "first");
});

etsi("CORE_31: ping", (tester) => {
  tester.sendBytes(Uint8Array.of(0x40, 0, 0x12, 0x34));
  assert.equal([...tester.next().bytes], [0x70, 0, 0x12, 0x34]);
});

test.run();
