import { execFileSync } from "node:child_process";
import { randomBytes } from "node:crypto";
import * as fs from "node:fs";
import { join } from "node:path";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { temporaryFolder } from "../package/checkout.js";
import { until } from "../support/process.js";
import { block, cli, launch, PROGRAM, saying, scripted, serve, shell } from "./support.js";

const LARGE = randomBytes(10 * 1024 * 1024);
const MEDIUM = LARGE.subarray(0, 300_001);
const stored = Buffer.alloc(LARGE.length);
let storedLength = 0;

const ranged = (body) => ({
  get(_, response, exchange) {
    const length = exchange.range(body.length);
    response.append(body, exchange.offset, exchange.offset + length);
  },
});
const { origin } = await serve({
  "/large": ranged(LARGE),
  "/medium": ranged(MEDIUM),
  "/small": saying("new"),
  "/store": {
    upload: { buffer: stored },
    put(_request, _response, { upload }) {
      storedLength = upload.size;
    },
  },
});

/** A folder that holds the file `out`. */
function folderWithFile() {
  const folder = temporaryFolder();
  const file = join(folder, "out");
  fs.writeFileSync(file, "old");
  const state = () => [fs.readdirSync(folder), fs.readFileSync(file, "utf8")];
  return { folder, file, state, env: { ...process.env, TMPDIR: folder } };
}

test("10 MB go up and down between files with level memory", async () => {
  const { file } = folderWithFile();
  const env = { ...process.env, NODE_OPTIONS: `--expose-gc --import ${new URL("memory-probe.js", import.meta.url)}` };
  for (const words of [
    ["get", `${origin}/large`, "--output", file],
    ["put", `${origin}/store`, "--file", file],
  ]) {
    const { status, stderr } = await cli(...words, { env });
    assert.is(status, 0, stderr);
    const samples = JSON.parse(stderr);
    assert.is(samples.length, 10);
    assert.ok(Math.max(...samples) - samples[0] < 1 << 20 && samples[0] < LARGE.length, stderr);
  }
  assert.ok(fs.readFileSync(file).equals(LARGE) && stored.equals(LARGE));
});

test("standard input is sent whole, in the block size that was asked for", async () => {
  const { status } = await cli("put", `${origin}/store`, "--file", "-", "--block-size", "512", { input: MEDIUM });
  assert.equal([status, storedLength], [0, MEDIUM.length]);
  assert.ok(stored.subarray(0, storedLength).equals(MEDIUM));
});

test("a slow pipe gets every byte, a closed one no complaint, and a full disk an error", async () => {
  const slow = await shell(`coap get ${origin}/medium | (sleep 1; cat)`).exited;
  assert.ok(slow.status === 0 && slow.bytes.equals(MEDIUM));
  const closed = await shell(`coap get ${origin}/medium | head -c 1`).exited;
  assert.equal([closed.status, closed.stderr], [0, ""]);
  const full = await shell(`coap get ${origin}/small > /dev/full`).exited;
  assert.equal(
    [full.status, full.stderr],
    [6, "static-coap: cannot write to standard output: no space left on device\n"],
  );
});

test("two versions are never joined on standard output", async () => {
  let version = "a";
  const url = await scripted((_, number) => {
    if (number === 150) version = "b";
    return block(number, { fill: version, etag: version, more: version === "a" || number < 99 });
  });
  const { status, stdout } = await cli("get", url);
  assert.ok(status === 0 && stdout === "b".repeat(100 * 1024));
});

test("a download that fails is bounded, says why, prints nothing and leaves --output as it was", async () => {
  let etag = 0;
  const understated = ({ options, payload }) => ({
    options: [...options, { name: "28", value: Buffer.of(16) }],
    payload,
  });
  const cases = [
    [(_, n) => block(n), 4, "is longer than 16777216 bytes; raise --max-size"],
    [(_, n) => understated(block(n, { size: 16 })), 4, "the body has no end after 45000 blocks"],
    [(_, n) => block(n, { etag: etag++ }), 4, "the body kept changing"],
    [(_, n) => block(2 * n), 4, "wrong number or size"],
    [(_, n) => (n < 100 ? block(n) : { code: "5.00" }), 1, "5.00 Internal Server Error"],
    [(_, n) => n < 100 && block(n), 3, "no answer"],
  ];
  for (const [i, [answer, code, message]] of cases.entries()) {
    const { file, state } = folderWithFile();
    const url = await scripted(answer);
    for (const output of i < 2 ? [file] : [file, "-"]) {
      const { status, stdout, stderr } = await cli(
        "get",
        url,
        "--output",
        output,
        "--timeout",
        code === 3 ? "0.5" : "30",
      );
      assert.equal([status, stdout, state()], [code, "", [["out"], "old"]], stderr);
      assert.match(stderr, message);
    }
  }
});

test("--max-size lowers the limit, and allows a body of just that size", async () => {
  assert.is((await cli("get", `${origin}/medium`, "--max-size", "292K")).status, 4);
  assert.is((await cli("get", `${origin}/medium`, "--max-size", "300001")).status, 0);
});

test("a signal during a download leaves --output as it was, and no temporary file", async () => {
  for (const [signal, code] of [
    ["SIGINT", 130],
    ["SIGTERM", 143],
    ["SIGKILL", null],
  ]) {
    const { file, state, env } = folderWithFile();
    let reached = 0;
    const url = await scripted((_, number) => {
      reached = number;
      return number < 200 && block(number);
    });
    const program = launch("get", url, "--output", file, { env });
    await until("200 blocks", () => reached === 200);
    assert.equal([(await program.stop(signal)).status, state()], [code, [["out"], "old"]]);
  }
});

test("Ctrl-C ends the wait for a body that does not end", async () => {
  const cwd = temporaryFolder();
  execFileSync("mkfifo", ["pipe"], { cwd });
  for (const file of ["pipe", "- < pipe"]) {
    const program = shell(`exec "${process.execPath}" "${PROGRAM}" put ${origin}/store --file ${file}`, { cwd });
    const pipe = await fs.promises.open(join(cwd, "pipe"), "w");
    // It is more than a pipe holds, so the program is reading by the time that it is written.
    await pipe.writeFile(MEDIUM);
    const { status, signal } = await program.stop("SIGINT");
    await pipe.close();
    assert.ok(status === 130 || signal === "SIGINT", `${status} ${signal}`);
  }
});

test("--output replaces a file in one step, keeps its mode, and follows links", async () => {
  const { folder, file, state } = folderWithFile();
  fs.chmodSync(file, 0o640);
  const reader = fs.openSync(file);
  fs.symlinkSync("out", join(folder, "link"));
  fs.symlinkSync("later", join(folder, "dangling"));
  for (const name of ["link", "dangling"]) {
    assert.is((await cli("get", `${origin}/small`, "--output", join(folder, name))).status, 0);
    assert.ok(fs.lstatSync(join(folder, name)).isSymbolicLink());
    assert.is(fs.readFileSync(join(folder, name), "utf8"), "new");
  }
  assert.equal(state(), [["dangling", "later", "link", "out"], "new"]);
  assert.equal([fs.statSync(file).mode & 0o777, fs.readFileSync(reader, "utf8")], [0o640, "old"]);
});

test("--output writes to a named pipe and to /dev/stdout, and does not replace them", async () => {
  const { folder, file, state } = folderWithFile();
  const piped = await shell(`mkfifo pipe; cat pipe & coap get ${origin}/small --output pipe; wait`, { cwd: folder })
    .exited;
  assert.ok(piped.stdout === "new" && fs.statSync(join(folder, "pipe")).isFIFO());
  await shell(`coap get ${origin}/small --output /dev/stdout >> "${file}"`).exited;
  assert.equal(state(), [["out", "pipe"], "oldnew"]);
});

test("2.03 Valid leaves --output as it was", async () => {
  const { file, state } = folderWithFile();
  const { status } = await cli("get", await scripted(() => ({ code: "2.03" })), "--option", "ETag=1", "--output", file);
  assert.equal([status, state()], [0, [["out"], "old"]]);
});

test("a file that changes during its upload is not completed", async () => {
  const { file } = folderWithFile();
  fs.writeFileSync(file, MEDIUM);
  const begin = () => fs.appendFileSync(file, "more");
  const server = await serve({ "/": { upload: { begin, chunk() {} }, put: (_, response) => response.text("done") } });
  const { status, stdout, stderr } = await cli("put", server.origin, "--file", file);
  assert.equal([status, stdout], [6, ""]);
  assert.match(stderr, "changed while it was sent");
});

test.run();
