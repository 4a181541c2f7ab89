// RFC 8613 appendix C.
import { Status } from "static-coap";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { bytes, hex, hexOf } from "../wire/bytes.js";
import { CLIENT, closeAll, crypto, End, editable, mirror, storeAt } from "./support.js";

test.after.each(closeAll);

const NO_SALT = { masterSecret: CLIENT.masterSecret, senderId: bytes("00"), recipientId: bytes("01") };
const ID_CONTEXT = { ...CLIENT, idContext: bytes("37cbf3210017a2d3") };

/** The platform's cryptography, with a record of what it derives and of each nonce and AAD. */
function watched() {
  const seen = { derived: {}, uses: [] };
  const watch = (key, digits, method) => (nonce, aad, aadLength, data, start, length) => {
    seen.uses.push({ key: digits, nonce: hex(nonce), aad: hex(aad.subarray(0, aadLength)) });
    return key[method](nonce, aad, aadLength, data, start, length);
  };
  seen.crypto = {
    hkdf(secret, salt, info, length) {
      const output = crypto.hkdf(secret, salt, info, length);
      seen.derived[hex(info)] = hex(output);
      return output;
    },
    importKey(value) {
      const key = crypto.importKey(value);
      return { seal: watch(key, hex(value), "seal"), open: watch(key, hex(value), "open"), close: () => key.close() };
    },
  };
  return seen;
}

// For each end: the info of its key, the key, and its nonce for the Partial IV 0.
for (const [name, settings, ends, ivInfo, commonIv] of [
  [
    "C.1",
    CLIENT,
    [
      ["8540f60a634b657910", "f0910ed7295e6ad4b54fc793154302ff", "4622d4dd6d944168eefb54987c"],
      ["854101f60a634b657910", "ffb14e093c94c9cac9471648b4f98710", "4722d4dd6d944169eefb54987c"],
    ],
    "8540f60a6249560d",
    "4622d4dd6d944168eefb54987c",
  ],
  [
    "C.2",
    NO_SALT,
    [
      ["854100f60a634b657910", "321b26943253c7ffb6003b0b64d74041", "bf35ae297d2dace910c52e99f9"],
      ["854101f60a634b657910", "e57b5635815177cd679ab4bcec9d7dda", "bf35ae297d2dace810c52e99f9"],
    ],
    "8540f60a6249560d",
    "be35ae297d2dace910c52e99f9",
  ],
  [
    "C.3",
    ID_CONTEXT,
    [
      ["85404837cbf3210017a2d30a634b657910", "af2a1300a5e95788b356336eeecd2b92", "2ca58fb85ff1b81c0b7181b85e"],
      ["8541014837cbf3210017a2d30a634b657910", "e39a0c7c77b43f03b4b39ab9a268699f", "2da58fb85ff1b81d0b7181b85e"],
    ],
    "85404837cbf3210017a2d30a6249560d",
    "2ca58fb85ff1b81c0b7181b85e",
  ],
]) {
  for (const [side, role] of ["client", "server"].entries()) {
    test(`${name}.${side + 1}: the ${role} derives the keys, the Common IV and the nonces`, () => {
      const seen = watched();
      const own = side === 0 ? settings : mirror(settings);
      const end = new End(own, { crypto: seen.crypto });
      for (const [info, key] of ends) assert.is(seen.derived[info], key);
      assert.is(seen.derived[ivInfo], commonIv);
      end.emit();
      end.take(new End(mirror(own)).emit());
      const [sending, receiving] = seen.uses.map(({ key, nonce }) => [key, nonce]);
      assert.equal(sending, ends[side].slice(1));
      assert.equal(receiving, ends[1 - side].slice(1));
    });
  }
}

const REQUESTS = [
  {
    name: "C.4",
    settings: CLIENT,
    plain: "44015d1f00003974396c6f63616c686f737483747631",
    sealed: "44025d1f00003974396c6f63616c686f7374620914ff612f1092f1776f1c1668b3825e",
    aad: "8368456e63727970743040488501810a40411440",
    nonce: "4622d4dd6d944168eefb549868",
  },
  {
    name: "C.5",
    settings: NO_SALT,
    plain: "440171c30000b932396c6f63616c686f737483747631",
    sealed: "440271c30000b932396c6f63616c686f737463091400ff4ed339a5a379b0b8bc731fffb0",
    aad: "8368456e63727970743040498501810a4100411440",
    nonce: "bf35ae297d2dace910c52e99ed",
  },
  {
    name: "C.6",
    settings: ID_CONTEXT,
    plain: "44012f8eef9bbf7a396c6f63616c686f737483747631",
    sealed: "44022f8eef9bbf7a396c6f63616c686f73746b19140837cbf3210017a2d3ff72cd7273fd331ac45cffbe55c3",
    aad: "8368456e63727970743040488501810a40411440",
    nonce: "2ca58fb85ff1b81c0b7181b84a",
  },
];

/** The endpoint chooses the message id, which OSCORE does not protect. */
const withIdOf = (digits, other) => digits.slice(0, 4) + other.slice(4, 8) + digits.slice(8);

function sendAtTwenty({ settings, plain }, options) {
  const client = new End(settings, { store: storeAt(20), ...options });
  const sent = client.request((message) => {
    message.bytes.set(bytes(plain), message.start);
    message.parse(message.start, plain.length / 2);
  });
  return { client, sent };
}

for (const vector of REQUESTS) {
  test(`${vector.name}: the client protects the request`, () => {
    const seen = watched();
    const { sent } = sendAtTwenty(vector, { crypto: seen.crypto });
    assert.is(withIdOf(sent, vector.sealed), vector.sealed);
    assert.equal([seen.uses[0].aad, seen.uses[0].nonce], [vector.aad, vector.nonce]);
  });

  test(`${vector.name}: the server opens the request`, () => {
    const server = new End(mirror(vector.settings));
    server.take(vector.sealed);
    assert.equal(server.requests, [vector.plain]);
  });
}

const RESPONSE = "64455d1f00003974ff48656c6c6f20576f726c6421";
const C7 = "64445d1f0000397490ffdbaad1e9a7e7b2a813d3c31524378303cdafae119106";
const C8 = "64445d1f00003974920100ff4d4c13669384b67354b2b6175ff4b8658c666a6cf88e";

test("C.7: the server protects its first response with the nonce of the request", () => {
  assert.equal(new End(mirror(CLIENT)).take(REQUESTS[0].sealed), [C7]);
});

test("C.8: the server protects a further response with a Partial IV", () => {
  const server = new End(mirror(CLIENT));
  server.take(REQUESTS[0].sealed);
  const { context, binding } = server.endpoint.incoming;
  const response = editable(RESPONSE);
  assert.is(server.oscore.sealResponse(response, context, binding), Status.Ok);
  assert.is(hexOf(response), C8);
});

for (const [name, sealed] of Object.entries({ "C.7": C7, "C.8": C8 })) {
  test(`${name}: the client opens the response`, () => {
    const { client, sent } = sendAtTwenty(REQUESTS[0]);
    client.take(withIdOf(sealed, sent));
    assert.is(hexOf(client.call.response), withIdOf(RESPONSE, sent));
  });
}

test.run();
