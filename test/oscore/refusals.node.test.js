// Altered, replayed and misdirected messages.
import { CoapEndpoint, Code, IncomingEvent, Option, OutgoingEvent, OutgoingState, Status } from "static-coap";
import { Oscore, OscoreProblem } from "static-coap/oscore";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { bytes, hex, optionsOf } from "../wire/bytes.js";
import { decrypt, requestByHand, responseByHand } from "./by-hand.js";
import {
  CLIENT,
  closeAll,
  crypto,
  End,
  editable,
  edited,
  MemoryStore,
  mirror,
  oscoreOption,
  pair,
  renumbered,
} from "./support.js";

test.after.each(closeAll);

function assertRefusal(datagram, code, diagnostic) {
  const response = editable(datagram);
  assert.equal([response.code, optionsOf(response), response.payloadText()], [code, [[Option.MaxAge, ""]], diagnostic]);
}

/** The datagram with each bit after its header and token flipped in turn. */
function* flips(datagram) {
  const data = bytes(datagram);
  for (let bit = 8 * (4 + (data[0] & 15)); bit < 8 * data.length; bit++) {
    const copy = data.slice();
    copy[bit >> 3] ^= 1 << (bit & 7);
    yield hex(copy);
  }
}

const iv = (number) => number.toString(16).padStart(2, "0");

test("no altered request runs, and none spoils the true one", () => {
  const { client, server } = pair(undefined, { ...CLIENT, senderId: bytes("0a"), idContext: bytes("c0") });
  const request = client.request((message) => message.option(Option.UriPath, "door").text("open"));
  const protectedRuns = [];
  server.onRequest = (exchange) => {
    if (exchange.context !== 0) protectedRuns.push(exchange.request.payloadText());
    exchange.scheduleResponse();
  };
  for (const altered of flips(request)) server.take(renumbered(altered));
  for (let end = 26; end < request.length; end += 2) server.take(renumbered(request.slice(0, end)));
  assert.equal(protectedRuns, []);
  assert.ok(server.oscore.count(OscoreProblem.DecryptionFailed) > 100);
  server.take(request);
  assert.equal(protectedRuns, ["open"]);
});

test("no altered response is delivered, and the true one still is", () => {
  const { client, server } = pair();
  const [response] = server.take(client.request());
  for (const altered of flips(response)) client.take(altered);
  assert.is(client.call.state, OutgoingState.SendingCon);
  client.take(response);
  assert.is(client.call.response.payloadText(), "Hello World!");
});

test("the response to one request is not taken for that to another", () => {
  const { client, server } = pair();
  const [response] = server.take(client.emit());
  const second = client.request();
  client.take(response.slice(0, 4) + second.slice(4, 24) + response.slice(24));
  assert.is(client.call.response, undefined);
  assert.is(client.oscore.problem, OscoreProblem.DecryptionFailed);
});

test("a request that is sent back to its sender is refused", () => {
  const client = new End(CLIENT);
  assertRefusal(client.take(client.emit())[0], Code.Unauthorized, "Security context not found");
});

test("a replayed request gets 4.01, and a retransmitted one its first response", () => {
  const { client, server } = pair();
  const request = client.request();
  const first = server.take(request);
  assert.equal(server.take(request), first);
  assertRefusal(server.take(renumbered(request))[0], Code.Unauthorized, "Replay detected");
  assert.is(server.requests.length, 1);
});

test("the window admits each of the latest 32 numbers once, in any order, and none older", () => {
  const server = new End(mirror(CLIENT));
  const admits = (number) => oscoreOption(server.take(requestByHand(iv(number)))[0]) !== undefined;
  const steps = [
    [5, true],
    [0, true],
    [5, false],
    [36, true],
    [5, false],
    [4, false],
    [6, true],
    [6, false],
  ];
  steps.push([68, true], [36, false], [37, true], [67, true], [200, true], [168, false], [169, true], [200, false]);
  assert.equal(
    steps.map(([number]) => [number, admits(number)]),
    steps,
  );
});

test("a malformed OSCORE option, a missing ciphertext and outer blocks get 4.02", () => {
  const server = new End(mirror(CLIENT));
  server.endpoint.recognize(Option.Block1);
  const withOption = (value) => (message) => message.removeOptions(Option.Oscore).option(Option.Oscore, bytes(value));
  const values = ["", "00", "08", "0100", "2900", "8900", "0e000000000000", "0b00", "1900", "190002aa"];
  const cuts = [0, 8].map((length) => (message) => message.truncate(length));
  for (const change of [...values.map(withOption), ...cuts, (message) => message.uintOption(Option.Block1, 0x0e)]) {
    assertRefusal(server.take(edited(requestByHand("00"), change))[0], Code.BadOption, "Failed to decode COSE");
  }
  assert.equal(server.requests, []);
});

for (const [name, change, code, words] of [
  ["master secret", { masterSecret: new Uint8Array(16) }, Code.BadRequest, /unprotected 4\.00.*same master secret/],
  ["salt", { masterSalt: undefined }, Code.BadRequest, /unprotected 4\.00.*salt/],
  ["sender id", { senderId: bytes("09") }, Code.Unauthorized, /unprotected 4\.01.*sender id/],
  ["ID Context", { idContext: bytes("09") }, Code.Unauthorized, /unprotected 4\.01.*ID Context/],
]) {
  test(`a client with the wrong ${name} learns the cause, and gets no response`, () => {
    const client = new End({ ...CLIENT, ...change });
    const server = new End(mirror(CLIENT));
    server.take(requestByHand("00"));
    const [response] = server.take(client.request());
    assertRefusal(response, code, code === Code.BadRequest ? "Decryption failed" : "Security context not found");
    client.take(response);
    assert.equal(client.events, [OutgoingEvent.Unprotected]);
    assert.is(client.call.response, undefined);
    assert.match(client.oscore.explain(), words);
  });
}

test("an unprotected success is never the response to a protected request", () => {
  const client = new End(CLIENT);
  client.take(`6845${client.request().slice(4, 24)}ff6869`);
  assert.is(client.call.state, OutgoingState.SendingCon);
  assert.is(client.oscore.problem, OscoreProblem.UnprotectedResponse);
});

test("a notification is no response to a request that did not register", () => {
  const client = new End(CLIENT);
  client.take(responseByHand(client.request(), "4560", "00", "01"));
  assert.is(client.call.response, undefined);
});

test("a request that did not register has only one response", () => {
  const client = new End(CLIENT);
  const request = client.request();
  client.take(responseByHand(request, "45", "00"));
  assert.ok(client.call.response);
  const statuses = [];
  client.onEvent = () => statuses.push(client.endpoint.accept(client.context, client.call.binding));
  for (const ownIv of [undefined, "07"]) client.take(responseByHand(request, "45", "00", ownIv));
  assert.equal(statuses, [Status.Unprotected, Status.Unprotected]);
});

test("an unprotected request reaches the application with context 0", () => {
  const server = new End(mirror(CLIENT));
  server.take(requestByHand("00"));
  assert.equal(server.take("40010001"), ["60450001ff48656c6c6f20576f726c6421"]);
  assert.is(server.endpoint.incoming.context, 0);
});

test("a response that is written again after it did not fit has a nonce of its own", () => {
  const server = new End(mirror(CLIENT));
  server.onRequest = (exchange) => {
    exchange.response.reservePayload(exchange.response.spaceLeft);
    assert.is(exchange.scheduleResponse(), Status.OutOfMemory);
    exchange.response.reset().code = Code.InternalServerError;
    exchange.scheduleResponse();
  };
  assert.is(decrypt("server", server.take(requestByHand("09"))[0], "09", "00"), "a0");
});

test("a request that expires gets a protected 5.00", () => {
  const server = new End(mirror(CLIENT), { endpoint: { answerTimeoutMs: 100 } });
  server.onRequest = () => {};
  server.take(requestByHand("09"));
  server.network.advance(100);
  assert.is(decrypt("server", server.drain()[0], "09"), "a0");
  assert.equal(server.events, [IncomingEvent.Expired]);
});

test("a late response whose request has left the window has a nonce of its own", () => {
  const server = new End(mirror(CLIENT));
  const held = [];
  server.onRequest = (exchange) => held.push(exchange);
  for (const number of [1, 33]) server.take(requestByHand(iv(number)));
  for (const exchange of held) exchange.scheduleResponse();
  assert.equal(server.drain().map(oscoreOption), ["0100", ""]);
});

test("contexts with the same recipient id are told apart by their ID Context, or by trying each", () => {
  const all = [
    CLIENT,
    { ...CLIENT, masterSecret: new Uint8Array(16).fill(7) },
    { ...CLIENT, idContext: bytes("aa") },
    { ...CLIENT, idContext: bytes("bb"), sendIdContext: false },
  ];
  const server = new End(mirror(all[0]));
  const contexts = [server.context, ...all.slice(1).map((settings) => server.oscore.add(mirror(settings)))];
  const found = all.map((settings) => {
    const client = new End(settings);
    const [response] = server.take(renumbered(client.request((message) => message.text("x".repeat(1100)))));
    assert.is(oscoreOption(response), "");
    return server.endpoint.incoming.context;
  });
  assert.equal(found, contexts);
});

test("a removed context opens and seals nothing, and its number is never given out again", () => {
  const { client, server } = pair({ contexts: 1 });
  assert.throws(() => server.oscore.add(CLIENT), /all 1 contexts are in use; raise contexts/);
  assert.is(server.oscore.remove(server.context), true);
  assert.is(server.oscore.remove(server.context), false);
  assertRefusal(server.take(client.emit())[0], Code.Unauthorized, "Security context not found");
  const second = server.oscore.add(CLIENT);
  assert.is(server.draft().scheduleCon(), Status.Unprotected);
  server.oscore.close();
  const successor = new Oscore(server.endpoint, { crypto, store: server.store });
  assert.is(new Set([0, server.context, second, successor.add(CLIENT)]).size, 4);
  successor.close();
});

test("bad settings are named, with their limit", () => {
  const { oscore, endpoint, network } = new End(CLIENT);
  for (const [change, message] of [
    [{ masterSecret: undefined }, "masterSecret is missing"],
    [{ masterSecret: "0102" }, "masterSecret is of the wrong type"],
    [{ masterSecret: new Uint8Array(15) }, "masterSecret has 15 bytes; the shortest is 16"],
    [{ senderId: new Uint8Array(8) }, "senderId has 8 bytes; the longest is 7"],
    [{ idContext: new Uint8Array(65) }, "idContext has 65 bytes; the longest is 64"],
    [{ senderId: bytes("01") }, "senderId and recipientId are the same"],
    [{ recipientId: bytes("02") }, "another context has this secret, salt, idContext and senderId"],
    [{ salt: bytes("02") }, "salt is not a setting of a security context"],
  ]) {
    assert.throws(
      () => oscore.add({ ...CLIENT, ...change }),
      (error) => error.message.startsWith(message),
      message,
    );
  }
  const store = new MemoryStore();
  assert.throws(() => new Oscore(endpoint, { crypto, store }), /has its protection already/);
  const bare = new CoapEndpoint({ socket: network.socket() });
  assert.throws(() => new Oscore(bare, { crypto }), /store is missing/);
  assert.throws(() => new Oscore(bare, { store }), /crypto is missing/);
  assert.throws(() => new Oscore(bare, { crypto, store, reserve: 0 }), /reserve is 0; the smallest is 1/);
  assert.is(bare.protection, undefined);
});

test.run();
