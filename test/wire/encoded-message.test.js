import { Code, EncodedMessage, MessageType, Option, path, utf8 } from "static-coap";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { bytes, optionsOf, parsed } from "./bytes.js";

const TEMPERATURE = "74656d7065726174757265";

test("reads the request and the response of RFC 7252 figure 17", () => {
  const request = parsed(`41 01 7d35 20 bb ${TEMPERATURE}`);
  assert.equal(
    [request.version, request.type, request.code, request.messageId],
    [1, MessageType.Confirmable, Code.Get, 0x7d35],
  );
  assert.equal(
    [request.tokenLength, request.bytes[request.tokenStart], request.length, request.payloadLength],
    [1, 0x20, 17, 0],
  );
  assert.is(request.optionText(request.firstOption(Option.UriPath)), "temperature");
  const response = parsed("61 45 7d35 20 ff 32322e332043");
  assert.equal(
    [response.type, response.code, response.payloadText()],
    [MessageType.Acknowledgement, Code.Content, "22.3 C"],
  );
});

test("tells the kinds of message apart", () => {
  const kinds = ["isRequest", "isResponse", "isSuccess", "isEmpty", "isEmptyAck", "isReset", "isPing", "isConfirmable"];
  const kindsOf = (digits) => kinds.filter((kind) => parsed(digits)[kind]).join(" ");
  assert.is(kindsOf("50 02 0001"), "isRequest");
  assert.is(kindsOf("60 45 0001"), "isResponse isSuccess");
  assert.is(kindsOf("40 84 0001"), "isResponse isConfirmable");
  assert.is(kindsOf("60 00 0001"), "isEmpty isEmptyAck");
  assert.is(kindsOf("70 00 0001"), "isEmpty isReset");
  assert.is(kindsOf("40 00 0001"), "isEmpty isPing isConfirmable");
});

const MALFORMED = {
  "a short header": "40 01 00",
  "version 0": "00 01 0001",
  "version 2": "80 01 0001",
  "a token of 9 bytes": "49 01 0001 010203040506070809",
  "a token cut short": "42 01 0001 01",
  "an empty message with a token": "41 00 0001 01",
  "an empty message with an option": "60 00 0001 10",
  "an empty NON": "50 00 0001",
  "a request in an ACK": "60 01 0001",
  "a request in a reset": "70 01 0001",
  "a response in a reset": "70 45 0001",
  "class 1": "40 20 0001",
  "class 3": "40 60 0001",
  "class 6": "40 c0 0001",
  "class 7": "40 e1 0001",
  "a marker with no payload": "40 01 0001 ff",
  "delta 15": "40 01 0001 f0 0000",
  "length 15": "40 01 0001 1f 000000",
  "a missing extended delta": "40 01 0001 d0",
  "half an extended delta": "40 01 0001 e0 00",
  "a missing extended length": "40 01 0001 1d",
  "a value cut short": "40 01 0001 12 00",
  "an option number above 65535": "40 01 0001 e0 fef2 10",
};
for (const [name, digits] of Object.entries(MALFORMED))
  test(`refuses ${name}`, () => assert.is(parsed(digits), undefined));

test("shows nothing of an earlier message after a malformed one", () => {
  const message = new EncodedMessage(bytes("40 01 0001 b1 61 ff 62"));
  assert.ok(message.parse());
  assert.not(message.parse(0, 7));
  assert.equal([optionsOf(message), message.payloadLength, message.hasOption(Option.UriPath)], [[], 0, false]);
  assert.not(message.parse(0, 9));
});

test("reads extended deltas and lengths at their edges, and 0xff inside a value", () => {
  const message = parsed(
    `40 01 0001 c1 ff  dd 00 00 ${"ff".repeat(13)}  d0 ff  ee 0000 0000 ${"01".repeat(269)}  e0 fcc0 ff 07`,
  );
  assert.equal(optionsOf(message), [
    [12, "ff"],
    [25, "ff".repeat(13)],
    [293, ""],
    [562, "01".repeat(269)],
    [65535, ""],
  ]);
  assert.ok(message.hasOption(65535));
  assert.not(message.hasOption(294));
  assert.ok(message.payloadEquals(bytes("07")));
});

test("an integer of zero length, or padded with zeros, has the value of its shortest form", () => {
  for (const option of ["c0", "c1 00", "c2 0000"]) assert.is(parsed(`40 01 0001 ${option}`).contentFormat, 0);
  assert.is(parsed("40 01 0001 c2 0032").contentFormat, 50);
  assert.is(parsed("60 45 0001 d4 01 0000003c").readUint(Option.MaxAge), 60);
  assert.is(parsed("60 45 0001 d4 01 ffffffff").readUint(Option.MaxAge), 2 ** 32 - 1);
});

test("an integer option that is absent or too long reads as -1, and of two the first counts", () => {
  assert.is(parsed("40 01 0001").contentFormat, -1);
  assert.is(parsed("40 01 0001 c3 000032").contentFormat, -1);
  assert.is(parsed("40 01 0001 c1 32 01 3c").contentFormat, 50);
});

test("walks the repeats of one option", () => {
  const message = parsed("40 01 0001 41 09 71 61 00 01 62 41 63");
  const values = [];
  for (let at = message.firstOption(Option.UriPath); at; at = message.nextRepeat(at))
    values.push(message.optionText(at));
  assert.equal(values, ["a", "", "b"]);
});

test("matches a path segment by segment, whatever the query", () => {
  const message = parsed("40 01 0001 b1 61 01 62 41 78");
  const matches = (target) => message.hasPath(path(target));
  assert.equal(["/a/b", "/a/b?y", "/a", "/a/b/", "/a/c", "/a%2Fb", "/"].filter(matches), ["/a/b", "/a/b?y"]);
  assert.ok(parsed("40 01 0001").hasPath(path("/")));
});

test("copies a payload whole or not at all", () => {
  const message = parsed("40 02 0001 ff 616263");
  const target = new Uint8Array(4);
  assert.is(message.copyPayload(target, 2), -1);
  assert.equal(target, bytes("00000000"));
  assert.is(message.copyPayload(target, 1), 3);
  assert.equal(target, bytes("00616263"));
  assert.not(message.payloadEquals(utf8("ab")));
});

test("the cursor of an absent option reads as empty", () => {
  const message = parsed("41 01 1234 aa b1 61");
  assert.equal([message.optionUint(0), message.optionText(0), message.nextOption(0)], [0, "", 0]);
});

test.run();
