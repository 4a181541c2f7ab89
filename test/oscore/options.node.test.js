// Which options go inside the ciphertext and which stay outside (RFC 8613 §4).
import { Code, Option, Status, utf8 } from "static-coap";
import { OscoreProblem } from "static-coap/oscore";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { bytes, hex, optionsOf } from "../wire/bytes.js";
import { decrypt, requestByHand, responseByHand } from "./by-hand.js";
import { CLIENT, closeAll, End, editable, edited, mirror, oscoreOption, pair, storeAt } from "./support.js";

test.after.each(closeAll);

const text = (value) => hex(utf8(value));
const outer = (datagram) => optionsOf(editable(datagram));
/** The options of a plaintext. */
const inner = (plaintext) => optionsOf(editable(`4001ffff${plaintext.slice(2)}`));

test("only the host, the port and the proxy options stay outside, and the server sees them all again", () => {
  const { client, server } = pair();
  const classU = [3, 7, 39];
  const all = [1, 3, 4, 5, 7, 11, 11, 12, 14, 15, 16, 17, 23, 27, 28, 36, 39, 60, 252, 258, 292, 65000].map(
    (number) => [number, number === 5 ? "" : "01"],
  );
  for (const option of [Option.Block1, Option.Block2]) server.endpoint.recognize(option);
  const sent = client.request((message) => {
    for (const [number, value] of all) message.option(number, bytes(value));
    message.text("body").code = Code.Put;
  });
  assert.is(editable(sent).code, Code.Post);
  assert.equal(outer(sent), [
    [3, "01"],
    [7, "01"],
    [9, "0900"],
    [39, "01"],
  ]);
  const plaintext = decrypt("client", sent, "00");
  assert.equal(
    inner(plaintext),
    all.filter(([number]) => !classU.includes(number)),
  );
  assert.ok(plaintext.startsWith("03") && plaintext.endsWith(`ff${text("body")}`));
  server.take(sent);
  const opened = editable(server.requests[0]);
  assert.equal([opened.code, optionsOf(opened), opened.payloadText()], [Code.Put, all, "body"]);
});

test("options of class E that are added on the way are discarded, and so is the outer code", () => {
  const { client, server } = pair();
  const request = edited(client.request(), (message) => {
    message.option(Option.UriPath, "admin").option(Option.Observe).uintOption(Option.NoResponse, 26);
    message.option(Option.Echo, "x").code = Code.Delete;
  });
  const [response] = server.take(request);
  assert.equal([editable(server.requests[0]).code, outer(server.requests[0])], [Code.Get, []]);
  client.take(edited(response, (message) => message.uintOption(Option.MaxAge, 9).option(Option.ETag, "x")));
  assert.equal(optionsOf(client.call.response), []);
});

test("a protected Uri-Host wins over an unprotected one", () => {
  const server = new End(mirror(CLIENT));
  server.take(edited(requestByHand("00", `01 32${text("in")}`), (message) => message.option(Option.UriHost, "out")));
  assert.equal(outer(server.requests[0]), [[3, text("in")]]);
});

for (const [uri, left, paths, queries] of [
  ["coap://example.com/resource?q=1", "coap://example.com", ["resource"], ["q=1"]],
  ["coap://example.com", "coap://example.com", [], []],
  ["coap://[::1]:61616/", "coap://[::1]:61616", [], []],
  ["http://h?a&&b/c?", "http://h", [], ["a", "", "b/c?"]],
  ["coap://h/a%2Fb//%C3%a9%2525/?x%26y", "coap://h", ["a/b", "", "é%25", ""], ["x&y"]],
]) {
  test(`the path and the query of the Proxy-Uri ${uri} go inside`, () => {
    const sent = new End(CLIENT).request((message) => message.option(Option.ProxyUri, uri).text("x"));
    assert.equal(outer(sent), [
      [9, "0900"],
      [35, text(left)],
    ]);
    const expected = [...paths.map((part) => [11, text(part)]), ...queries.map((part) => [15, text(part)])];
    assert.equal(inner(decrypt("client", sent, "00")), expected);
  });
}

test("a request that cannot be protected as it is written is refused, and never sent", () => {
  const client = new End(CLIENT);
  const proxied = (uri) => [(message) => message.option(Option.ProxyUri, uri), Status.Invalid];
  const cases = [
    ...["/path", "coap:path", "coap://h/a#b", "coap://h/%4", "coap://h/%zz", "coap://h/a/../b", ""].map(proxied),
    proxied(`coap://h/${"a".repeat(256)}`),
    [(message) => message.option(Option.ProxyUri, "coap://h/a").option(Option.UriPath, "b"), Status.Invalid],
    [(message) => message.option(Option.ProxyUri, `coap://h/${"a/".repeat(200)}`), Status.OutOfMemory],
    [(message) => message.option(Option.Oscore), Status.Invalid],
    [(message) => message.reservePayload(message.spaceLeft), Status.OutOfMemory],
  ];
  for (const [write, status] of cases) {
    const call = client.draft(write);
    assert.is(call.scheduleCon(), status);
    call.context = 0;
    assert.is(call.scheduleCon(), status);
    assert.equal(client.drain(), []);
  }
  assert.is(client.oscore.count(OscoreProblem.Unsuitable), cases.length);
});

test("a request to a group is refused", () => {
  const { endpoint, context, wire } = new End(CLIENT);
  const call = endpoint.prepare(wire.peer("224.0.1.187"));
  call.context = context;
  assert.is(call.scheduleNon(), Status.Invalid);
});

test("a message that leaves `overhead` bytes free can be protected, whatever its options", () => {
  const settings = { ...CLIENT, senderId: bytes("01020304050607"), idContext: new Uint8Array(64) };
  const client = new End(settings, { store: storeAt(2 ** 39), endpoint: { messageSize: 256 } });
  const server = new End(mirror(settings), { endpoint: { messageSize: 256 } });
  client.request((message) => {
    for (const number of [3, 7, 16, 26, 38, 39, 52]) message.option(number, "x");
    message.option(Option.Observe, bytes("000000"));
    message.reservePayload(message.spaceLeft - client.oscore.overhead);
  });
  server.take(hex(client.call.message.bytes.subarray(client.call.message.start, client.call.message.end)));
  assert.is(editable(server.requests[0]).length, 256 - client.oscore.overhead);
});

test("the OSCORE option has the forms of §6.3", () => {
  const sent = (settings, next) => oscoreOption(new End({ ...CLIENT, ...settings }, { store: storeAt(next) }).emit());
  assert.is(sent({ senderId: bytes("25") }, 5), "090525");
  assert.is(sent({}, 0), "0900");
  assert.is(sent({ idContext: bytes("44616c656b") }, 5), "19050544616c656b");
  assert.is(sent({ idContext: bytes("44616c656b"), sendIdContext: false }, 5), "0905");
});

for (const iv of ["ff", "0100", "010000", "7fffffff", "80000000", "0100000000", "fffffffffe"]) {
  test(`the Partial IV ${iv} is written, and read, in its shortest form`, () => {
    const sent = new End(CLIENT, { store: storeAt(Number.parseInt(iv, 16)) }).emit();
    assert.is(oscoreOption(sent).slice(2), iv);
    assert.is(decrypt("client", sent, iv), "01");
    const [response] = new End(mirror(CLIENT)).take(requestByHand(iv));
    assert.is(decrypt("server", response, iv), `45ff${text("Hello World!")}`);
  });
}

test("a Partial IV with leading zeros is bound as it came, and is the same number as without them", () => {
  const server = new End(mirror(CLIENT));
  assert.ok(decrypt("server", server.take(requestByHand("0005"))[0], "0005"));
  assert.is(editable(server.take(requestByHand("05"))[0]).payloadText(), "Replay detected");
});

test("an unknown critical option inside gets a protected 4.02", () => {
  const server = new End(mirror(CLIENT));
  const [response] = server.take(requestByHand("00", "01 d008"));
  assert.match(decrypt("server", response, "00"), /^82/);
  assert.equal(server.requests, []);
});

test("a plaintext that is no request gets a protected 4.00, and one that is no response is discarded", () => {
  const { client, server } = pair();
  for (const [i, plaintext] of ["00", "45", "01ff", "01f0", "01b5", "0190"].entries()) {
    assert.is(decrypt("server", server.take(requestByHand(`0${i}`, plaintext))[0], `0${i}`), "80");
  }
  assert.equal(server.requests, []);
  const request = client.request();
  for (const plaintext of ["00", "01", "e1", "45ff", "4590"]) client.take(responseByHand(request, plaintext, "00"));
  assert.is(client.call.response, undefined);
  assert.is(client.oscore.count(OscoreProblem.Malformed), 5);
});

test.run();
