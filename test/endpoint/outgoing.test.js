import { Code, EndpointEvent, Option, OutgoingState, Status, Transmission } from "static-coap";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { parsed } from "../wire/bytes.js";
import { Bench, id } from "./bench.js";

const at = (times, pattern) => times.map((ms) => `@${ms} ${pattern}`);

/** A bench whose one message to alice has just gone out. */
function sent(schedule = (call) => call.scheduleCon(), options = {}) {
  const bench = new Bench(options);
  const call = bench.draft();
  assert.is(schedule(call), Status.Ok);
  bench.run().alice.log.length = bench.events.length = 0;
  return { bench, call, alice: bench.alice, mid: id(call.messageId) };
}

function notify(confirmable) {
  return (call) => {
    call.message.uintOption(Option.Observe, 5).code = Code.Content;
    return call.scheduleNotification(confirmable);
  };
}

test("a piggybacked response ends a request, and stays readable", () => {
  const { bench, call, alice, mid } = sent();
  assert.is(call.response, undefined);
  alice.send(`61 45 ${mid} aa c0 ff 3231`).got();
  bench.saw("Success");
  bench.bob.send("40 02 0001 ff 787878787878");
  assert.equal([bench.endpoint.outgoing, call.state], [call, OutgoingState.Idle]);
  assert.equal(
    [call.response.code, call.response.contentFormat, call.response.payloadInteger()],
    [Code.Content, 0, 21],
  );
  alice.send(`61 45 ${mid} aa c0 ff 3231`).got();
  bench.saw("Request", "Success", "DuplicatedResponse");
  bench.done();
});

test("a request is sent again with doubling waits, and then times out", () => {
  const bench = new Bench();
  bench.draft().scheduleCon();
  assert.is(new Set(bench.run(61_999).alice.got(...at([0, 2000, 6000, 14000, 30000], "41 01 .... aa"))).size, 1);
  bench.saw("SendCon", "SendCon", "SendCon", "SendCon", "SendCon");
  bench.run(1).saw("Timeout");
  bench.done();
});

test("one request can have its own timing", () => {
  const bench = new Bench({ outgoing: 1 });
  const call = bench.draft();
  call.transmission = new Transmission({ ackTimeoutMs: 100, ackRandomFactor: 1, maxRetransmit: 1 });
  call.scheduleCon();
  bench.run(300).alice.got(...at([0, 100], "41 01 .... aa"));
  bench.saw("SendCon", "SendCon", "Timeout");
  assert.is(bench.draft().transmission, bench.endpoint.transmission);
  bench.done();
});

test("a separate response is acknowledged, and so is its duplicate", () => {
  const { bench, call, alice, mid } = sent();
  alice.send(`60 00 ${mid}`);
  assert.is(call.state, OutgoingState.AwaitingResponse);
  bench.run(20_000);
  alice.send("41 45 0100 aa").send("41 45 0100 aa").got("60 00 0100", "60 00 0100");
  bench.saw("AckReceived", "Success", "DuplicatedResponse");
  bench.done();
});

test("a separate response that overtakes the ACK ends the retransmissions", () => {
  const { bench, alice, mid } = sent();
  alice.send("51 45 0100 aa").send(`60 00 ${mid}`);
  bench.run(70_000).alice.got();
  bench.saw("Success", "Unhandled");
  bench.done();
});

test("a separate response is awaited for the given time after the ACK", () => {
  const { bench, alice, mid } = sent((call) => call.scheduleCon(5000));
  bench.run(1500);
  alice.send(`60 00 ${mid}`).send(`60 00 ${mid}`);
  bench.run(4999).saw("AckReceived", "Unhandled");
  bench.run(1).saw("Timeout");
  bench.done();
});

test("a response must have the request's token and come from its peer", () => {
  const { bench, alice, mid } = sent();
  const otherPort = bench.peer({ address: "192.0.2.2" });
  for (const stranger of [bench.bob, otherPort])
    stranger.send(`61 45 ${mid} aa`).send(`70 00 ${mid}`).send("41 45 0100 aa").got("70 00 0100");
  bench.saw(...Array(6).fill("Unhandled"));
  alice.send(`61 45 ${mid} ab`).send("42 45 0101 aa00").got("70 00 0101");
  bench.run(2000).alice.got(`41 01 ${mid} aa`);
  alice.send(`70 00 ${mid}`).got();
  bench.saw("PiggybackedWrongToken", "Unhandled", "SendCon", "ResetReceived");
  bench.done();
});

test("a non-confirmable request is sent once, and takes a confirmable response", () => {
  const bench = new Bench();
  bench.draft().scheduleNon(10_000);
  bench.run(9000).alice.got("51 01 .... aa");
  bench.alice.send("41 45 0100 aa").got("60 00 0100");
  bench.saw("SendNon", "Success");
  bench.done();
});

test("a non-confirmable request is repeated on demand, no faster than the back-off and only so often", () => {
  const { bench, call, alice, mid } = sent((call) => call.scheduleNon(1000), { maxRetransmit: 2 });
  assert.is(call.scheduleRetransmission(), Status.Ok);
  bench.run(2500);
  assert.is(call.scheduleRetransmission(), Status.Ok);
  bench.run(3500);
  assert.is(call.scheduleRetransmission(), Status.Forbidden);
  alice.got(...at([2000, 6000], `51 01 ${mid} aa`));
  bench.run(999).saw("SendNon", "SendNon");
  bench.run(1).saw("Timeout");
  bench.done();
});

test("a ping succeeds with its reset, and times out without", () => {
  const { bench, call, alice, mid } = sent((call) => call.schedulePing());
  alice.send(`70 00 ${mid}`);
  bench.saw("Success");
  assert.is(call.response, undefined);
  bench.draft().schedulePing(5000);
  bench.run(5000).alice.got(...at([0, 2000], "40 00 ...."));
  bench.saw("SendPing", "SendPing", "Timeout");
  bench.done();
});

test("a confirmable notification is acknowledged, reset or given up", () => {
  for (const [reply, event] of [
    ["60", "NotificationAck"],
    ["70", "NotificationRst"],
  ]) {
    const { bench, alice, mid } = sent(notify(true));
    alice.send(`${reply} 00 ${mid}`).got();
    bench.saw(event);
    bench.done();
  }
  const { bench, mid } = sent(notify(true), { maxRetransmit: 1 });
  bench.run(6000).alice.got(`@2000 41 45 ${mid} aa 6105`);
  bench.saw("SendNotification", "NotificationTimeout");
  bench.done();
});

test("the reset of a non-confirmable or cancelled notification is still reported", () => {
  for (const confirmable of [false, true]) {
    const { bench, call, alice, mid } = sent(notify(confirmable));
    assert.is(call.cancel(), confirmable ? Status.Ok : Status.Forbidden);
    alice.send(`70 00 ${mid}`).got();
    bench.saw("NotificationRst");
    assert.is(bench.endpoint.outgoing, call);
    bench.done();
  }
});

test("a cancelled request falls silent, and its late response is acknowledged unless it is a notification", () => {
  const { bench, call, alice } = sent();
  assert.equal([call.cancel(), call.cancel()], [Status.Ok, Status.Forbidden]);
  bench.run(10_000);
  alice.send("41 45 0100 aa").got("60 00 0100");
  bench.saw();
  alice.send("41 45 0101 aa 6105").got("70 00 0101");
  call.reset();
  alice.send("41 45 0102 aa").got("70 00 0102");
  bench.done();
});

test("a request that is cancelled before it leaves is not sent, and its slot can be used at once", () => {
  const bench = new Bench({ outgoing: 1 });
  const call = bench.draft();
  call.scheduleCon();
  call.cancel();
  bench.draft(bench.bob).scheduleNon(0);
  bench.alice.got();
  bench.bob.got("51 01 .... aa");
  bench.done();
});

test("the application can accept later notifications, and the rest are reset", () => {
  const bench = new Bench();
  const { endpoint, alice } = bench;
  assert.is(endpoint.accept(), Status.Forbidden);
  bench.onEvent = (event) =>
    event === EndpointEvent.Unhandled && endpoint.sender.equals(alice.peer) && endpoint.accept();
  alice.send("41 45 0100 aa 6105").send("51 45 0101 aa 6106").send("51 45 0101 aa 6106").got("60 00 0100");
  bench.saw("Unhandled", "Unhandled", "DuplicatedResponse");
  bench.bob.send("51 45 0101 aa 6106").send("51 45 0102 aa").got("70 00 0101");
  assert.is(bench.counters.unhandled, 2);
  bench.done();
});

test("NSTART holds for each peer, until the ACK", () => {
  const { bench, alice, mid } = sent();
  const second = bench.draft();
  assert.equal(
    [bench.endpoint.waitMs(alice.peer), second.scheduleCon(), second.scheduleNon(), bench.counters.busy],
    [Infinity, Status.Busy, Status.Busy, 2],
  );
  assert.is(bench.draft(bench.bob).scheduleCon(), Status.Ok);
  alice.send(`60 00 ${mid}`);
  assert.is(bench.draft().scheduleCon(), Status.Ok);

  const wider = sent(undefined, { nstart: 2 }).bench;
  assert.equal([wider.draft().scheduleNon(), wider.draft().scheduleCon()], [Status.Ok, Status.Busy]);
});

test("a full pool gives no draft, and a draft that is never scheduled holds nothing", () => {
  const bench = new Bench({ outgoing: 1 });
  bench.draft();
  bench.draft().scheduleCon();
  assert.is(bench.endpoint.prepare(bench.bob.peer), undefined);
  assert.equal([bench.endpoint.outgoingFree, bench.counters.outgoingFull, bench.counters.outgoingHighWater], [0, 1, 1]);
});

test("a bad draft, or a call in the wrong state, is refused and changes nothing", () => {
  const bench = new Bench({ messageSize: 32 });
  const call = bench.draft();
  assert.equal(
    [call.scheduleNotification(true), call.scheduleCon(-1), call.scheduleNon(Number.NaN)],
    Array(3).fill(Status.Invalid),
  );
  assert.is(call.scheduleRetransmission(), Status.Forbidden);
  call.message.append(new Uint8Array(27));
  assert.is(call.scheduleCon(), Status.OutOfMemory);
  call.message.reset().code = Code.Content;
  assert.is(call.scheduleCon(), Status.Invalid);
  call.message.code = Code.Get;
  assert.is(call.scheduleCon(), Status.Ok);
  for (const name of ["Con", "Non", "Ping", "Notification", "Retransmission"])
    assert.is(call[`schedule${name}`](), Status.Forbidden);
  bench.alice.got("41 01 .... aa");
});

test("a multicast request is non-confirmable, and any member may answer", () => {
  const bench = new Bench();
  bench.bob.socket.join("224.0.1.187");
  const call = bench.draft(bench.socket.peer("224.0.1.187", bench.bob.socket.port));
  assert.equal(
    [call.scheduleCon(), call.schedulePing(), call.scheduleNon()],
    [Status.Invalid, Status.Invalid, Status.Ok],
  );
  bench.bob.got("51 01 f... aa");
  bench.alice.send("51 45 0100 aa 90");
  bench.bob.send("51 45 0100 aa");
  bench.saw("SendNon", "Refused", "Success");
  assert.ok(bench.endpoint.sender.equals(bench.bob.peer));
  bench.done();
});

test("a response that is too large, or has an unknown critical option, ends the request and cannot be read", () => {
  const large = sent(undefined, { messageSize: 32 });
  large.alice.send(`61 45 ${large.mid} aa ff ${"78".repeat(27)}`).got();
  large.bench.saw("ResponseTooLarge");
  const odd = sent();
  odd.alice.send("41 45 0100 aa d1 0a 08").got("70 00 0100");
  odd.bench.saw("ResponseRejected");
  assert.equal([large.call.response, odd.call.response], [undefined, undefined]);

  const known = sent();
  known.bench.endpoint.recognize(Option.Block2);
  known.alice.send("41 45 0100 aa d1 0a 08").got("60 00 0100");
  known.bench.saw("Success");
});

test("a non-confirmable request cannot be repeated after MAX_TRANSMIT_SPAN", () => {
  const { bench, call } = sent((call) => call.scheduleNon());
  bench.run(31_000);
  assert.is(call.scheduleRetransmission(), Status.Forbidden);
});

test("sendNotification answers a kept request at once, holds nothing, and can repeat its id", () => {
  const bench = new Bench();
  const notify = (messageId) => {
    const call = bench.endpoint.prepare(bench.alice.peer, parsed("52 01 0001 aabb 60"));
    assert.equal([call.sendNotification(true, messageId), call.state], [Status.Ok, OutgoingState.Idle]);
    return call.messageId;
  };
  const mid = id(notify(notify()));
  bench.run(10_000).alice.got(`42 45 ${mid} aabb`, `42 45 ${mid} aabb`);
  bench.alice.send(`60 00 ${mid}`).send(`70 00 ${mid}`);
  bench.saw("Unhandled", "NotificationRst");
  bench.done();
});

test.run();
