import { Peer } from "static-coap";
import { formatAddress, formatPeer, parsePeer } from "static-coap/address";
import { test } from "uvu";
import * as assert from "uvu/assert";

function words(text) {
  const { word0, word1, word2, word3 } = parsePeer(text);
  return [word0, word1, word2, word3].map((word) => (word >>> 0).toString(16).padStart(8, "0")).join(" ");
}

test("every text form of RFC 4291 §2.2 is read", () => {
  const forms = {
    "ABCD:EF01:2345:6789:ABCD:EF01:2345:6789": "abcdef01 23456789 abcdef01 23456789",
    "2001:DB8:0:0:8:800:200C:417A": "20010db8 00000000 00080800 200c417a",
    "2001:DB8::8:800:200C:417A": "20010db8 00000000 00080800 200c417a",
    "FF01::101": "ff010000 00000000 00000000 00000101",
    "::1": "00000000 00000000 00000000 00000001",
    "::": "00000000 00000000 00000000 00000000",
    "0:0:0:0:0:0:13.1.68.3": "00000000 00000000 00000000 0d014403",
    "::FFFF:129.144.52.38": "00000000 00000000 0000ffff 81903426",
    "1:2:3:4:5:6:7::": "00010002 00030004 00050006 00070000",
  };
  for (const [text, expected] of Object.entries(forms)) assert.is(words(text), expected);
});

test("an IPv4 address is the same peer as its mapped form, and brackets change nothing", () => {
  assert.ok(parsePeer("192.0.2.1").equals(parsePeer("::ffff:c000:201")));
  assert.ok(parsePeer("[2001:db8::1]").equals(parsePeer("2001:db8::1")));
  assert.equal([parsePeer("192.0.2.1").isIPv4, parsePeer("::192.0.2.1").isIPv4], [true, false]);
});

test("what is not an address is refused by name", () => {
  const ipv4 = [
    "",
    "localhost",
    "1.2.3",
    "1.2.3.4.5",
    "1.2.3.256",
    "01.2.3.4",
    " 1.2.3.4",
    "1.2.3.4\n",
    "1.2.3.4:5683",
  ];
  const ipv6 = [":", ":::", "1::2::3", "1:2:3:4:5:6:7", "1:2:3:4:5:6:7:8:9", "1::2:3:4:5:6:7:8", "12345::", "::g"];
  for (const text of [...ipv4, ...ipv6, ":1::", "1.2.3.4::", "::1.2.3.4:5", "[::1", "1.2.3.4%1"]) {
    assert.throws(
      () => parsePeer(text),
      (error) => error.message.startsWith(`"${text}" is not an IP address`),
    );
  }
});

test("the port is 5683 unless given, and must fit in 16 bits", () => {
  assert.equal(
    [undefined, 0, 65535].map((port) => parsePeer("::1", port).port),
    [5683, 0, 65535],
  );
  for (const port of [-1, 65536, 1.5, Number.NaN]) assert.throws(() => parsePeer("::1", port), /^port is /);
});

test("a zone is an index, or a name that the platform knows", () => {
  const zoneIndex = (name) => (name === "eth0" ? 4 : 0);
  assert.equal(
    ["fe80::1%7", "[fe80::1%eth0]"].map((text) => parsePeer(text, 1, zoneIndex).zone),
    [7, 4],
  );
  for (const zone of ["wlan0", "", "0"]) {
    assert.throws(() => parsePeer(`fe80::1%${zone}`, 1, zoneIndex), /names no network interface/);
  }
});

test("an address is written as RFC 5952 §4 says", () => {
  const forms = {
    "2001:0db8::0001": "2001:db8::1",
    "2001:db8:0:0:0:0:2:1": "2001:db8::2:1",
    "2001:db8::1:1:1:1:1": "2001:db8:0:1:1:1:1:1",
    "2001:0:0:1:0:0:0:1": "2001:0:0:1::1",
    "2001:db8:0:0:1:0:0:1": "2001:db8::1:0:0:1",
    "2001:DB8::AAAA": "2001:db8::aaaa",
    "0:0:0:0:0:0:0:0": "::",
    "ff02:0:0:0:0:0:0:0": "ff02::",
    "::ffff:255.0.2.1": "255.0.2.1",
  };
  for (const [text, expected] of Object.entries(forms)) assert.is(formatAddress(parsePeer(text)), expected);
});

test("a peer is written with its port and zone", () => {
  const written = ["192.0.2.1", "2001:db8::1", "fe80::1%2"].map((text) => formatPeer(parsePeer(text, 61616)));
  assert.equal(written, ["192.0.2.1:61616", "[2001:db8::1]:61616", "[fe80::1%2]:61616"]);
});

test("groups are 224.0.0.0/4 and ff00::/8", () => {
  for (const text of ["224.0.0.0", "239.255.255.255", "ff02::fd"]) assert.ok(parsePeer(text).isMulticast, text);
  for (const text of ["223.255.255.255", "240.0.0.0", "fe80::1", "::e000:1"])
    assert.not(parsePeer(text).isMulticast, text);
});

test("peers that differ in any one field are different, and a copy is equal", () => {
  for (const field of ["port", "word0", "word1", "word2", "word3", "zone", "association"]) {
    const peer = Object.assign(new Peer(), { [field]: 1 });
    assert.not(peer.equals(new Peer()), field);
    assert.ok(new Peer().copyFrom(peer).equals(peer), field);
  }
});

test.run();
