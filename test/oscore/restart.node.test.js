// RFC 8613 appendix B.1.
import { Code, Option, Status } from "static-coap";
import { OscoreProblem } from "static-coap/oscore";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { bytes, hex, hexOf } from "../wire/bytes.js";
import { decrypt, requestByHand } from "./by-hand.js";
import {
  CLIENT,
  closeAll,
  End,
  editable,
  MemoryStore,
  mirror,
  oscoreOption,
  pair,
  recover,
  renumbered,
  storeAt,
} from "./support.js";

test.after.each(closeAll);

/** What the client of C.1 stores when it first starts. Every later version must go on reading it. */
const NAME = "f2b0bfbeeaf0db";
const VERSION_1 = "4f534301f2b0bfbeeaf0db00000000010047ffd64a";

function storeWith(record) {
  const store = new MemoryStore();
  store.records.set(NAME, bytes(record));
  return store;
}

const restarted = (end, settings) => new End(settings, { store: end.store });

test("version 1 of the stored state is written, and read, as it always was", () => {
  assert.equal(
    [...new End(CLIENT).store.records].map(([name, record]) => [name, hex(record)]),
    [[NAME, VERSION_1]],
  );
  assert.is(oscoreOption(new End(CLIENT, { store: storeWith(VERSION_1) }).emit()), "0a0100");
});

test("a state that is cut short, too long or has any bit changed is an error, and is left as it is", () => {
  const damaged = [`${VERSION_1}00`];
  for (let end = 0; end < VERSION_1.length; end += 2) damaged.push(VERSION_1.slice(0, end));
  for (let bit = 0; bit < 4 * VERSION_1.length; bit++) {
    damaged.push(hex(bytes(VERSION_1).map((byte, i) => (i === bit >> 3 ? byte ^ (1 << (bit & 7)) : byte))));
  }
  for (const record of damaged) {
    const store = storeWith(record);
    assert.throws(
      () => new End(CLIENT, { store }),
      /state in memory \w+ (is corrupt|has \d+ bytes|has format version)/,
    );
    assert.is(store.writes, 0);
  }
});

test("a state of a newer format, or of another context, is an error that says so", () => {
  assert.throws(
    () => new End(CLIENT, { store: storeWith("4f534302aabb") }),
    /format version 2.*use a newer static-coap/,
  );
  const [foreign] = new End(mirror(CLIENT)).store.records.values();
  assert.throws(() => new End(CLIENT, { store: storeWith(hex(foreign)) }), /belongs to another security context/);
});

test("a context keeps its state while another secret is in use", () => {
  const first = new End(CLIENT);
  assert.is(oscoreOption(restarted(first, { ...CLIENT, masterSecret: new Uint8Array(16) }).emit()), "0900");
  assert.is(oscoreOption(restarted(first, CLIENT).emit()), "0a0100");
});

test("a request that was answered with Echo never runs, even if it overtook the one that recovered the window", () => {
  const client = new End(CLIENT);
  const server = new End(mirror(CLIENT), { store: storeAt(256) });
  client.take(server.take(client.request())[0]);
  const challenge = editable(hexOf(client.call.response));
  const echoed = () => client.emit((message) => message.copyOptions(challenge, Option.Echo));
  const [late, later, overtaker] = [echoed(), echoed(), client.emit()];
  server.take(overtaker);
  server.take(late);
  server.take(later);
  assert.is(server.requests.length, 2);
  server.take(renumbered(overtaker));
  assert.equal([server.requests.length, server.oscore.problem], [2, OscoreProblem.Replay]);
});

test("the store is written once for each `reserve` numbers", () => {
  const client = new End(CLIENT, { reserve: 10 });
  for (let sent = 1; sent <= 31; sent++) {
    client.emit();
    assert.is(client.store.writes, Math.ceil(sent / 10));
  }
});

test("a context is not added if the store cannot be written", () => {
  const store = Object.assign(new MemoryStore(), { broken: true });
  assert.throws(() => new End(CLIENT, { store }), /cannot write the OSCORE state in memory \w+: it is broken/);
});

test("while the store fails no request is sent, and the same draft goes once it works again", () => {
  const client = new End(CLIENT, { reserve: 1 });
  client.emit();
  client.store.broken = true;
  const call = client.draft((message) => message.option(Option.UriHost, "h").option(Option.UriPath, "a"));
  assert.is(call.scheduleCon(), Status.Unprotected);
  assert.equal(client.drain(), []);
  assert.match(client.oscore.explain(), /cannot write the OSCORE state in memory \w+: it is broken/);
  client.store.broken = false;
  assert.is(call.scheduleCon(), Status.Ok);
  assert.is(decrypt("client", client.drain()[0], "01"), "01b161");
});

test("while the store fails, a restarted server sends no Echo and runs nothing", () => {
  const server = new End(mirror(CLIENT), { store: storeAt(5), reserve: 1 });
  server.take(requestByHand("00"));
  server.store.broken = true;
  assert.equal(server.take(requestByHand("01")), []);
  assert.equal(server.requests, []);
  assert.ok(server.endpoint.isIdle);
});

test("after the last sequence number a context sends nothing, now or after a restart", () => {
  const client = new End(CLIENT, { store: storeAt(2 ** 40 - 1) });
  assert.is(oscoreOption(client.emit()), "0dffffffffff");
  assert.is(client.draft().scheduleCon(), Status.Unprotected);
  assert.is(client.oscore.problem, OscoreProblem.Exhausted);
  assert.equal(client.take(new End(mirror(CLIENT)).emit()), []);
  assert.throws(() => restarted(client, CLIENT), /has used all its sequence numbers; use a new master secret/);
});

test("a restarted server answers with a protected 4.01 that has only Echo, and a Partial IV of its own", () => {
  const server = restarted(new End(mirror(CLIENT)), mirror(CLIENT));
  const [response] = server.take(requestByHand("07"));
  assert.is(oscoreOption(response), "020100");
  assert.match(decrypt("server", response, "07", "0100"), /^81d8ef[\da-f]{16}$/);
  assert.equal(server.requests, []);
});

test("the request that repeats the Echo runs, and no earlier one ever does", () => {
  const ends = pair();
  const { client } = ends;
  const [ran, delayed] = [client.emit(), client.emit()];
  ends.server.take(ran);
  const server = restarted(ends.server, mirror(CLIENT));
  const echoing = recover(client, server);
  for (const old of [ran, delayed, echoing]) {
    assert.is(editable(server.take(renumbered(old))[0]).payloadText(), "Replay detected");
  }
  client.take(server.take(client.request())[0]);
  assert.is(client.call.response.code, Code.Content);
  assert.is(server.requests.length, 2);
});

test("the Echo of an earlier start, and the right one outside the ciphertext, prove nothing", () => {
  const client = new End(CLIENT);
  const second = restarted(new End(mirror(CLIENT)), mirror(CLIENT));
  const echoing = recover(client, second);
  const third = restarted(second, mirror(CLIENT));
  const echo = decrypt("server", third.take(echoing)[0], "01", "0200").slice(6);
  const outside = editable(client.emit()).option(Option.Echo, bytes(echo));
  third.take(hex(outside.bytes.subarray(0, outside.end)));
  assert.equal(third.requests, []);
  assert.is(third.oscore.count(OscoreProblem.WindowUnknown), 2);
});

test.run();
