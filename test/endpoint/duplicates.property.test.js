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
    waitMs: fc.constantFrom(1, 1, 1, 90_000),
  });
  const check = (capacity, requests) => {
    const bench = new Bench({ duplicates: capacity, messageSize: 128, replyBytes: 288 });
    const peers = [bench.alice, bench.bob, bench.peer(), bench.peer()];
    const room = (reply) => Math.ceil(reply.length / 64);
    const remembers = ({ from, mid }) =>
      bench.endpoint.core.duplicates.find(peers[from].peer, mid, bench.network.clock.now()) !== 0;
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
      const count = (peer) => held.filter((record) => record.from === peer).length;
      if (held.length === capacity) {
        const most = Math.max(...held.map((record) => count(record.from)));
        const victims = new Set(held.filter((record) => count(record.from) === most).map((record) => record.from));
        // Any of the peers that hold most may lose its oldest, and the table must have forgotten just one.
        const oldest = [...victims].map((peer) => held.find((record) => record.from === peer));
        const forgotten = oldest.filter((record) => !remembers(record));
        assert.is(forgotten.length, 1);
        held.splice(held.indexOf(forgotten[0]), 1);
        evictions++;
      }
      while (held.reduce((sum, record) => sum + room(record.reply), room(reply)) > 9) {
        const weight = (record) => record.reply.length * count(record.from);
        held.reduce((largest, record) => (weight(record) > weight(largest) ? record : largest)).reply = "";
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
