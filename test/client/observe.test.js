import { Code, Option } from "static-coap";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { ACK, body, CON, NON, withBench } from "./bench.js";

const it = (name, ...rest) => test(name, withBench(...rest));
const REGISTER = "CON GET Observe=0 /a";
const DEREGISTER = "CON GET Observe=1 /a";
const DAY_MS = 86_400_000;

function observe(bench, description, first) {
  const call = bench.send({ observe: true, ...description });
  bench.alice.got(REGISTER).reply({ Observe: 10, payload: "first", ...first });
  bench.saw("2.05 first");
  return call;
}

/** Checks that the next registration comes 5 to 15 seconds after this many (RFC 7641 §3.3.1). */
function registersAfter(bench, seconds, keepsToken = true) {
  bench.run(seconds * 1000 + 4999).alice.got();
  assert.ok(bench.network.run(10_001, () => bench.alice.log.length > 0));
  bench.alice.got(REGISTER);
  assert.is(bench.alice.tokens.at(-1) === bench.alice.tokens[0], keepsToken);
}

it("notifications are delivered and acknowledged, and hold no communication", (bench, alice) => {
  observe(bench);
  assert.ok(bench.endpoint.isIdle);
  alice.notify(11, "non").notify(12, "con", { type: CON }).got("ACK Empty");
  bench.saw("2.05 non", "2.05 con");
});

it("only fresher values are delivered, across the 24-bit wrap, and stale ones are acknowledged", (bench, alice) => {
  observe(bench, {}, { Observe: 0xfffffe });
  for (const sequence of [1, 0xffffff, 1, 0, 0x800001, 0x800000]) alice.notify(sequence, `${sequence}`, { type: CON });
  alice.got(...Array(6).fill("ACK Empty"));
  bench.saw("2.05 1", `2.05 ${0x800000}`);
  assert.is(bench.client.counters.stale, 4);
});

it("after 128 seconds any value is fresher", (bench, alice) => {
  observe(bench, {}, { MaxAge: 1000 });
  bench.run(128_000);
  alice.notify(3, "early").bench.run(1);
  alice.notify(3, "in time");
  bench.saw("2.05 in time");
});

it("the token counts only from the observed peer", (bench, alice, bob) => {
  observe(bench);
  bob.reply({ to: alice.last, type: CON, Observe: 11, payload: "other" }).got("RST Empty");
  bench.saw();
});

it("it registers again after Max-Age, and believes a server that has restarted", (bench, alice) => {
  observe(bench);
  bench.run(50_000);
  alice.notify(11, "later", { MaxAge: 20 });
  registersAfter(bench, 20);
  alice.reply({ Observe: 0, payload: "restarted" }).notify(1, "next");
  registersAfter(bench, 60);
  bench.saw("2.05 later", "2.05 restarted", "2.05 next");
});

it("refreshMs, and at most a week, cut a long Max-Age short", (bench, alice) => {
  const call = observe(bench, { refreshMs: 25_000 }, { MaxAge: 0xffffffff });
  bench.run(25_000);
  alice.got(`@25000 ${REGISTER}`);
  call.forget();
  bench.saw("Cancelled");
  observe(bench, {}, { MaxAge: 0xffffffff });
  bench.run(7 * DAY_MS);
  alice.got(`@${25_000 + 7 * DAY_MS} ${REGISTER}`);
});

it("an old notification does not pass for the answer to a registration", (bench, alice) => {
  observe(bench, { refreshMs: 1000 });
  bench.run(1000);
  alice.notify(9, "old").got(REGISTER, REGISTER).reply({ Observe: 11, payload: "new" });
  bench.saw("2.05 new");
});

it("no number of old notifications passes for it: the third registration has a new token", (bench, alice) => {
  observe(bench, { refreshMs: 1000 });
  bench.run(1000);
  alice.notify(8, "old").notify(9, "less old").notify(9, "less old").got(REGISTER, REGISTER, REGISTER, "RST Empty");
  assert.equal(
    alice.tokens.map((token) => token === alice.tokens[0]),
    [true, true, true, false],
  );
  alice.reply({ type: NON, Observe: 0, payload: "restarted" });
  bench.saw("2.05 restarted");
});

it("a non-confirmable observation that the server ends, and then declines, ends without a wait", (bench, alice) => {
  bench.send({ observe: true, confirmable: false });
  alice.reply({ Observe: 1, payload: "first" });
  alice.onRequest = () => alice.post({ payload: "last" });
  alice.notify(undefined, "last");
  bench.done("2.05 first", "2.05 last", "NotObserved");
});

it("a notification from before an error is not taken when a persistent observation tries again", (bench, alice) => {
  observe(bench, { persistent: true });
  alice.notify(12, "newer").notify(undefined, "", { code: Code.ServiceUnavailable, MaxAge: 2 });
  registersAfter(bench, 2);
  alice.notify(11, "older").got(REGISTER).reply({ Observe: 13, payload: "latest" });
  bench.saw("2.05 newer", "5.03", "retry ErrorResponse", "2.05 latest");
});

it("a non-confirmable registration that is declined is not sent twice", (bench, alice) => {
  bench.send({ observe: true, confirmable: false });
  alice.reply({ payload: "once" }).got("NON GET Observe=0 /a");
  bench.done("2.05 once", "NotObserved");
});

it("the answer to a registration is not lost to a notification that crosses it", (bench, alice) => {
  observe(bench, { refreshMs: 1000 });
  bench.run(1000);
  alice.notify(11, "crossing").reply({ type: ACK, Observe: 12, payload: "latest" });
  bench.saw("2.05 crossing", "2.05 latest");
});

it("an observation ends when a registration times out", (bench) => {
  observe(bench);
  bench.run(75_000 + 62_000).done("Timeout");
});

it("a persistent one outlives a partition, a reset, a server error and a refusal", (bench, alice) => {
  observe(bench, { persistent: true });
  bench.network.run(200_000, () => bench.told.length > 0);
  alice.log.length = 0;
  registersAfter(bench, 0);
  alice.reset();
  registersAfter(bench, 0);
  alice.reply({ code: Code.ServiceUnavailable, MaxAge: 30 });
  registersAfter(bench, 30);
  alice.reply({ payload: "polled", MaxAge: 5 });
  registersAfter(bench, 5, false);
  alice.reply({ Observe: 0, payload: "back" }).reply({ type: NON, code: Code.NotFound });
  bench.saw(
    ...["retry Timeout", "retry Reset", "5.03", "retry ErrorResponse", "2.05 polled", "retry NotObserved"],
    ...["2.05 back", "4.04", "ErrorResponse"],
  );
  bench.done();
});

it("a response without Observe is delivered, and ends it", (bench, alice) => {
  bench.send({ observe: true });
  alice.reply({ payload: "once" });
  bench.done("2.05 once", "NotObserved");
});

it("a later message without Observe may be an old answer, so the client asks and does not deliver it", (bench, alice) => {
  observe(bench);
  alice.notify(undefined, "older").got(REGISTER).reply({ Observe: 11, payload: "newer" });
  bench.saw("2.05 newer");
  alice.notify(undefined, "last");
  registersAfter(bench, 0);
  alice.reply({ payload: "last" });
  bench.done("2.05 last", "NotObserved");
});

it("a message without Observe during a pause makes the client ask as soon as it resumes", (bench, alice) => {
  const call = observe(bench);
  call.pause();
  alice.notify(undefined, "last").got();
  call.resume();
  alice.got(REGISTER).reply({ payload: "last" });
  bench.done("2.05 last", "NotObserved");
});

it("a message without Observe during a fetch makes the client ask as soon as the body is whole", (bench, alice) => {
  observe(bench, { into: new Uint8Array(64) });
  alice.notify(11, body(16), { Block2: "0/1/16" }).notify(undefined, "last").block(body(20));
  alice.got("CON GET /a Block2=1/0/16", REGISTER).reply({ payload: "last" });
  bench.done(`2.05 ${body(20)}`, "2.05 last", "NotObserved");
});

it("a notification that is too large is reset, and the client registers again for smaller blocks", (bench, alice) => {
  observe(bench, { into: new Uint8Array(2000) });
  alice.notify(11, body(1200), { type: CON }).got("RST Empty", REGISTER);
  alice.reply({ Observe: 12, payload: body(1200) }).got("CON GET Observe=0 /a Block2=0/0/512");
});

it("while each notification has to be reset, the client registers only every 5 to 15 seconds", (bench, alice) => {
  observe(bench);
  const tooLarge = () => alice.notify(20, body(1200), { type: CON });
  tooLarge().got("RST Empty", REGISTER).reply({ Observe: 11 });
  tooLarge().got("RST Empty");
  registersAfter(bench, 0);
  alice.reply({ Observe: 12 }).notify(13, "fits");
  tooLarge().got("RST Empty", REGISTER);
});

it("a notification that was overtaken by one that had to be reset does not make the client forget that", (bench, alice) => {
  observe(bench, { into: new Uint8Array(64) });
  alice.notify(11, body(16), { Block2: "0/1/16" }).notify(13, body(1200), { type: CON }).notify(12, "overtaken");
  alice.got("CON GET /a Block2=1/0/16", "RST Empty", REGISTER);
});

it("a late piggybacked notification with an unknown critical option is not delivered", (bench, alice) => {
  bench.send({ observe: true });
  bench.run();
  alice.notify(1, "first").reply({ type: ACK, Observe: 2, payload: "critical", 2049: "00" });
  bench.saw("2.05 first");
});

it("a persistent observation outlives a body that shrinks too often", (bench, alice) => {
  observe(bench, { persistent: true, maxRestarts: 0, into: new Uint8Array(64) });
  alice.notify(11, body(16), { Block2: "0/1/16" }).reply({ code: Code.BadOption }).log.length = 0;
  bench.saw("discard", "retry Changed");
  registersAfter(bench, 0);
});

it("cancel() deregisters with the same token and options, and ends when that is answered", (bench, alice) => {
  const call = observe(bench);
  call.cancel();
  alice.got(DEREGISTER);
  assert.is(alice.tokens[1], alice.tokens[0]);
  bench.saw();
  alice.reply({ payload: "unwanted", Block2: "0/1/16" });
  assert.is(call.code, Code.Content);
  bench.done("Cancelled");
});

it("a notification that crosses the deregistration is neither delivered nor taken for its answer", (bench, alice) => {
  observe(bench, {}).cancel();
  alice.notify(11, "crossing").got(DEREGISTER, DEREGISTER).reply();
  bench.done("Cancelled");
});

it("a deregistration that nobody answers ends too, and at once if cancelled again", (bench, alice) => {
  const call = observe(bench, { persistent: true });
  call.cancel();
  bench.run(62_000).saw("Cancelled");
  assert.is(call.code, Code.Empty);
  alice.log.length = 0;
  const hasty = observe(bench);
  hasty.cancel();
  hasty.cancel();
  alice.got();
  bench.done("Cancelled");
});

it("cancel() deregisters from onResponse, and while the registration is unanswered", (bench, alice, bob) => {
  bench.send({ observe: true, onResponse: (_, call) => call.cancel() }, alice);
  alice.reply({ Observe: 1 }).got(REGISTER, DEREGISTER).reply();
  const call = bench.send({ observe: true }, bob);
  bob.got(REGISTER);
  call.cancel();
  bob.got(DEREGISTER).reply();
  bench.done("Cancelled", "Cancelled");
});

it("after forget(), a notification is reset", (bench, alice) => {
  observe(bench).forget();
  alice.notify(11, "x").got("RST Empty");
  bench.done("Cancelled");
});

it("a large notification is fetched without Observe, and delivered as one body", (bench, alice) => {
  observe(bench, { into: new Uint8Array(64) });
  alice.notify(11, body(16), { Block2: "0/1/16", ETag: "01" }).block(body(20), { ETag: "01" });
  alice.got("CON GET /a Block2=1/0/16");
  assert.is.not(alice.tokens[1], alice.tokens[0]);
  bench.saw(`2.05 ${body(20)}`);
  registersAfter(bench, 60);
});

it("a notification during a fetch leads to the latest whole body, even without ETags", (bench, alice) => {
  const latest = body(20, 7);
  observe(bench, { into: new Uint8Array(64) });
  alice.notify(11, body(16), { Block2: "0/1/16" });
  const overtaken = alice.last;
  alice.notify(12, latest.slice(0, 16), { Block2: "0/1/16" });
  alice.reply({ to: overtaken, Block2: "1/0/16", payload: "old" }).notify(11, "stale").block(latest);
  bench.saw("discard", `2.05 ${latest}`);
});

it("a change that only the ETag shows is fetched by registering again", (bench, alice) => {
  observe(bench, { into: new Uint8Array(64) });
  alice.notify(11, body(16), { Block2: "0/1/16", ETag: "01" }).block(body(20, 7), { ETag: "02" });
  alice.got("CON GET /a Block2=1/0/16", REGISTER).reply({ Observe: 13, payload: "newest" }).notify(12, "overtaken");
  bench.saw("discard", "2.05 newest");
});

it("a FETCH is observed with its body", (bench, alice) => {
  const call = bench.send({ observe: true, method: Code.Fetch, payload: "q" });
  alice.reply({ Observe: 1 });
  call.cancel();
  alice.got('CON FETCH Observe=0 /a "q"', 'CON FETCH Observe=1 /a "q"');
});

it("a FETCH with a large body registers with its last block", (bench, alice) => {
  const call = bench.send({ observe: true, method: Code.Fetch, payload: body(20), blockSize: 16 });
  alice.reply({ code: Code.Continue, Block1: "0/1/16" }).reply({ Observe: 1, Block1: "1/0/16" });
  alice.reply({ type: NON, Observe: 2, payload: "next" });
  call.cancel();
  alice.reply({ code: Code.Continue, Block1: "0/1/16" }).reply();
  assert.equal(
    alice.requests.map((request) => request.readUint(Option.Observe)),
    [-1, 0, -1, 1],
  );
  assert.is(alice.tokens[3], alice.tokens[1]);
  bench.done("2.05", "2.05 next", "Cancelled");
});

it("the blocks of its notifications are fetched without that body", (bench, alice) => {
  bench.send({ observe: true, method: Code.Fetch, payload: body(20), blockSize: 16, into: new Uint8Array(32) });
  alice.reply({ code: Code.Continue, Block1: "0/1/16" }).reply({ Observe: 1, Block1: "1/0/16" }).log.length = 0;
  alice.block(body(30), { type: NON, Observe: 2 }).got("CON FETCH /a Block2=1/0/16").block(body(30));
  bench.saw("2.05", `2.05 ${body(30)}`);
});

it("during a pause notifications are acknowledged, and afterwards the latest value is fetched", (bench, alice) => {
  const call = observe(bench);
  call.pause();
  call.resume();
  alice.got();
  call.pause();
  alice.notify(11, "missed", { type: CON }).got("ACK Empty");
  bench.saw();
  call.resume();
  alice.got(REGISTER).reply({ Observe: 12, payload: "latest" });
  bench.saw("2.05 latest");
});

it("a pause as long as the clock's range revives no old sequence number", (bench, alice) => {
  const call = observe(bench, { into: new Uint8Array(64) });
  alice.notify(11, body(16), { Block2: "0/1/16" });
  call.pause();
  alice.block(body(40));
  assert.is(bench.run(2 ** 32).endpoint.nextTimeout(), Number.POSITIVE_INFINITY);
  call.resume();
  alice.notify(5, "fresh");
  bench.saw("discard", "2.05 fresh");
});

it("an exception in onResponse does not end it", (bench, alice) => {
  bench.send({
    observe: true,
    onResponse(response) {
      throw response.payloadText();
    },
  });
  alice.reply({ Observe: 1, payload: "one" }).notify(2, "two");
  assert.equal(bench.errors, ["one", "two"]);
});

test.run();
