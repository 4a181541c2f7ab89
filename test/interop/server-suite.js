// What libcoap's client must be able to do with the plugtest server and the firmware example, wherever they run.
import { createHash } from "node:crypto";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import * as assert from "uvu/assert";
import { coapClient } from "../support/libcoap.js";
import { until } from "../support/process.js";

export const BLOCK_SIZES = [16, 32, 64, 128, 256, 512, 1024];

/** Bytes in which no two blocks are alike. */
export const noise = (length, seed) => createHash("shake256", { outputLength: length }).update(String(seed)).digest();

export const sha256 = (bytes) => createHash("sha256").update(bytes).digest("hex");

/** Each line of a large resource has 64 bytes and begins with its offset, so a gap or a swap shows. */
export function assertLarge(body) {
  const offsets = String(body).match(/^\d+/gm).map(Number);
  assert.ok(body.length > 2048);
  assert.equal(
    offsets,
    Array.from({ length: body.length / 64 }, (_, line) => line * 64),
  );
}

export function assertCountsUp(values, atLeast) {
  assert.ok(values.length >= atLeast, `only ${values}`);
  for (let i = 1; i < values.length; i++) assert.ok(values[i] > values[i - 1], `${values} does not count up`);
}

/** The sizes in the Block1 or Block2 options of the responses that `-v 7` logged. */
function sizesAnswered({ stdout, stderr }, option) {
  const pattern = new RegExp(`t:ACK .*${option}:\\d+/./(\\d+)`, "g");
  return [...new Set([...(stdout + stderr).matchAll(pattern)].map((match) => Number(match[1])))];
}

/** Adds the tests. `origin()` gives the server's URL; `flags` and `tls` go to each run of the client. */
export function libcoapSuite(test, origin, { flags = [], tls } = {}) {
  const client = (args, target, input) => coapClient([...flags, ...args, origin() + target], { input, tls });
  const get = async (target, ...args) => (await client(["-o", "-", ...args], target)).bytes;

  test("libcoap discovers, with and without a filter", async () => {
    const all = String(await get("/.well-known/core"));
    for (const link of [/<\/test>/, /<\/obs>[^,]*;obs/, /<\/large>[^,]*;sz=/, /<\/path>[^,]*;ct=40/])
      assert.match(all, link);
    assert.equal(String(await get("/.well-known/core?rt=Type2")).match(/<.*?>/g), ["</link1>", "</link2>"]);
    for (const size of BLOCK_SIZES) assert.is(String(await get("/.well-known/core", "-b", `${size}`)), all);
  });

  test("libcoap counts, and gets errors and a separate response", async () => {
    const count = async (...args) => Number((await client(["-m", "post", ...args], "/counter")).stdout);
    const first = await count();
    assert.equal([await count("-N"), await count()], [first + 1, first + 2]);
    assert.match((await client([], "/missing")).stderr, /^4\.04/);
    assert.match((await client(["-m", "delete"], "/large")).stderr, /^4\.05/);
    assert.match((await client(["-A", "50"], "/test")).stderr, /^4\.06/);
    assert.match(String(await get("/separate")), /^This took/);
  });

  test("libcoap observes: confirmable, not, and in blocks", async () => {
    // With `-L 3` it prints whole bodies only, and not the blocks of one that it dropped because the ETag changed.
    const watch = async (target, ...args) => String(await get(target, "-s", "5", "-w", "-L", "3", "-v", "0", ...args));
    // It loses the next few versions too if one changes during its first download, so that begins just after a change.
    const before = await get("/obs-pumping");
    await until("a change", async () => !before.equals(await get("/obs-pumping")));
    const [confirmable, other, ...large] = await Promise.all([
      watch("/obs"),
      watch("/obs-non", "-N"),
      ...[16, 128, 1024].map((size) => watch("/obs-large", "-b", `${size}`)),
    ]);
    for (const text of [confirmable, other]) assertCountsUp([...new Set(text.match(/\d+/g))].map(Number), 3);
    for (const text of large) {
      const bodies = text.split(/(?=0000 -)/).map((body) => body.replace(/\n+$/, "\n"));
      const versions = (body) => [...new Set(body.match(/\d{10}/g))].map(Number);
      for (const body of bodies) {
        assertLarge(body);
        assert.is(versions(body).length, 1);
      }
      assertCountsUp([...new Set(bodies.flatMap(versions))], 2);
    }
  });

  for (const size of BLOCK_SIZES) {
    const blocks = ["-b", String(size)];

    test(`libcoap downloads in blocks of ${size}`, async () => {
      assertLarge(await get("/large", ...blocks));
      assert.equal(sizesAnswered(await client([...blocks, "-v", "7"], "/large"), "Block2"), [size]);
    });

    test(`libcoap uploads in blocks of ${size}`, async () => {
      const body = noise(3000 + size, size);
      const result = await client([...blocks, "-v", "7", "-m", "put", "-t", "42", "-f", "-"], "/large-update", body);
      assert.equal(sizesAnswered(result, "Block1"), [size]);
      assert.equal(await get("/large-update"), body);
    });

    test(`libcoap posts and is answered in blocks of ${size}`, async () => {
      const body = noise(1500, size).toString("hex");
      const result = await client([...blocks, "-m", "post", "-t", "0", "-f", "-", "-o", "-"], "/large-post", body);
      assert.is(result.stdout, body.toUpperCase());
    });
  }
}

/** Has libcoap's client upload an image to the firmware example, under a digest. */
export async function uploadFirmware(origin, image, digest = sha256(image)) {
  // From standard input it would read only the first 20,000 bytes.
  const folder = mkdtempSync(join(tmpdir(), "static-coap-image-"));
  const file = join(folder, "image.bin");
  try {
    writeFileSync(file, image);
    const url = `${origin}/firmware?sha256=${digest}`;
    return await coapClient(["-m", "put", "-b", "1024", "-f", file, url], { seconds: 50 });
  } finally {
    rmSync(folder, { recursive: true });
  }
}
