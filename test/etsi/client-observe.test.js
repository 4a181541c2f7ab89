// The OBS cases of the ETSI CoAP#4 plugtest, with us as the client. There is no OBS_03.
import { Code, Format } from "static-coap";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { heads, inLab } from "./client-lab.js";

const td = (name, body) => test(`TD_COAP_${name}`, inLab(body));
const NOTIFIED = ["server CON 2.05", "client ACK 0.00"];

function showsMore(lab, observation, count = 1) {
  const wanted = observation.shown.length + count;
  lab.until(() => observation.shown.length >= wanted);
  return observation.shown.at(-1);
}

/** The steps that most cases begin with: a registration, and two notifications that are acknowledged. */
function register(lab) {
  const observation = lab.start("/obs", { observe: true });
  showsMore(lab, observation, 3);
  const wire = lab.take();
  assert.equal(heads(wire), ["client CON 0.01", "server ACK 2.05", ...NOTIFIED, ...NOTIFIED]);
  assert.equal(wire[0].texts("Observe"), [""]);
  assert.equal([wire[3].messageId, wire[5].messageId], [wire[2].messageId, wire[4].messageId]);
  assert.equal(
    observation.shown.map(({ bytes }) => bytes),
    [1, 2, 4].map((i) => wire[i].bytes),
  );
  return Object.assign(observation, { request: wire[0] });
}

function staysSilent(lab, observation) {
  lab.network.run(100);
  const shown = observation.shown.length;
  lab.take();
  lab.network.run(100_000);
  assert.equal([heads(lab.take()), observation.shown.length, lab.server.observerCount], [[], shown, 0]);
}

function endsWith(lab, observation, code) {
  lab.until(() => observation.outcome);
  const last = observation.shown.at(-1);
  assert.equal([observation.outcome, last.type, last.code, last.all("Observe")], ["ErrorResponse", "CON", code, []]);
  staysSilent(lab, observation);
}

td("OBS_01: confirmable notifications", (lab) => register(lab).call.cancel());

td("OBS_02: non-confirmable notifications", (lab) => {
  const observation = lab.start("/obs-non", { observe: true, confirmable: false });
  showsMore(lab, observation, 4);
  const wire = lab.take();
  assert.equal(heads(wire), ["client NON 0.01", ...Array(4).fill("server NON 2.05")]);
  assert.equal(wire[0].texts("Observe"), [""]);
  assert.equal(
    observation.shown.map(({ body }) => body),
    [1, 2, 3, 4].map((i) => String(wire[i].payload)),
  );
  observation.call.cancel();
});

td("OBS_04: the client registers again after Max-Age", (lab) => {
  const observation = register(lab);
  const lastAtMs = lab.network.elapsedMs;
  lab.restartServer();
  showsMore(lab, observation);
  const waitedMs = lab.network.elapsedMs - lastAtMs;
  assert.ok(waitedMs >= 10_000 && waitedMs <= 20_010, `${waitedMs} ms`);
  showsMore(lab, observation);
  const wire = lab.take();
  assert.equal(heads(wire), ["client CON 0.01", "server ACK 2.05", ...NOTIFIED]);
  assert.equal([wire[0].token, wire[0].options], [observation.request.token, observation.request.options]);
  observation.call.cancel();
});

td("OBS_05: the client is switched off", (lab) => {
  const observation = register(lab);
  lab.client.close();
  lab.client.endpoint.close();
  lab.until(() => lab.server.observerCount === 0);
  assert.equal([...new Set(heads(lab.take()))], ["server CON 2.05"]);
  staysSilent(lab, observation);
  lab.restartClient();
});

td("OBS_06: the client restarts, and resets the next notification", (lab) => {
  const observation = register(lab);
  lab.restartClient();
  lab.until(() => lab.server.observerCount === 0);
  const wire = lab.take();
  assert.equal(heads(wire), ["server CON 2.05", "client RST 0.00"]);
  assert.is(wire[1].messageId, wire[0].messageId);
  staysSilent(lab, observation);
});

td("OBS_07: the resource is deleted", (lab) => {
  const observation = register(lab);
  lab.ask("/obs", { method: Code.Delete });
  endsWith(lab, observation, "4.04");
});

td("OBS_08: the resource changes its format", (lab) => {
  const observation = register(lab);
  lab.ask("/obs", { method: Code.Put, format: Format.Json, payload: "{}" });
  endsWith(lab, observation, "4.06");
});

td("OBS_09: the resource is updated", (lab) => {
  const observation = register(lab);
  lab.start("/obs", { method: Code.Put, format: Format.Text, payload: "new value" });
  assert.is(showsMore(lab, observation).body, "new value");
  assert.equal(heads(lab.take()).slice(-1), ["client ACK 0.00"]);
  observation.call.cancel();
});

td("OBS_10: a GET does not cancel", (lab) => {
  const observation = register(lab);
  const { wire, response } = lab.ask("/obs");
  assert.not.equal(wire[0].token, observation.request.token);
  assert.equal([wire[0].all("Observe"), response.all("Observe")], [[], []]);
  showsMore(lab, observation);
  assert.equal(heads(lab.take()), NOTIFIED);
  observation.call.cancel();
});

td("OBS_11: confirmable notifications under loss", (lab) => {
  const observation = register(lab);
  let count = 0;
  lab.drops = () => ++count % 3 === 0;
  showsMore(lab, observation, 10);
  const values = observation.shown.map(({ body }) => Number(body));
  assert.ok(
    values.every((value, i) => i === 0 || value >= values[i - 1]),
    `${values}`,
  );
  assert.ok(lab.network.counters.filtered > 3 && values.at(-1) > 10);
  observation.call.cancel();
});

td("OBS_12: a GET with Observe 1 cancels", (lab) => {
  const observation = register(lab);
  observation.call.cancel();
  lab.until(() => observation.outcome);
  const wire = lab.take();
  assert.equal(heads(wire), ["client CON 0.01", "server ACK 2.05"]);
  assert.equal([wire[0].token, wire[0].uint("Observe"), wire[1].all("Observe")], [observation.request.token, 1, []]);
  assert.equal([observation.outcome, observation.shown.length], ["Cancelled", 3]);
  staysSilent(lab, observation);
});

/** Observes four values of a resource whose lines end with their version, and returns their lengths. */
function observeLarge(lab, target) {
  const observation = lab.start(target, { observe: true });
  showsMore(lab, observation, 4);
  const fetches = lab
    .take()
    .filter(({ code }) => code === "0.01")
    .slice(1);
  const bodies = observation.shown.map(({ body }) => body);
  assert.equal(
    fetches.map((request) => request.block("Block2")),
    bodies.flatMap((body) => (body.length > 1024 ? ["1/0/1024", "2/0/1024"] : [])),
  );
  assert.ok(fetches.every((request) => request.uint("Observe") === undefined));
  const versions = bodies.flatMap((body) => [...new Set(body.match(/\d{10}$/gm))]).map(Number);
  assert.equal(
    versions,
    [0, 1, 2, 3].map((i) => versions[0] + i),
  );
  observation.call.cancel();
  lab.until(() => observation.outcome);
  lab.take();
  return bodies.map((body) => body.length);
}

td("OBS_13: a large resource", (lab) => assert.equal(observeLarge(lab, "/obs-large"), Array(4).fill(2560)));

td("OBS_14: a resource whose size varies", (lab) => {
  assert.equal(observeLarge(lab, "/obs-pumping"), [64, 2560, 64, 2560]);
  assert.equal(observeLarge(lab, "/obs-pumping"), [2560, 64, 2560, 64]);
});

test.run();
