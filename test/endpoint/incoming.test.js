import { Code, IncomingState, Status } from "static-coap";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { Bench } from "./bench.js";

const GET = "41 01 0007 aa";
const NON_GET = "51 01 0007 aa";
const idOf = (digits) => digits.slice(4, 8);

for (const address of ["192.0.2.1", "2001:db8::1"]) {
  test(`a confirmable request to ${address} gets a piggybacked response`, () => {
    const bench = new Bench({ address });
    bench.alice.send(GET).got("61 45 0007 aa ff01");
    bench.saw("Request", "Success");
    assert.is(bench.endpoint.nextTimeout(), Number.POSITIVE_INFINITY);
    bench.done();
  });
}

test("a non-confirmable request gets a non-confirmable response", () => {
  const bench = new Bench();
  bench.alice.send(NON_GET).got("51 45 .... aa ff01");
  bench.saw("Request", "Success");
  bench.done();
});

test("the response starts with the code that suits the method", () => {
  const { alice } = new Bench();
  ["45", "44", "44", "42", "45", "44", "44"].forEach((code, i) => {
    alice.send(`40 0${i + 1} 000${i}`).got(`60 ${code} 000${i} ff..`);
  });
});

test("a separate response follows the empty ACK, and ends with the peer's ACK", () => {
  const bench = Bench.manual();
  bench.alice.send(GET);
  assert.is(bench.exchange.scheduleEmptyAck(), Status.Ok);
  assert.is(bench.exchange.state, IncomingState.SendingAck);
  bench.alice.got("60 00 0007");
  assert.is(bench.exchange.state, IncomingState.AwaitingResponse);
  bench.run(5000).exchange.scheduleResponse();
  const [response] = bench.alice.got("@5000 41 45 .... aa");
  bench.bob.send(`60 00 ${idOf(response)}`).got();
  bench.alice.send(`60 00 ${idOf(response)}`).got();
  bench.saw("Request", "SendAck", "SendCon", "Unhandled", "Success");
  bench.done();
});

test("a separate response is sent again with doubling waits, and then given up", () => {
  const bench = Bench.manual();
  bench.alice.send(GET);
  bench.exchange.scheduleConResponse();
  const sent = bench
    .run(61_999)
    .alice.got("60 00 0007", ...[0, 2000, 6000, 14000, 30000].map((ms) => `@${ms} 41 45 .... aa`));
  assert.is(new Set(sent.slice(1)).size, 1);
  bench.saw("Request", "SendCon", "SendCon", "SendCon", "SendCon", "SendCon");
  bench.run(1).saw("Timeout");
  assert.equal([bench.counters.retransmissions, bench.counters.timeouts], [4, 1]);
  bench.done();
});

test("a reset ends a separate response", () => {
  const bench = Bench.manual();
  bench.alice.send(NON_GET);
  bench.exchange.scheduleConResponse();
  bench.alice.send(`70 00 ${idOf(bench.alice.got("41 45 .... aa")[0])}`).got();
  bench.saw("Request", "SendCon", "RecvRst");
  bench.done();
});

test("a non-confirmable response to a confirmable request comes after the empty ACK", () => {
  const bench = Bench.manual();
  bench.alice.send(GET);
  bench.exchange.scheduleEmptyAck();
  bench.exchange.scheduleNonResponse();
  bench.alice.got("60 00 0007", "51 45 .... aa");
  bench.done();
});

test("the application can reset a request, or leave it without a response", () => {
  const bench = Bench.manual();
  bench.alice.send(GET);
  bench.exchange.scheduleRst();
  bench.alice.got("70 00 0007");
  bench.saw("Request", "SendRst");
  bench.alice.send(GET);
  bench.exchange.scheduleNoResponse();
  bench.alice.got("60 00 0007");
  bench.alice.send(NON_GET);
  bench.exchange.scheduleNoResponse();
  bench.alice.got();
  bench.done();
});

test("a request that is never answered is acknowledged in time, and expires with 5.00", () => {
  const bench = Bench.manual();
  bench.alice.send(GET);
  const { exchange } = bench;
  const serial = exchange.serial;
  exchange.response.text("half-written");
  bench.run(60_000).alice.got("@1000 60 00 0007", "@60000 51 a0 .... aa");
  bench.saw("Request", "SendAck", "Expired");
  assert.equal([exchange.scheduleResponse(), bench.counters.expired], [Status.Forbidden, 1]);
  bench.alice.send("41 01 0008 bb");
  assert.is(bench.exchange, exchange);
  assert.is.not(exchange.serial, serial);
  exchange.reset();
  bench.done();
});

test("a request that expires before its ACK gets 5.00 piggybacked", () => {
  const bench = Bench.manual({ answerTimeoutMs: 300 });
  bench.alice.send(GET);
  bench.run(300).alice.got("@300 61 a0 0007 aa");
  bench.done();
});

test("a call in the wrong state changes nothing", () => {
  const CALLS = ["Response", "PiggybackedResponse", "ConResponse", "NonResponse", "EmptyAck", "Rst", "NoResponse"];
  const SEPARATE = ["Response", "ConResponse", "NonResponse", "NoResponse"];
  const cases = [
    [IncomingState.Idle, GET, (exchange) => exchange.reset(), []],
    [IncomingState.Received, GET, () => {}, CALLS],
    [IncomingState.Received, NON_GET, () => {}, [...SEPARATE, "Rst"]],
    [IncomingState.SendingAck, GET, (exchange) => exchange.scheduleEmptyAck(), SEPARATE],
    [IncomingState.AwaitingResponse, GET, (_, bench) => bench.run(1000), SEPARATE],
    [IncomingState.SendingRst, GET, (exchange) => exchange.scheduleRst(), []],
    [IncomingState.SendingPiggybacked, GET, (exchange) => exchange.scheduleResponse(), []],
    [IncomingState.SendingCon, GET, (exchange) => exchange.scheduleConResponse(), []],
    [IncomingState.SendingNon, GET, (exchange) => exchange.scheduleNonResponse(), []],
  ];
  for (const [state, request, reach, allowed] of cases) {
    for (const call of CALLS) {
      const bench = Bench.manual();
      bench.alice.send(request);
      reach(bench.exchange, bench);
      assert.is(bench.exchange.state, state);
      const status = bench.exchange[`schedule${call}`]();
      assert.is(status, allowed.includes(call) ? Status.Ok : Status.Forbidden, `${call} in ${IncomingState[state]}`);
      if (status !== Status.Ok) assert.is(bench.exchange.state, state);
      bench.run(130_000).done();
    }
  }
});

test("a response that overflowed, or has no response code, is not sent and can be written again", () => {
  const bench = Bench.manual({ messageSize: 32 });
  bench.alice.send(GET);
  const { exchange } = bench;
  exchange.response.append(new Uint8Array(27));
  assert.is(exchange.scheduleResponse(), Status.OutOfMemory);
  exchange.response.reset().code = Code.Get;
  assert.is(exchange.scheduleResponse(), Status.Invalid);
  bench.alice.got();
  exchange.response.code = Code.NotFound;
  assert.is(exchange.scheduleResponse(), Status.Ok);
  bench.alice.got("61 84 0007 aa");
  bench.done();
});

test("requests stay readable side by side, and are answered in any order", () => {
  const bench = new Bench();
  const held = [];
  bench.onRequest = (exchange) => held.push(exchange);
  bench.alice.send("41 02 0007 aa ff 61");
  bench.bob.send("42 02 0007 bbbb ff 62").send("40 00 0009").got("70 00 0009");
  for (const exchange of held.reverse()) {
    const { request, response } = exchange;
    response.append(request.bytes, request.payloadStart, request.end);
    exchange.scheduleResponse();
  }
  bench.alice.got("61 44 0007 aa ff 61");
  bench.bob.got("62 44 0007 bbbb ff 62");
  bench.done();
});

test("a full pool answers 5.03 with Max-Age and the token, and one peer cannot take the last slot too", () => {
  const bench = Bench.manual({ incoming: 3 });
  bench.alice.send("41 01 0001 a1").send("41 01 0002 a2").send("41 01 0003 a3").got("61 a3 0003 a3 d1 01 02");
  bench.bob.send("41 01 0001 b1").got();
  bench.peer().send("51 01 0001 c1").got("51 a3 .... c1 d1 01 02");
  assert.equal([bench.served, bench.counters.incomingFull, bench.counters.incomingHighWater], [3, 2, 3]);
  bench.run(60_000).done();
});

test("a multicast request is answered after a leisure, and never with an error or a reset", () => {
  const bench = Bench.manual();
  bench.socket.join("224.0.1.187");
  const group = bench.socket.peer("224.0.1.187");
  bench.alice.send(NON_GET, group);
  const { exchange } = bench;
  assert.equal(
    [exchange.multicast, exchange.scheduleRst(), exchange.scheduleConResponse()],
    [true, Status.Forbidden, Status.Forbidden],
  );
  exchange.scheduleResponse();
  bench.alice.got();
  bench.run(5000).alice.got("51 45 .... aa");
  bench.alice.send(NON_GET, group).send("51 01 0008 aa", group);
  bench.exchange.response.code = Code.NotFound;
  bench.exchange.scheduleResponse();
  for (const junk of [
    "40 01 0009",
    "40 00 000a",
    "40 01 000b ff",
    "50 01 000c 90",
    `50 02 000d ff ${"00".repeat(1200)}`,
  ])
    bench.alice.send(junk, group);
  bench.alice.send("50 01 000e", group);
  bench.run(70_000).alice.got();
  assert.is(bench.served, 3);
  bench.done();
});

test("a response that was started afresh still carries the request's token", () => {
  const bench = Bench.manual();
  bench.alice.send(GET).bench.exchange.response.header(0, Code.NotFound, 0);
  bench.exchange.scheduleResponse();
  bench.alice.got("61 84 0007 aa");
});

test("sendResponse sends a piggybacked response at once and with no event, and schedules any other", () => {
  const bench = new Bench();
  const states = [];
  bench.onRequest = (exchange) => {
    exchange.response.messageId = 9;
    states.push([exchange.sendResponse(), exchange.state, exchange.sendResponse()]);
  };
  bench.alice.send("41 02 0007 aa").send("41 02 0007 aa").got("61 44 0007 aa", "61 44 0007 aa");
  bench.bob.send(NON_GET).got("51 45 .... aa");
  assert.equal(
    states,
    [IncomingState.Idle, IncomingState.SendingNon].map((state) => [Status.Ok, state, Status.Forbidden]),
  );
  bench.saw("Request", "DuplicatedRequest", "Request", "Success");
  bench.done();
});

test("multicast requests, which wait out their leisure, leave the last communication to others", () => {
  const bench = new Bench({ incoming: 2 });
  bench.socket.join("224.0.1.187");
  for (const peer of [bench.peer(), bench.peer()]) peer.send(NON_GET, bench.socket.peer("224.0.1.187"));
  bench.alice.send(GET).got("61 45 0007 aa ff02");
});

test.run();
