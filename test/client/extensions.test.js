// Multicast, No-Response, pings, Echo, and what security needs of the client.
import { Code, EndpointEvent, Option, ReceiveResult, Status } from "static-coap";
import { formatAddress } from "static-coap/address";
import { NoResponse } from "static-coap/client";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { body, CON, withBench } from "./bench.js";

const it = (name, ...rest) => test(name, withBench(...rest));

function group(bench) {
  for (const server of [bench.alice, bench.bob]) server.socket.join("224.0.1.187");
  return bench.socket.peer("224.0.1.187");
}

it("every reply from a group is given with its sender, until the time is up", (bench, alice, bob) => {
  const onResponse = (response, call) => bench.told.push(`${formatAddress(call.sender)} ${response.payloadText()}`);
  bench.send({ onResponse }, group(bench));
  alice.got("NON GET /a").reset();
  assert.ok(bench.endpoint.isIdle);
  alice.reply({ payload: "one" }).nextId--;
  alice.reply({ payload: "one" });
  bench.run(5999);
  bob.reply({ type: CON, code: Code.NotFound, payload: "two" }).got("NON GET /a", "ACK Empty");
  bench.saw("192.0.2.2 one", "192.0.2.3 two").run(1).saw("Success");
  bob.reply({ payload: "late" });
  bench.done();
});

it("a group that is silent times out, and a broadcast address can be a group", (bench, alice, bob) => {
  bench.send({ timeoutMs: 100 }, group(bench));
  bench.run(100).saw("Timeout");
  const call = bench.send({ multicast: true }, bench.socket.peer("255.255.255.255"));
  alice.reply();
  bob.reply();
  call.cancel();
  bench.done("2.05", "2.05", "Cancelled");
});

it("of a group's large replies the first block is given, and one that is too large is skipped", (bench, alice, bob) => {
  bench.send({ into: new Uint8Array(16) }, group(bench));
  alice.reply({ payload: body(17) });
  bob.block(body(40)).got("NON GET /a");
  assert.is(bench.client.counters.dropped, 1);
  bench.run(6000).done(`2.05 ${body(16)}`, "Success");
});

it("a group takes no ping, observation, protected request or body in blocks", (bench, alice) => {
  const to = group(bench);
  for (const description of [{ ping: true }, { observe: true }, { context: 1 }, { payload: body(2000) }]) {
    bench.send(description, to);
  }
  alice.got();
  bench.done("Invalid", "Invalid", "Invalid", "RequestTooLarge");
});

it("with No-Response for all, a call ends once it is sent or acknowledged", { messageSize: 64 }, (bench, alice) => {
  const request = { method: Code.Put, noResponse: NoResponse.All };
  bench.send({ ...request, confirmable: false });
  bench.saw("Sent").send(request);
  bench.saw();
  alice.ack().got("NON PUT /a No-Response=26", "CON PUT /a No-Response=26");
  bench.saw("Sent").send(request);
  bench.run(62_000).done("Timeout");
});

it("with No-Response for some, a call listens for the others", (bench, alice) => {
  const request = { confirmable: false, timeoutMs: 1000, noResponse: NoResponse.Success };
  bench.send(request);
  alice.reply({ code: Code.Forbidden });
  bench.saw("4.03", "ErrorResponse").send(request);
  bench.run(999).saw().run(1).saw("Sent");
  bench.send({ ...request, noResponse: NoResponse.ClientError | NoResponse.ServerError });
  bench.run(1000).done("Timeout");
});

it("a ping succeeds on its reset", (bench, alice) => {
  bench.send({ ping: true });
  alice.got("CON Empty").reset();
  bench.done("0.00", "Success");
});

it("a keep-alive pings only a peer that has been silent, and ends when that stays so", (bench, alice) => {
  bench.send({ keepAliveMs: 30_000, timeoutMs: 1000, onResponse: undefined });
  alice.reset().bench.run(30_000);
  alice.reset().bench.run(20_000).send();
  alice.reply().bench.saw("2.05", "Success").run(31_000);
  alice.got("@0 CON Empty", "@30000 CON Empty", "@50000 CON GET /a", "@80000 CON Empty");
  bench.done("Timeout");
});

it("a persistent keep-alive tells of each failure, and goes on", (bench, alice) => {
  const call = bench.send({ keepAliveMs: 5000, timeoutMs: 1000, persistent: true });
  bench.run(6000);
  alice.got("@0 CON Empty", "@6000 CON Empty").reset();
  call.cancel();
  bench.done("retry Timeout", "0.00", "Cancelled");
});

const challenge = (Echo) => ({ code: Code.Unauthorized, Echo });

it("a 4.01 with Echo gets the request again, with that Echo, at most twice", (bench, alice) => {
  bench.send({ method: Code.Post, payload: "x" });
  alice.reply(challenge("0102")).reply({ code: Code.Changed });
  alice.got('CON POST /a "x"', 'CON POST /a Echo=0x0102 "x"');
  bench.saw("2.04", "Success").send();
  alice.reply(challenge("01")).reply(challenge("02")).reply(challenge("03"));
  alice.got("CON GET /a", "CON GET /a Echo=0x01", "CON GET /a Echo=0x02");
  bench.done("4.01", "ErrorResponse");
});

it("a write that is challenged is not overtaken by the next", (bench, alice) => {
  for (const payload of ["1", "2"]) bench.send({ method: Code.Put, payload });
  alice.reply(challenge("01")).reply().got('CON PUT /a "1"', 'CON PUT /a Echo=0x01 "1"', 'CON PUT /a "2"');
});

it("an Echo that is empty or too long is no challenge", (bench, alice) => {
  for (const value of ["", "00".repeat(41)]) {
    bench.send();
    alice.reply(challenge(value));
    bench.saw("4.01", "ErrorResponse");
  }
});

it("a challenge is met on any block, with smaller blocks if it needs room", { messageSize: 110 }, (bench, alice) => {
  bench.send({ method: Code.Put, payload: body(140) });
  alice.reply({ code: Code.Continue, Block1: "0/1/64" }).reply(challenge("ee".repeat(40)));
  assert.equal(
    alice.requests.map((request) => request.readUint(Option.Block1)),
    [0x0a, 0x1a, 0x29],
  );
  assert.is(alice.last.payloadText(), body(140).slice(64, 96));
});

it("a challenge is met on a registration", (bench, alice) => {
  bench.send({ observe: true });
  alice
    .reply(challenge("01"))
    .reply({ Observe: 1 })
    .reply({ to: alice.requests[0], ...challenge("01") });
  alice.notify(2, "still").got("CON GET Observe=0 /a", "CON GET Observe=0 /a Echo=0x01");
  bench.saw("2.05", "2.05 still");
});

it("a persistent observation outlives a run of challenges", (bench, alice) => {
  bench.send({ observe: true, persistent: true });
  for (const value of ["01", "02", "03"]) alice.reply(challenge(value));
  bench.network.run(75_000, () => alice.requests.length > 3);
  alice.reply(challenge("04")).reply({ Observe: 1 });
  bench.saw("4.01", "retry ErrorResponse", "2.05");
});

it("an Echo in another response goes with the next request to that peer alone", (bench, alice, bob) => {
  bench.send();
  alice.reply({ Echo: "07" }).got("CON GET /a");
  bench.send({}, bob);
  bob.got("CON GET /a");
  bench.send();
  bench.send();
  alice.reply().got("CON GET /a Echo=0x07", "CON GET /a");
});

/** Stands in for OSCORE: it grows each request, and opens only what names the request's binding in option 2048. */
function protect(bench) {
  const protection = {
    overhead: 40,
    status: Status.Ok,
    sealed: 2 ** 40,
    sealRequest(call) {
      call.binding = ++this.sealed;
      call.message.reserveOption(2, this.overhead - 4);
      return this.status || call.message.status;
    },
    openResponse: (response, context, binding) => context === 7 && response.readUint(2048) === binding - 2 ** 40,
  };
  bench.endpoint.protection = protection;
  return protection;
}

it("protection gets its room in each block, in both directions", { messageSize: 128 }, (bench, alice) => {
  protect(bench);
  bench.send({ context: 7, method: Code.Put, payload: body(90) });
  alice
    .reply({ code: Code.Continue, Block1: "0/1/32", 2048: 1 })
    .reply({ code: Code.Continue, Block1: "1/1/32", 2048: 2 });
  assert.equal([alice.last.readUint(Option.Block1), alice.last.readUint(Option.Block2)], [0x21, 0x01]);
});

it("protected notifications keep the registration's binding, and their Observe values are ignored", (bench, alice) => {
  protect(bench);
  bench.send({ context: 7, observe: true, into: new Uint8Array(32) });
  alice.block(body(20), { Observe: 0, 2048: 1 }).block(body(20), { 2048: 2 });
  alice.notify(0, "bound", { 2048: 1 }).notify(5, "forged", { 2048: 2 });
  bench.saw(`2.05 ${body(20)}`, "2.05 bound");
});

it("a request that cannot be protected is not sent, and an unprotected error is no response", (bench, alice) => {
  bench.send({ context: 7 });
  bench.saw("Unprotected");
  const protection = protect(bench);
  protection.status = Status.Unprotected;
  bench.send({ context: 7 });
  alice.got();
  protection.status = Status.Ok;
  const call = bench.send({ context: 7 });
  alice.reply({ code: Code.BadRequest });
  assert.is(call.code, Code.BadRequest);
  bench.done("Unprotected", "Unverified");
});

it("a persistent observation tries again if it cannot be protected", (bench, alice) => {
  const protection = protect(bench);
  protection.status = Status.Unprotected;
  bench.send({ context: 7, observe: true, persistent: true });
  bench.saw("retry Unprotected");
  protection.status = Status.Ok;
  bench.run(15_000);
  assert.ok(alice.last.hasOption(Option.Observe));
});

it("a protected POST that has run does not end as one that was not sent, or was refused", (bench, alice) => {
  const protection = protect(bench);
  const post = { method: Code.Post, context: 7, into: new Uint8Array(99) };
  bench.send(post);
  alice
    .block(body(40), { 2048: 1 })
    .reply({ code: Code.ServiceUnavailable, MaxAge: 0 })
    .reply({ code: Code.BadRequest });
  assert.is(alice.requests.length, 3);
  bench.saw("Changed").send(post);
  bench.run();
  protection.status = Status.Unprotected;
  alice.block(body(40), { 2048: 4 });
  bench.done("Changed");
});

/** Stands in for DTLS: every peer has the association `current`, until `end()`. */
function secure(socket) {
  const receive = socket.receive.bind(socket);
  let ended;
  return Object.assign(socket, {
    current: 1,
    associate(peer) {
      peer.association = socket.current;
      return socket.current !== 0;
    },
    receive(bytes, start, capacity, from) {
      const length = ended ? ReceiveResult.Closed : receive(bytes, start, capacity, from);
      if (ended) from.copyFrom(ended);
      from.association = ended ? socket.current++ : socket.current;
      ended = undefined;
      return length;
    },
    end(peer) {
      ended = peer;
      socket.onReadable();
    },
  });
}

it(
  "calls end with their association, others hear of it, and a new call begins another",
  { wrap: secure },
  (bench, alice) => {
    bench.send({ observe: true, persistent: true }, alice, "observation");
    alice.reply({ Observe: 1 });
    bench.send({ onBlock: (_, __, call) => call.pause() }, alice, "paused");
    alice.block(body(40));
    bench.send({}, alice, "running");
    bench.saw("observation: 2.05").socket.end(alice.peer);
    bench.saw("observation: Closed", "paused: Closed", "running: Closed");
    assert.ok(bench.events.includes(EndpointEvent.PeerClosed));
    const call = bench.send();
    alice.reply();
    assert.is(call.peer.association, 2);
    bench.socket.current = 0;
    bench.send();
    bench.done("2.05", "Success", "Unprotected");
  },
);

it("a plain upload keeps its token", (bench, alice) => {
  bench.send({ method: Code.Put, payload: body(20), blockSize: 16 });
  alice.reply({ code: Code.Continue, Block1: "0/1/16" });
  assert.equal(alice.tokens, [alice.tokens[0], alice.tokens[0]]);
});

it("a secure upload never uses a token twice (RFC 9175 §4.2)", { wrap: secure }, (bench, alice) => {
  bench.send({ method: Code.Put, payload: body(20), blockSize: 16 });
  alice.reply({ code: Code.Continue, Block1: "0/1/16" });
  assert.is(new Set(alice.tokens).size, 2);
});

test.run();
