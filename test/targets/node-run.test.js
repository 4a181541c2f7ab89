import { setImmediate as turn, setTimeout as wait } from "node:timers/promises";
import { run } from "static-coap/node";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { execute, until } from "../support/process.js";

/** Runs a stand-in for an endpoint, whose events are scripted, and waits for the first poll. */
async function running(onEvent) {
  const endpoint = {
    socket: {},
    work: [],
    dueMs: Infinity,
    polls: 0,
    log: [],
    schedule(...events) {
      this.work.push(...events);
      this.onWake?.();
    },
    process() {
      this.polls++;
      if (this.nextTimeout() > 0) return this.work.shift() ?? 0;
      this.dueMs = Infinity;
      return -1;
    },
    nextTimeout: () => Math.max(0, Math.ceil(endpoint.dueMs - performance.now())),
    close: () => endpoint.log.push("closed"),
  };
  const runner = run(endpoint, (event) => {
    endpoint.log.push(event);
    onEvent?.(event);
  });
  assert.is(endpoint.polls, 0);
  await turn();
  return { endpoint, runner };
}

test("a datagram is polled at once, and an idle endpoint never", async () => {
  const { endpoint } = await running();
  await wait(50);
  assert.is(endpoint.polls, 1);
  endpoint.work.push(7, 8);
  endpoint.socket.onReadable();
  assert.equal(endpoint.log, [7, 8]);
});

test("wakes are polled soon and together, but not from inside the call", async () => {
  const { endpoint } = await running();
  endpoint.schedule(1);
  endpoint.schedule(2);
  assert.equal(endpoint.log, []);
  await turn();
  assert.equal([endpoint.log, endpoint.polls], [[1, 2], 4]);
});

test("what a handler schedules or receives is polled after it returns", async () => {
  const { endpoint } = await running((event) => {
    if (event !== 1) return;
    endpoint.schedule(2);
    endpoint.socket.onReadable();
    endpoint.log.push("returned");
  });
  endpoint.schedule(1);
  await turn();
  assert.equal(endpoint.log, [1, "returned", 2]);
});

test("a deadline that moves nearer is met, and one that is moved away or dropped wakes nothing", async () => {
  const { endpoint, runner } = await running();
  function deadline(ms) {
    endpoint.dueMs = performance.now() + ms;
    endpoint.socket.onReadable();
  }
  deadline(3_600_000);
  deadline(10);
  await until("the deadline", () => endpoint.log.length === 1);
  for (const later of [3_600_000, 2 ** 32, Infinity]) {
    deadline(20);
    deadline(later);
    const polls = endpoint.polls;
    await wait(60);
    assert.is(endpoint.polls, polls);
  }
  runner.close();
});

test("endless work leaves turns for the rest of the program, and does not hold up close()", async () => {
  const { endpoint, runner } = await running(() => endpoint.schedule(1));
  endpoint.schedule(1);
  await until("many batches", () => endpoint.log.length > 2000);
  runner.close();
  assert.is(endpoint.log.at(-1), "closed");
});

test("close() polls what is scheduled, closes the endpoint once and polls no more", async () => {
  const { endpoint, runner } = await running();
  endpoint.dueMs = performance.now() + 3_600_000;
  endpoint.schedule(5);
  runner.close();
  runner.close();
  endpoint.schedule(6);
  await wait(20);
  assert.equal(endpoint.log, [5, "closed"]);
});

test("close() from a handler takes effect when the handler has returned", async () => {
  const { endpoint, runner } = await running((event) => {
    runner.close();
    if (event === 1) endpoint.schedule(2);
  });
  endpoint.schedule(1);
  await wait(20);
  assert.equal(endpoint.log, [1, 2, "closed"]);
});

test("polling goes on after a handler throws", async () => {
  const { endpoint } = await running((event) => {
    if (event === 1) throw new Error("planted");
  });
  endpoint.work.push(1, 2);
  assert.throws(() => endpoint.socket.onReadable(), /planted/);
  await turn();
  assert.equal(endpoint.log, [1, 2]);
});

test("a program ends by itself once its runner is closed", async () => {
  const script = `
    import { run, UdpSocket } from "static-coap/node";
    const socket = await UdpSocket.open({ address: "127.0.0.1" });
    const runner = run({ socket, process: () => 0, nextTimeout: () => 3600000, close: () => socket.close() });
    setTimeout(runner.close, 20);`;
  const { status, stderr } = await execute(process.execPath, ["--input-type=module"], { input: script });
  assert.equal([status, stderr], [0, ""]);
});

test("a long burst of datagrams is sent over many turns, so that replies can be read between them", async () => {
  const counters = { sent: 0 };
  const process = () => (counters.sent < 160 ? ++counters.sent : 0);
  const runner = run({ socket: {}, counters, process, nextTimeout: () => Infinity, close() {} });
  const seen = [];
  while (counters.sent < 160 && seen.length < 100)
    seen.push(await new Promise((done) => setImmediate(() => done(counters.sent))));
  runner.close();
  assert.equal(seen, [32, 64, 96, 128, 160]);
});

test.run();
