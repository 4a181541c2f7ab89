import { CoapEndpoint, Code, EndpointEvent, IncomingEvent, OutgoingEvent, ReceiveResult, Status } from "static-coap";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { hex } from "../wire/bytes.js";
import { Bench, id } from "./bench.js";

test("event values never collide", () => {
  const values = [EndpointEvent, IncomingEvent, OutgoingEvent].flatMap((kind) =>
    Object.values(kind).filter(Number.isInteger),
  );
  assert.is(new Set(values).size, values.length);
});

test("a flood of datagrams does not starve a timer", () => {
  const bench = new Bench();
  bench.draft().scheduleCon();
  bench.run().network.advance(2000);
  for (let i = 0; i < 100; i++) bench.bob.post(`40 01 ${id(i)}`);
  bench.events.length = 0;
  assert.ok(bench.run().events.indexOf("SendCon") < 40);
  assert.equal([bench.served, bench.counters.incomingFull], [100, 0]);
});

test("an application that always has more to send does not starve the socket or a timer", () => {
  const bench = new Bench();
  bench.network.detach(bench.endpoint);
  bench.draft().scheduleCon();
  bench.endpoint.process();
  bench.network.advance(2000);
  bench.alice.post("40 00 0001");
  const events = Array.from({ length: 100 }, () => {
    const call = bench.endpoint.prepare(bench.bob.peer);
    call.message.code = Code.Content;
    call.scheduleNotification(false);
    return bench.endpoint.process();
  });
  assert.ok(events.includes(EndpointEvent.Ping) && events.includes(OutgoingEvent.SendCon));
});

test("an ACK that waits in the socket beats a timer that is due", () => {
  const bench = new Bench({ maxRetransmit: 0 });
  const call = bench.draft();
  call.scheduleCon();
  bench.run().alice.post(`61 45 ${id(call.messageId)} aa`);
  bench.network.advance(5000);
  bench.saw("SendCon", "Success");
});

test("the hook sees each datagram, and may throw", () => {
  const seen = [];
  const onDatagram = (sending, bytes, start, length, peer) => {
    seen.push([sending, hex(bytes.subarray(start, start + length)), peer.equals(bench.alice.peer)]);
    throw new Error("a faulty hook");
  };
  const bench = new Bench({ onDatagram });
  bench.alice.send("40 01 0001").send("ff").got("60 45 0001 ff01");
  assert.equal(seen, [
    [false, "40010001", true],
    [true, "60450001ff01", true],
    [false, "ff", true],
  ]);
  assert.equal([bench.counters.hookErrors, bench.counters.received, bench.counters.sent], [3, 2, 1]);
});

test("a tier takes events, does its own work, and shares the timeout", () => {
  const bench = new Bench();
  const worked = [];
  bench.endpoint.attach({
    handle: (event) => event === IncomingEvent.Request && bench.endpoint.incoming.scheduleRst() === Status.Ok,
    process: (now) => worked.length === 0 && now >= 700 && worked.push(now) > 0,
    nextTimeout: (now) => (worked.length === 0 ? 700 - now : Infinity),
  });
  bench.alice.send("40 01 0001").got("70 00 0001");
  bench.run(5000).saw("SendRst");
  assert.equal(worked, [700]);
});

test("when a security association ends, its exchanges do, and no others", () => {
  const bench = Bench.manual();
  bench.alice.send("40 01 0001");
  bench.draft().scheduleCon();
  bench.draft(bench.bob).scheduleCon();
  bench.saw("Request", "SendCon", "SendCon");
  bench.socket.receive = (_bytes, _start, _capacity, from) => {
    delete bench.socket.receive;
    from.copyFrom(bench.alice.peer);
    return ReceiveResult.Closed;
  };
  bench.endpoint.wake();
  bench.saw("PeerClosed", "Aborted", "Aborted");
  assert.is(bench.endpoint.outgoingFree, 3);
});

test("it reports the bytes that it reserved", () => {
  const { socket } = new Bench();
  const reserved = (options) => new CoapEndpoint({ socket, duplicates: 4, idSpaces: 1, ...options }).reservedBytes;
  assert.is(reserved({ incoming: 5 }) - reserved({}), 2 * 1152);
  assert.is(reserved({ outgoing: 5 }) - reserved({}), 1152);
  assert.is(
    reserved({}),
    new CoapEndpoint({ socket, duplicates: 4, idSpaces: 1 }).incoming.response.bytes.buffer.byteLength,
  );
});

test("an endpoint with no incoming communications refuses requests", () => {
  new Bench({ incoming: 0 }).alice.send("40 01 0001").got("60 a3 0001 d1 01 02");
});

test("closing frees everything, and can be done twice", () => {
  const bench = Bench.manual();
  bench.alice.send("40 02 0001");
  bench.draft().scheduleCon();
  bench.endpoint.close();
  bench.endpoint.close();
  assert.is(bench.endpoint.prepare(bench.alice.peer), undefined);
  bench.run(100_000).alice.got();
  bench.done();
});

test("a hook that ends an exchange while it is sent leaves the pools in order", () => {
  const bench = new Bench();
  bench.endpoint.onDatagram = (sending) => {
    if (sending) for (const each of [...bench.endpoint.incomingPool, ...bench.endpoint.outgoingPool]) each.reset();
  };
  bench.alice.send("40 02 0001");
  const call = bench.draft();
  call.message.code = Code.Content;
  call.scheduleNotification(false);
  bench.done();
});

test("sender and received are those of a request during its event", () => {
  const bench = new Bench();
  bench.alice.send("40 01 0001");
  let seen;
  bench.onEvent = () => {
    seen ??= [bench.endpoint.sender.equals(bench.bob.peer), bench.endpoint.received.messageId];
  };
  bench.bob.send("40 01 0002");
  assert.equal(seen, [true, 2]);
});

test.run();
