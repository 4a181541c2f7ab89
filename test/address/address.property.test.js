import { isIP, SocketAddress } from "node:net";
import fc from "fast-check";
import { formatAddress, parsePeer } from "static-coap/address";
import { test } from "uvu";
import * as assert from "uvu/assert";

const settings = { seed: 7252, numRuns: 3000 };

function accepts(text) {
  try {
    return Boolean(parsePeer(text));
  } catch (error) {
    assert.instance(error, RangeError);
    return false;
  }
}

test("an address that is written back is the same address to Node", () => {
  const canonical = (text) =>
    new SocketAddress({ address: text.includes(":") ? text : `::ffff:${text}`, family: "ipv6" }).address;
  const keepsValue = (text) => canonical(formatAddress(parsePeer(text))) === canonical(text);
  fc.assert(fc.property(fc.oneof(fc.ipV4(), fc.ipV6()), keepsValue), settings);
});

test("an address with one edit is accepted exactly when Node accepts it", () => {
  const edits = [
    fc.oneof(fc.ipV4(), fc.ipV6()),
    fc.nat(45),
    fc.nat(2),
    fc.constantFrom("", ":", "::", ".", "0", "f", "g"),
  ];
  function agrees(address, at, removed, added) {
    const text = address.slice(0, at) + added + address.slice(at + removed);
    return accepts(text) === (isIP(text) !== 0);
  }
  fc.assert(fc.property(...edits, agrees), settings);
});

test.run();
