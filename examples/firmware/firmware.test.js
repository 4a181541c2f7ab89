import { createHash } from "node:crypto";
import { CoapEndpoint } from "static-coap";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { block, laboratory, MAX_TRANSMIT_WAIT_MS } from "../../test/etsi/tester.js";
import { startExample } from "../../test/interop/server-fixtures.js";
import { BLOCK_SIZES, noise, sha256, uploadFirmware } from "../../test/interop/server-suite.js";
import { libcoap } from "../../test/support/libcoap.js";
import { needs } from "../../test/support/needs.js";
import { createUpdater } from "./firmware.js";

const MEGABYTE = 1 << 20;
const targetFor = (image) => `/firmware?sha256=${sha256(image)}`;

/** `outcomes` has the digest of each image that was installed, and "discarded" for each other. */
function device() {
  const flash = Buffer.alloc(MEGABYTE);
  const outcomes = [];
  const partition = {
    capacity: flash.length,
    write: (page, offset) => flash.set(page, offset),
    install: (size) => outcomes.push(sha256(flash.subarray(0, size))),
    discard: () => outcomes.push("discarded"),
  };
  const lab = laboratory((socket) => createUpdater(socket, () => createHash("sha256"), partition));
  return { lab, outcomes, tester: lab.tester() };
}

test("1 MB goes through default-sized pools, and reaches the flash whole", () => {
  const { lab, outcomes, tester } = device();
  const image = noise(MEGABYTE, 1);
  assert.is(tester.upload("PUT", targetFor(image), image, 1024).code, "2.04");
  assert.equal(outcomes, [sha256(image)]);
  assert.is(lab.endpoint.reservedBytes, new CoapEndpoint({ socket: lab.network.socket() }).reservedBytes);
  assert.equal([lab.endpoint.isIdle, lab.server.transferCount], [true, 0]);
});

test("an image may end within a page, at any block size or with no blocks", () => {
  const { outcomes, tester } = device();
  for (const size of BLOCK_SIZES) {
    const image = noise(5001, size);
    assert.is(tester.upload("PUT", targetFor(image), image, size).code, "2.04");
    assert.equal(outcomes.splice(0), [sha256(image)]);
  }
  const payload = noise(1050, 0);
  assert.is(tester.request("PUT", targetFor(payload), { payload }).code, "2.04");
  assert.equal(outcomes, [sha256(payload)]);
});

test("an image with one wrong bit is discarded", () => {
  const { outcomes, tester } = device();
  const image = noise(5000, 1);
  const target = targetFor(image);
  image[2500] ^= 1;
  assert.is(tester.upload("PUT", target, image, 1024).code, "4.22");
  assert.equal(outcomes, ["discarded"]);
});

test("a missing or malformed digest, or an image that is too long, is refused at the first block", () => {
  const { outcomes, tester } = device();
  const first = { Block1: block(0, true, 16), payload: noise(16, 1) };
  for (const query of ["", "?sha256", "?sha256=00", `?sha256=${"g".repeat(64)}`]) {
    const reply = tester.request("PUT", `/firmware${query}`, first);
    assert.equal([reply.code, reply.text], ["4.00", "add ?sha256= and 64 hexadecimal digits"]);
  }
  const reply = tester.request("PUT", targetFor(""), { ...first, Size1: MEGABYTE + 1 });
  assert.equal([reply.code, reply.uint("Size1"), outcomes], ["4.13", MEGABYTE, []]);
});

test("a second sender waits until an abandoned image has been discarded", () => {
  const { lab, outcomes, tester } = device();
  const image = noise(3000, 1);
  const first = { Block1: block(0, true, 16), payload: noise(16, 2) };
  assert.is(lab.tester().request("PUT", targetFor(""), first).code, "2.31");
  assert.is(tester.upload("PUT", targetFor(image), image, 1024).code, "5.03");
  lab.network.run(MAX_TRANSMIT_WAIT_MS);
  assert.is(tester.upload("PUT", targetFor(image), image, 1024).code, "2.04");
  assert.equal(outcomes, ["discarded", sha256(image)]);
});

needs(test, libcoap())("libcoap uploads 1 MB to the example on Node", async () => {
  const server = await startExample("firmware");
  try {
    assert.is((await uploadFirmware(server.origin, noise(MEGABYTE, 1))).stderr, "");
    await server.waitFor(/Verified an image of 1048576 bytes/);
  } finally {
    await server.stop();
  }
});

test.run();
