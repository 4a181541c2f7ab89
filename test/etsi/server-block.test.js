// The BLOCK cases of the ETSI CoAP#4 plugtest, with the plugtest server under test.
import { test } from "uvu";
import * as assert from "uvu/assert";
import { against, block } from "./tester.js";

const etsi = (name, body) => test(`TD_COAP_${name}`, against(body));
const SIZES = [16, 32, 64, 128, 256, 512, 1024];
const TEXT = { "Content-Format": 0 };

/** Text in which no two blocks are alike. */
const body = (length, label) =>
  Buffer.from(
    Array.from({ length }, (_, i) => `${label}${i} `)
      .join("")
      .slice(0, length),
  );

/** Each line of /large begins with its own offset, so a gap or a swap shows. */
function assertLarge(bytes) {
  assert.ok(bytes.length > 2048);
  const lines = bytes.toString().split(/(?<=\n)/);
  assert.equal(
    lines.map((line) => Number.parseInt(line, 10)),
    lines.map((_, index) => index * 64),
  );
  assert.is(bytes.length, lines.length * 64);
}

function negotiateEarly(tester, size) {
  const reply = tester.download("/large", { Block2: block(0, false, size) });
  assert.equal(reply.block("Block2"), { number: 0, more: true, size });
  assertLarge(reply.body);
}

etsi("BLOCK_01: GET with early negotiation", (tester) => {
  for (const size of SIZES.slice(1)) negotiateEarly(tester, size);
});

etsi("BLOCK_02: GET with late negotiation", (tester) => {
  for (const size of SIZES) {
    const first = tester.request("GET", "/large");
    assert.equal([first.code, first.block("Block2")], ["2.05", { number: 0, more: true, size: 1024 }]);
    assertLarge(tester.rest(first, "GET", "/large", { size }));
  }
});

// The description lets each block have 2.04. An atomic update, which this is, answers 2.31 (RFC 7959 §2.5).
etsi("BLOCK_03: PUT", (tester) => {
  for (const size of SIZES) {
    for (const sent of [body(2500, size), body(2048, size)]) {
      assert.is(tester.upload("PUT", "/large-update", sent, size, TEXT).code, "2.04");
      assert.equal(tester.download("/large-update").body, sent);
    }
  }
});

etsi("BLOCK_04: POST that creates a resource", (tester) => {
  for (const size of SIZES) {
    const sent = body(2500, size);
    const reply = tester.upload("POST", "/large-create", sent, size, TEXT);
    assert.is(reply.code, "2.01");
    assert.match(reply.texts("Location-Path").join("\n"), /^large-create\n[^/\n]+$/);
    assert.equal(tester.download(`/${reply.texts("Location-Path").join("/")}`).body, sent);
  }
});

etsi("BLOCK_05: POST with blocks both ways", (tester) => {
  for (const size of SIZES) {
    const sent = body(3500, `block${size}-`);
    const first = tester.upload("POST", "/large-post", sent, size, TEXT);
    assert.equal([first.code, first.block("Block2").number, first.block("Block2").more], ["2.04", 0, true]);
    const smaller = Math.min(size, first.block("Block2").size);
    const answer = tester.rest(first, "POST", "/large-post", { ...TEXT, size: smaller });
    assert.is(answer.toString(), sent.toString().toUpperCase());
  }
});

etsi("BLOCK_06: GET with blocks of 16 bytes", (tester) => negotiateEarly(tester, 16));

test.run();
