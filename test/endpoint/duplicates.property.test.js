import fc from "fast-check";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { Bench, id } from "./bench.js";

const LIFETIME_MS = 232_000;

test("the duplicate table behaves as a plain list that forgets the oldest of the peer that holds most", () => {
  const request = fc.record({
    from: fc.nat(3),
    mid: fc.nat(9),
    isPost: fc.boolean(),
    size: fc.nat(120),
    waitMs: fc.constantFrom(0, 0, 0, 90_000),
  });
  const check = (capacity, requests) => {
    const bench = new Bench({ duplicates: capacity, messageSize: 128, replyBytes: 288 });
    const peers = [bench.alice, bench.bob, bench.peer(), bench.peer()];
    const room = (reply) => Math.ceil(reply.length / 64);
    let held = [];
    let evictions = 0;
    for (const { from, mid, isPost, size, waitMs } of requests) {
      bench.run(waitMs).onRequest = (exchange) => {
        exchange.response.append(new Uint8Array(size).fill(bench.served));
        exchange.scheduleResponse();
      };
      const now = bench.network.elapsedMs;
      const before = bench.served;
      const [reply] = peers[from].send(isPost ? `40 02 ${id(mid)}` : `40 03 ${id(mid + 100)}`).got(".*");
      if (!isPost) continue;
      held = held.filter((record) => now - record.at < LIFETIME_MS);
      const known = held.find((record) => record.from === from && record.mid === mid);
      assert.is(bench.served - before, known ? 0 : 1);
      if (known) {
        assert.is(reply, known.reply || `6000${id(mid)}`);
        continue;
      }
      if (held.length === capacity) {
        const counts = held.map((record) => held.filter((other) => other.from === record.from).length);
        held.splice(counts.indexOf(Math.max(...counts)), 1);
        evictions++;
      }
      while (held.reduce((sum, record) => sum + room(record.reply), room(reply)) > 9) {
        held.reduce((largest, record) => (record.reply.length > largest.reply.length ? record : largest)).reply = "";
      }
      held.push({ from, mid, reply, at: now });
    }
    assert.is(bench.counters.evictions, evictions);
    bench.done();
  };
  fc.assert(fc.property(fc.integer({ min: 1, max: 8 }), fc.array(request, { maxLength: 120, size: "max" }), check), {
    seed: 45,
    numRuns: 200,
  });
});

test.run();
