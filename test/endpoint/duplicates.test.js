import { Code, Status } from "static-coap";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { hex } from "../wire/bytes.js";
import { Bench, id } from "./bench.js";

const post = (number) => `41 02 ${id(number)} aa`;

/** Whether the request reached the application. */
function runs(bench, peer, request) {
  const before = bench.served;
  peer.send(request).log.length = 0;
  return bench.served > before;
}

test("a POST whose ACK was lost runs once, and the same response goes out", () => {
  const bench = new Bench();
  const body = Uint8Array.from({ length: 1100 }, (_, i) => i * 7);
  bench.onRequest = (exchange) => {
    exchange.response.append(body).byte(bench.served);
    exchange.scheduleResponse();
  };
  const response = `61 44 0001 aa ff ${hex(body)} 01`;
  bench.alice.send(post(1)).got(response);
  bench.bob.send("40 01 0001");
  bench.run(45_000).alice.send(post(1)).got(response);
  bench.saw("Request", "Success", "Request", "Success", "DuplicatedRequest");
  bench.done();
});

test("a non-confirmable POST runs once, and its response is repeated", () => {
  const bench = new Bench();
  const [first, second] = bench.alice
    .send("51 02 0001 aa")
    .send("51 02 0001 aa")
    .got("51 44 .... aa ff01", "51 44 .... aa ff01");
  assert.is(first, second);
  bench.done();
});

test("a duplicate waits while the request is open, and gets the empty ACK from then on", () => {
  for (const request of [post(1), "41 01 0001 aa"]) {
    const bench = Bench.manual();
    bench.alice.send(request).send(request).got();
    bench.run(1000).alice.send(request).got("60 00 0001", "60 00 0001");
    bench.exchange.scheduleNonResponse();
    bench.alice.got("51 4. .... aa");
    bench.alice.send(request).got("60 00 0001");
    assert.equal([bench.served, bench.counters.duplicates], [1, 3]);
    bench.done();
  }
});

test("a POST that was reset, dropped or expired does not run again", () => {
  const bench = Bench.manual({ answerTimeoutMs: 10 });
  bench.alice.send(post(1));
  bench.exchange.scheduleRst();
  bench.alice.send(post(1)).got("70 00 0001", "70 00 0001");
  bench.alice.send(post(2));
  bench.exchange.reset();
  bench.alice.send(post(2)).got("60 00 0002");
  bench.alice.send(post(3));
  bench.run(10).alice.send(post(3)).got("61 a0 0003 aa", "61 a0 0003 aa");
  assert.is(bench.served, 3);
});

test("one id from two peers, or from a peer and us, belongs to unrelated messages", () => {
  const bench = new Bench();
  const call = bench.draft();
  call.scheduleCon();
  const mid = id(call.messageId);
  bench.alice.got(`41 01 ${mid} aa`);
  bench.alice.send(post(call.messageId)).got(`61 44 ${mid} aa ff01`);
  bench.bob.send(post(call.messageId)).got(`61 44 ${mid} aa ff02`);
  bench.peer({ address: "192.0.2.2" }).send(post(call.messageId)).got(`61 44 ${mid} aa ff03`);
  bench.alice.send(`61 45 ${mid} aa ff09`);
  assert.is(call.response.code, Code.Content);
  bench.done();
});

test("an id is new again after EXCHANGE_LIFETIME, or NON_LIFETIME", () => {
  for (const [request, lifetimeMs] of [
    [post(1), 247_000],
    ["51 02 0001 aa", 145_000],
  ]) {
    const bench = new Bench({ ackRandomFactor: 1.5 });
    bench.alice.send(request);
    assert.not(runs(bench.run(lifetimeMs - 1), bench.alice, request));
    assert.ok(runs(bench.run(1), bench.alice, request));
  }
});

test("idempotent requests never push out a POST, and a repeated PUT is known even in a full table", () => {
  const bench = new Bench({ duplicates: 2 });
  bench.alice.send(post(1)).send(post(2));
  for (let i = 3; i < 100; i++) bench.alice.send(`${["41 01", "51 01", "41 03", "41 04", "41 05"][i % 5]} ${id(i)} aa`);
  bench.alice.send("41 03 0100 aa");
  assert.equal(
    [post(1), post(2), "41 03 0100 aa"].map((request) => runs(bench, bench.alice, request)),
    [false, false, false],
  );
  assert.is(bench.counters.evictions, 0);
});

test("in a full table the peer that holds most loses its oldest, and it is counted", () => {
  const bench = new Bench({ duplicates: 4 });
  bench.bob.send(post(1));
  for (let i = 1; i <= 20; i++) bench.alice.send(post(i));
  assert.equal([bench.counters.evictions, bench.counters.duplicatesHighWater], [17, 4]);
  assert.not(runs(bench, bench.bob, post(1)));
  assert.equal(
    [20, 19, 18, 17].map((i) => runs(bench, bench.alice, post(i))),
    [false, false, false, true],
  );
  bench.done();
});

test("when replies compete for room the largest goes, and its request still runs once", () => {
  const bench = new Bench({ messageSize: 128, replyBytes: 256 });
  bench.alice.send(post(1)).got("61 44 0001 aa ff01");
  bench.onRequest = (exchange) => {
    exchange.response.reservePayload(100);
    exchange.scheduleResponse();
  };
  bench.bob.send(post(1)).send(post(2)).log.length = 0;
  bench.alice.send(post(1)).got("61 44 0001 aa ff01");
  bench.bob.send(post(1)).send(post(2)).got("60 00 0001", "61 44 0002 aa ff(00){100}");
  assert.equal([bench.served, bench.counters.evictions, bench.counters.repliesDropped], [3, 0, 1]);
});

test("an expired record makes room, though a live one is older", () => {
  const bench = new Bench({ duplicates: 2 });
  bench.alice.send(post(1)).send("51 02 0002 aa");
  bench.run(150_000).alice.send(post(3));
  assert.not(runs(bench, bench.alice, post(1)));
  assert.is(bench.counters.evictions, 0);
});

test("a POST that was refused for want of room does not run when a copy of it comes later", () => {
  const bench = Bench.manual({ incoming: 1 });
  bench.bob.send("40 01 0001");
  bench.alice.send(post(1)).got("61 a3 0001 aa d1 01 02");
  bench.exchange.reset();
  bench.alice.send(post(1)).got("61 a3 0001 aa d1 01 02");
});

test("a separate response that comes again is acknowledged, though the table has forgotten it", () => {
  const bench = new Bench({ incoming: 0 });
  for (let i = 0; i < 4; i++) {
    bench.draft().scheduleCon();
    bench.run().alice.send(`41 45 ${id(i)} aa`).log.length = 0;
  }
  bench.alice.send("41 45 0000 aa").got("60 00 0000");
});

test("the strict setting refuses with 5.03 and Max-Age in place of forgetting", () => {
  const bench = new Bench({ duplicates: 2, strictDuplicates: true, ackRandomFactor: 1.5 });
  bench.alice.send(post(1)).send(post(2)).log.length = 0;
  bench.run(47_000).bob.send(post(1)).send("41 01 0002 aa").got("61 a3 0001 aa d1 01 c8", "61 45 0002 aa ff03");
  assert.ok(runs(bench.run(200_000), bench.bob, post(3)));
  assert.equal([bench.counters.evictions, bench.counters.duplicatesFull], [0, 1]);
});

test("the strict setting keeps room for requests that are still open", () => {
  const bench = Bench.manual({ duplicates: 1, strictDuplicates: true });
  bench.alice.send(post(1));
  bench.bob.send(post(1)).got("61 a3 0001 aa d1 01 01");
});

test("no id is used twice towards a peer within EXCHANGE_LIFETIME: the call reports Busy", () => {
  const bench = new Bench({ outgoing: 1, idSpaces: 64, ackRandomFactor: 1.5 });
  const lastUse = new Int32Array(65536).fill(-1e9);
  function useAll() {
    for (let count = 0; ; count++) {
      const call = bench.endpoint.prepare(bench.alice.peer);
      if (call.schedulePing() === Status.Busy) return count;
      if (bench.network.elapsedMs - lastUse[call.messageId] < 247_000)
        assert.unreachable(`${call.messageId} came again`);
      lastUse[call.messageId] = bench.network.elapsedMs;
      call.cancel();
    }
  }
  assert.ok(useAll() >= 45_080);
  assert.is(bench.draft(bench.bob).scheduleNon(0), Status.Ok);
  bench.onRequest = (exchange) => {
    assert.is(exchange.scheduleResponse(), Status.Busy);
    exchange.reset();
  };
  bench.alice.send("50 01 0001").got();
  assert.is(bench.served, 1);
  bench.run(bench.endpoint.waitMs(bench.alice.peer) - 1);
  assert.is(useAll(), 0);
  bench.run(1);
  assert.ok(useAll() >= 45_080);
  bench.done();
});

test("a peer that holds many replies loses one of them before another loses its only, longer one", () => {
  const bench = new Bench();
  const answer = (length) => (exchange) => {
    exchange.response.append(new Uint8Array(length));
    exchange.scheduleResponse();
  };
  bench.onRequest = answer(300);
  const [reply] = bench.bob.send(post(1)).got(".*");
  bench.onRequest = answer(200);
  for (let i = 0; i < 20; i++) bench.alice.send(post(i)).got(".*");
  assert.ok(bench.counters.repliesDropped > 10);
  bench.bob.send(post(1)).got(reply);
});

test("the last 1,000 ids of a counter are kept from the peer that has taken most", () => {
  const bench = new Bench({ idSpaces: 1 });
  const ids = new Set();
  function take({ peer }, most) {
    for (let count = 0; count < most; count++) {
      const waitMs = bench.endpoint.waitMs(peer);
      const call = bench.endpoint.prepare(peer);
      const status = call.schedulePing();
      assert.is(status === Status.Busy, waitMs > 0);
      if (status === Status.Busy) return count;
      assert.not.ok(ids.has(call.messageId));
      ids.add(call.messageId);
      call.cancel();
    }
    return most;
  }
  while (take(bench.alice, 3) === 3) assert.is(take(bench.bob, 1), 1);
  assert.is(take(bench.bob, 500), 500);
  assert.is(take(bench.alice, 1), 0);
  assert.ok([499, 500].includes(take(bench.bob, 2000)));
  bench.run(bench.endpoint.waitMs(bench.alice.peer));
  assert.equal([bench.endpoint.waitMs(bench.alice.peer), bench.endpoint.waitMs(bench.bob.peer)], [0, 0]);
  bench.done();
});

test("after a restart, ids and tokens start at random", () => {
  const starts = [1, 2, 3, 4, 5, 6].map((seed) => {
    const bench = new Bench({ seed });
    bench.endpoint.prepare(bench.alice.peer).scheduleCon();
    return bench.alice.got(`48 01 .... ${".".repeat(16)}`)[0];
  });
  for (const [from, to] of [
    [4, 8],
    [8, 16],
    [16, 24],
  ])
    assert.is(new Set(starts.map((digits) => digits.slice(from, to))).size, 6);
});

test("among peers that hold one record each, the oldest goes", () => {
  const bench = new Bench({ duplicates: 3 });
  const peers = Array.from({ length: 5 }, () => bench.peer().send(post(1)));
  assert.equal(
    peers
      .reverse()
      .slice(0, 4)
      .map((peer) => runs(bench, peer, post(1))),
    [false, false, false, true],
  );
});

test("the blocks of an upload, answered with 2.31, do not push out a POST that ran", () => {
  const bench = new Bench({ duplicates: 2 });
  bench.alice.send(post(1));
  for (let i = 2; i < 20; i++) {
    bench.onRequest = (exchange) => {
      exchange.response.code = Code.Continue;
      exchange[i % 2 ? "sendResponse" : "scheduleResponse"]();
    };
    bench.alice.send(post(i));
  }
  assert.not(runs(bench, bench.alice, post(1)));
});

test.run();
