// The OBS cases of the ETSI CoAP#4 plugtest, with the plugtest server under test. OBS_04 tests only a client.
import { test } from "uvu";
import * as assert from "uvu/assert";
import { against, MAX_TRANSMIT_WAIT_MS } from "./tester.js";

const etsi = (name, body) => test(`TD_COAP_${name}`, against(body));
const PERIOD_MS = 1000;

/** RFC 7641 §3.4. */
const isFresher = (older, newer) => (older < newer ? newer - older < 2 ** 23 : older - newer > 2 ** 23);

/** Registers. `next()` checks a notification against the response and the one before, and `follow()` several. */
function observe(tester, target, type = "CON") {
  const first = tester.request("GET", target, { type, Observe: 0 });
  assert.equal([first.code, first.uint("Content-Format")], ["2.05", 0]);
  assert.type(first.uint("Observe"), "number");
  let last = first;
  function next(ms = PERIOD_MS) {
    const notification = tester.next(ms);
    assert.equal([notification.code, notification.token], ["2.05", first.token]);
    if (type === "CON") assert.is(notification.type, "CON");
    assert.is(notification.uint("Content-Format"), first.uint("Content-Format"));
    assert.ok(isFresher(last.uint("Observe"), notification.uint("Observe")));
    assert.not.equal(notification.payload, last.payload);
    last = notification;
    return notification;
  }
  function follow(count = 3) {
    return Array.from({ length: count }, () => {
      const notification = next();
      if (notification.type === "CON") tester.ack(notification);
      return notification.type;
    });
  }
  return { first, next, follow };
}

function assertEnds(tester, { first }, code) {
  const last = tester.next(PERIOD_MS);
  assert.equal([last.type, last.code, last.token, last.uint("Observe")], ["CON", code, first.token, undefined]);
  tester.ack(last);
  tester.expectSilence(MAX_TRANSMIT_WAIT_MS);
}

etsi("OBS_01: confirmable notifications", (tester) => {
  observe(tester, "/obs").follow(10);
});

etsi("OBS_02: non-confirmable notifications", (tester) => {
  const observation = observe(tester, "/obs-non", "NON");
  // The description allows an occasional confirmable one.
  const types = observation.follow(30);
  assert.equal(types.slice(0, 19), Array(19).fill("NON"));
  assert.ok(types.filter((type) => type === "NON").length >= 29, types.join());
  const last = observation.next();
  assert.is(last.type, "NON");
  tester.reset(last);
  tester.expectSilence(MAX_TRANSMIT_WAIT_MS);
});

etsi("OBS_05: the client is switched off", (tester) => {
  const observation = observe(tester, "/obs");
  observation.follow();
  // One transmission and MAX_RETRANSMIT more, each with the state of its own time (RFC 7641 §4.5.2).
  const sent = [PERIOD_MS, 3000, 6000, 12_000, 24_000].map((ms) => observation.next(ms));
  assert.ok(sent[4].atMs - sent[0].atMs >= 30_000);
  tester.expectSilence(10 * MAX_TRANSMIT_WAIT_MS);
});

etsi("OBS_06: the client answers with a reset", (tester) => {
  const observation = observe(tester, "/obs");
  observation.follow();
  tester.reset(observation.next());
  tester.expectSilence(MAX_TRANSMIT_WAIT_MS);
});

etsi("OBS_07: the resource is deleted", (tester, lab) => {
  const observation = observe(tester, "/obs");
  observation.follow();
  assert.is(lab.tester().request("DELETE", "/obs").code, "2.02");
  assertEnds(tester, observation, "4.04");
});

// The description makes the change with a DELETE, which cannot carry a format. This makes it with a PUT.
etsi("OBS_08: the content format changes", (tester, lab) => {
  const observation = observe(tester, "/obs");
  observation.follow();
  assert.is(lab.tester().request("PUT", "/obs", { "Content-Format": 41, payload: "<new/>" }).code, "2.04");
  assertEnds(tester, observation, "4.06");
});

etsi("OBS_09: the resource is updated", (tester, lab) => {
  const observation = observe(tester, "/obs");
  observation.follow();
  assert.is(lab.tester().request("PUT", "/obs", { "Content-Format": 0, payload: "new" }).code, "2.04");
  const notification = observation.next();
  assert.is(notification.text, "new");
  tester.ack(notification);
  observation.follow();
});

etsi("OBS_10: a GET with another token does not cancel", (tester) => {
  const observation = observe(tester, "/obs");
  observation.follow();
  const plain = tester.request("GET", "/obs");
  assert.equal([plain.code, plain.uint("Content-Format"), plain.uint("Observe")], ["2.05", 0, undefined]);
  observation.follow();
});

etsi("OBS_11: with loss, one notification is active at a time", (tester) => {
  const observation = observe(tester, "/obs");
  for (const losses of [1, 0, 3, 2, 4]) {
    let notification = observation.next();
    for (let lost = 0; lost < losses; lost++) {
      // The value changes every second, but nothing may go out before the retransmission is due.
      const again = observation.next(3000 * 2 ** lost);
      assert.ok(again.atMs - notification.atMs >= 2000 * 2 ** lost);
      notification = again;
    }
    tester.ack(notification);
  }
  observation.follow();
});

etsi("OBS_12: a GET with Observe 1 cancels", (tester) => {
  const observation = observe(tester, "/obs");
  observation.follow();
  const reply = tester.request("GET", "/obs", { Observe: 1, token: observation.first.token });
  assert.equal([reply.code, reply.uint("Content-Format"), reply.uint("Observe")], ["2.05", 0, undefined]);
  tester.expectSilence(MAX_TRANSMIT_WAIT_MS);
});

/** Every line of these resources ends with the number of its version. Returns whether it came in blocks. */
function readVersion(tester, target, reply) {
  if (reply.type === "CON") tester.ack(reply);
  const inBlocks = reply.block("Block2")?.more === true;
  if (inBlocks) assert.equal([reply.block("Block2").number, reply.all("ETag").length], [0, 1]);
  const lines = tester.rest(reply, "GET", target).toString().trimEnd().split("\n");
  assert.is(new Set(lines.map((line) => /\d+$/.exec(line)[0])).size, 1);
  assert.equal(
    lines.map((line) => Number.parseInt(line, 10)),
    lines.map((_, index) => index * 64),
  );
  return inBlocks;
}

etsi("OBS_13: a large resource", (tester) => {
  const { first, next } = observe(tester, "/obs-large");
  assert.ok(readVersion(tester, "/obs-large", first));
  for (let i = 0; i < 3; i++) assert.ok(readVersion(tester, "/obs-large", next(5000)));
});

etsi("OBS_14: a resource whose size varies", (tester) => {
  const forms = [];
  for (let round = 0; round < 2; round++) {
    const { first, next } = observe(tester, "/obs-pumping");
    forms.push(readVersion(tester, "/obs-pumping", first));
    for (let i = 0; i < 2; i++) forms.push(readVersion(tester, "/obs-pumping", next(5000)));
    tester.reset(next(5000));
  }
  assert.equal(forms, [false, true, false, true, false, true]);
});

test.run();
