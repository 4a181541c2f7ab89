import { test } from "uvu";
import * as assert from "uvu/assert";
import { bench } from "./bench.js";

async function outcome(put) {
  const { server, peer, network, errors } = bench();
  server.resource("/r", { put: (_request, _response, exchange) => put(exchange, server) });
  peer.send("Put", "/r");
  network.run();
  await new Promise(setImmediate);
  network.run();
  return [...peer.take().map(({ code }) => code), ...errors];
}

test("an async handler that rejects gives 5.00 and onError, whether or not it has deferred", async () => {
  assert.equal(await outcome(() => Promise.reject(new Error("early"))), ["5.00", "early"]);
  const late = async (exchange) => {
    await exchange.defer();
    throw new Error("late");
  };
  assert.equal(await outcome(late), ["5.00", "late"]);
});

test("an async handler must defer", async () => {
  const [code, error] = await outcome(async () => {});
  assert.is(code, "5.00");
  assert.match(error, "exchange.defer()");
  assert.equal(await outcome(async (exchange, server) => server.resume(await exchange.defer(), () => {})), ["2.04"]);
});

test.run();
