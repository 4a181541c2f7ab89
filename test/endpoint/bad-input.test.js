import { CoapEndpoint, Option } from "static-coap";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { Bench } from "./bench.js";

test("a ping gets a reset", () => {
  const bench = new Bench();
  bench.alice.send("40 00 1234").got("70 00 1234");
  bench.saw("Ping");
});

test("a malformed confirmable message gets a reset with its id, and nothing reaches the application", () => {
  const bench = new Bench({ messageSize: 32 });
  const junk = [
    "49 01 1234 010203040506070809",
    "44 01 1234 01",
    "40 01 1234 ff",
    "40 01 1234 f1",
    "40 01 1234 b5 61",
    "41 00 1234 01",
    "40 e1 1234",
    `40 00 1234 ${"00".repeat(40)}`,
  ];
  for (const digits of junk) bench.alice.send(digits).got("70 00 1234");
  bench.saw(...junk.map(() => "MsgFormatErr"));
  bench.done();
});

test("other junk is dropped and counted", () => {
  const bench = new Bench();
  const junk = [
    "40 01 0001 ff",
    "",
    "40",
    "40 01 00",
    "00 01 0001",
    "c0 01 0001",
    "50 00 0001",
    "50 01 0001 ff",
    "60 01 0001",
    "70 45 0001",
  ];
  bench.alice.send(junk[0]).got("70 00 0001");
  for (const digits of junk.slice(1)) bench.alice.send(digits).got();
  assert.equal([bench.counters.malformed, bench.served], [junk.length, 0]);
});

test("a reset, or an ACK that matches nothing, is never answered", () => {
  const bench = new Bench();
  bench.alice.send("70 00 0001").send("60 00 0002").send("61 45 0003 aa 6105").got();
  bench.saw("Unhandled", "Unhandled", "Unhandled");
  assert.is(bench.counters.unhandled, 3);
});

test("a request that fits exactly is served, and a larger one gets 4.13 with its token and the size that fits", () => {
  const bench = new Bench({ messageSize: 64 });
  const put = (type, length) => `${type}8 03 0001 0102030405060708 b1 61 ff ${"78".repeat(length)}`;
  bench.bob.send(put(4, 49)).got("68 44 0001 0102030405060708 ff01");
  bench.alice.send(put(4, 50)).got("68 8d 0001 0102030405060708 d1 2f 31");
  bench.alice.send(put(5, 500)).got("58 8d .... 0102030405060708 d1 2f 31");
  bench.alice.send(`41 01 0002 aa bd ff ${"61".repeat(268)}`).got("61 8d 0002 aa");
  assert.equal([bench.served, bench.counters.tooLarge, bench.endpoint.received.payloadLength], [1, 3, 0]);

  bench.endpoint.recognize(Option.Block1);
  bench.alice.send(put(4, 50)).got("68 8d 0001 0102030405060708 d1 0e 01 d1 14 31");
  bench.alice.send(`40 03 0003 d1 0e 0b ff ${"78".repeat(128)}`).got("60 8d 0003 d1 0e 01");
  bench.done();
});

test("an unknown, repeated or wrongly sized critical option gets 4.02 that names it", () => {
  const bench = new Bench();
  const cases = {
    13: "d0 00",
    23: "d0 0a",
    65001: "e0 fcdc",
    17: "d0 04 00",
    5: "51 00",
    3: "30",
    7: "73 000000",
    11: `bd f3 ${"61".repeat(256)}`,
  };
  for (const [number, option] of Object.entries(cases)) {
    bench.alice.send(`41 01 0001 aa ${option}`).got(`61 82 0001 aa ff ${number.replace(/./g, "3$&")}`);
    bench.alice.send(`51 01 0001 aa ${option}`).got();
  }
  assert.equal([bench.served, bench.counters.badOptions], [0, 16]);
});

test("elective options pass, and so does a critical one that the application recognises", () => {
  const bench = new Bench();
  bench.endpoint.recognize(65001);
  bench.alice
    .send("40 01 0001 20 e0 fcda")
    .send("40 01 0002 10 00 21 68 20 20 40 00 40 00 20 d1 05 61 41 61")
    .got("60 45 0001 ff01", "60 45 0002 ff02");
});

test("a socket error is reported, and the endpoint lives on", () => {
  const bench = new Bench();
  bench.socket.failReceives();
  bench.socket.failSends();
  bench.alice.send("40 02 0001").got();
  bench.saw("SocketError", "Request", "Success", "SocketError");
  bench.alice.send("40 02 0001").got("60 44 0001 ff01");
  bench.socket.failSends();
  bench.draft().scheduleCon();
  bench.run(2000).alice.got("@2000 41 01 .... aa");
  assert.is(bench.counters.socketErrors, 3);
});

test("a bad option is named in a message of one line", () => {
  const { socket } = new Bench();
  const cases = [
    [{ messageSize: 12 }, "messageSize is 12; the smallest is 32"],
    [{ incoming: 2000 }, "incoming is 2000; the largest is 1024"],
    [{ outgoing: "4" }, 'outgoing is "4"; it must be a whole number'],
    [{ replyBytes: 100 }, "replyBytes is 100; the smallest is 1152"],
    [{ ackRandomFactor: 0.5 }, "ackRandomFactor is 0.5; it must be from 1 to 4"],
    [{ maxRetransmit: 20 }, "ackTimeoutMs and maxRetransmit make a wait of over a week; lower one of them"],
  ];
  for (const [options, message] of cases)
    assert.throws(
      () => new CoapEndpoint({ socket, ...options }),
      (error) => error.message === message,
      message,
    );
  assert.throws(() => new CoapEndpoint({ socket, messagesize: 64 }), /^messagesize is not an option/);
  assert.throws(() => new CoapEndpoint({}), /^socket is missing/);
});

test("an option that is recognised in responses alone still gets 4.02 in a request, and the other way round", () => {
  const bench = new Bench();
  bench.endpoint.recognize(Option.Block1, "responses");
  bench.endpoint.recognize(Option.Block2, "requests");
  bench.alice.send("40 03 0001 d1 0e 18").got("60 82 0001 ff3237");
  bench.draft().scheduleCon();
  bench.run().alice.send("51 45 0002 aa d1 0a 08");
  bench.saw("Refused", "SendCon", "ResponseRejected");
});

test.run();
