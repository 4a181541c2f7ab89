import { codeName, dump, dumpDatagram, formatByName, formatName, optionByName, optionName } from "static-coap/dump";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { bytes, parsed } from "../wire/bytes.js";

test("shows a message on one line", () => {
  assert.is(dump(parsed("41 01 7d35 20 b1 61")), 'CON GET id=32053 token=0x20 Uri-Path="a"');
  assert.is(
    dump(parsed("60 45 0001 41 aa 81 32 b1 2b d1 00 07 ff 7b7d")),
    'ACK 2.05 Content id=1 ETag=0xaa Content-Format=application/json Block2=2/1/128 Option36=0x07 payload(2)="{}"',
  );
});

test("a peer's bytes cannot steer a terminal", () => {
  assert.is(
    dump(parsed("50 02 0001 b3 1bc29b ff 0a1b")),
    'NON POST id=1 Uri-Path="\\u001b\\u009b" payload(2)="\\n\\u001b"',
  );
});

test("binary is shown as hex, and a long payload is cut between characters", () => {
  assert.match(dump(parsed("50 02 0001 ff ff00")), "payload(2)=0xff00");
  assert.match(dump(parsed(`50 02 0001 ff 61 ${"c3a9".repeat(40)}`)), `payload(81)="a${"é".repeat(31)}"...`);
});

test("a malformed datagram is shown as hex", () => {
  assert.is(dumpDatagram(bytes("00 40 01 00"), 1, 3), "malformed(3)=0x400100");
});

test("codes, options and formats have names, both ways", () => {
  assert.equal([7, 0x8d, 0x9f, 9].map(codeName), ["iPATCH", "4.13 Request Entity Too Large", "4.31", "0.09"]);
  assert.equal(
    [optionName(258), optionName(2), optionByName("etag"), optionByName("x")],
    ["No-Response", undefined, 4, undefined],
  );
  assert.is(formatName(60), "application/cbor");
  assert.equal(["JSON", "text", "text/plain; charset=utf-8", "application/xml", "x"].map(formatByName), [
    50,
    0,
    0,
    41,
    undefined,
  ]);
});

test.run();
