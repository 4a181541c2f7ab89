import { OutgoingEvent, Transmission } from "static-coap";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { Bench } from "./bench.js";

test("the derived times are those of RFC 7252 table 3", () => {
  const { maxTransmitSpanMs, maxTransmitWaitMs, exchangeLifetimeMs, nonLifetimeMs } = new Transmission();
  assert.equal(
    [maxTransmitSpanMs, maxTransmitWaitMs, exchangeLifetimeMs, nonLifetimeMs],
    [45_000, 93_000, 247_000, 145_000],
  );
});

test("the first wait is spread from 2 to 3 seconds", () => {
  const bench = new Bench({ ackRandomFactor: 1.5 });
  const waits = Array.from({ length: 200 }, () => {
    const call = bench.draft();
    call.scheduleCon();
    const waitMs = bench.run().endpoint.nextTimeout();
    call.cancel();
    return waitMs;
  });
  assert.ok(Math.min(...waits) >= 2000 && Math.min(...waits) < 2050);
  assert.ok(Math.max(...waits) <= 3000 && Math.max(...waits) > 2950);
});

for (const [name, wrap] of [
  ["2^31", 2 ** 31],
  ["2^32", 2 ** 32],
]) {
  test(`no timer fires early or never when the clock wraps at ${name}`, () => {
    for (const lead of [1, 1500, 10_000, 61_000, 200_000]) {
      const bench = Bench.manual({ startMs: wrap - lead });
      bench.draft().scheduleCon();
      bench.bob.send("41 02 0001 bb");
      bench.run(231_999).alice.got(...[0, 2000, 6000, 14000, 30000].map((ms) => `@${ms} 41 01 .... aa`));
      bench.bob.send("41 02 0001 bb").got("@1000 60 00 0001", "@60000 51 a0 .... bb", "60 00 0001");
      bench.run(1).bob.send("41 02 0001 bb").got();
      assert.is(bench.served, 2);
      bench.run(60_000).done();
    }
  });
}

test("a record does not come back to life when the clock comes round", () => {
  for (const sleepMs of [2 ** 31 + 300_000, 2 ** 32]) {
    const bench = new Bench();
    bench.alice.send("40 02 0001");
    bench.run(sleepMs).alice.send("40 02 0001");
    assert.is(bench.served, 2);
  }
});

/** The times at which a request goes out, and at which it times out, if it is polled only at these times. */
function pollAt(times) {
  const bench = new Bench();
  const log = [];
  bench.network.detach(bench.endpoint);
  bench.draft().scheduleCon();
  for (const ms of times) {
    bench.network.advance(ms - bench.network.elapsedMs);
    for (let event = bench.endpoint.process(); event; event = bench.endpoint.process()) {
      if (event in OutgoingEvent) log.push(`${OutgoingEvent[event]} ${ms}`);
    }
  }
  return log;
}

test("late polls skip retransmissions, to keep them ACK_TIMEOUT apart and inside MAX_TRANSMIT_SPAN", () => {
  assert.equal(pollAt([0, 13_000, 14_000, 30_000, 62_000]), [
    "SendCon 0",
    "SendCon 13000",
    "SendCon 30000",
    "Timeout 62000",
  ]);
  assert.equal(pollAt([0, 40_000, 61_999, 62_000]), ["SendCon 0", "Timeout 62000"]);
  assert.equal(pollAt([0, 500_000]), ["SendCon 0", "Timeout 500000"]);
});

test("a poll that is a little late still makes every retransmission", () => {
  assert.equal(pollAt([0, 2003, 6003, 14_003, 30_003]).length, 5);
});

test.run();
