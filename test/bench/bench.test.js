// The benchmark runs, and refuses wrong replies. Nothing here asserts a time.
import { createSocket } from "node:dgram";
import { once } from "node:events";
import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { generate, parse } from "coap-packet";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { judge, load, median } from "../../scripts/bench/run.mjs";
import { megabyte } from "../../scripts/bench/servers/content.js";
import { libcoap } from "../support/libcoap.js";
import { file, needs } from "../support/needs.js";
import { execute } from "../support/process.js";
import { simulatorNeeds } from "../support/sim.js";

const generator = file("/usr/include/gnutls/dtls.h", "libgnutls28-dev");
const loadTest = needs(test, generator);
const peerTest = needs(test, generator, libcoap(), file("/usr/include/coap3/coap.h", "libcoap3-dev"));
const simTest = needs(test, generator, ...simulatorNeeds());

const bench = (...args) => execute(process.execPath, ["scripts/bench.mjs", ...args], { limitMs: 10 * 60_000 });

async function figures(...args) {
  const { status, stdout, stderr } = await bench(
    ...args,
    "--rounds",
    "2",
    "--count",
    "100",
    "--seconds",
    "60",
    "--json",
  );
  assert.is(status, 0, stderr);
  return JSON.parse(stdout).workloads;
}

const counts = ({ results }) => Object.fromEntries(results.map(({ name, count }) => [name, count]));

peerTest("each server outside the simulator gives the right replies to each workload", async () => {
  const folder = mkdtempSync(join(tmpdir(), "static-coap-chart-"));
  try {
    const flags = ["--targets", "libcoap,stock,node,node-coap,echo", "--chart", join(folder, "chart.svg")];
    const run = await figures("get", "post", "notify", "download", "dtls", "oscore", "resources", ...flags);
    const three = { libcoap: 100, node: 100, "node-coap": 100 };
    assert.equal(counts(run.get), { ...three, stock: 100, echo: 100 });
    for (const name of ["post", "notify", "download"]) assert.equal(counts(run[name]), three);
    assert.equal(counts(run.dtls), { libcoap: 100, node: 100 });
    assert.equal(counts(run.oscore), { node: 100 });
    assert.equal(counts(run.resources), { "node × 30": 100, "node × 300": 100 });
    assert.match(readFileSync(join(folder, "chart.svg"), "utf8"), /^<svg.*>dgram echo<.*<\/svg>\n$/s);
  } finally {
    rmSync(folder, { recursive: true });
  }
});

simTest("the simulator gives the right replies, in the clear and over DTLS and OSCORE", async () => {
  const run = await figures("get", "dtls", "oscore", "--targets", "sim");
  assert.equal(Object.values(run).map(counts), [{ sim: 100 }, { sim: 100 }, { sim: 100 }]);
});

/** Loads a server whose replies are those of `answer`, but whose 20th has `fault` laid over it. */
async function loadFaulty(settings, answer, fault) {
  const socket = createSocket("udp4").bind(0, "127.0.0.1");
  await once(socket, "listening");
  let replies = 0;
  socket.on("message", (bytes, { port, address }) => {
    const { messageId, token } = parse(bytes);
    const reply = { ack: true, messageId, token, ...answer(replies) };
    socket.send(generate(++replies === 20 ? { ...reply, ...fault } : reply), port, address);
  });
  const server = { name: "faulty", pid: process.pid, port: socket.address().port, settings };
  const outcome = await load(server, { count: 40, seconds: 60 }).catch((error) => error);
  socket.close();
  return outcome;
}

const greeting = () => ({ code: "2.05", payload: Buffer.from("Hello, CoAP") });
const body = Buffer.from(megabyte());

function block(number) {
  const value = Buffer.of(number >> 4, ((number & 15) << 4) | 0x0e);
  return {
    code: "2.05",
    options: [{ name: "Block2", value }],
    payload: body.subarray(number << 10, (number + 1) << 10),
  };
}

function created() {
  const options = [1, 2, 3].map((number) => ({ name: "Location-Path", value: Buffer.from(`location${number}`) }));
  return { code: "2.01", options };
}

for (const [what, settings, answer, fault, complaint] of [
  ["payload", { mode: "get" }, greeting, { payload: Buffer.from("Hello, COAP") }, "2.05 and the greeting"],
  ["code", { mode: "get" }, greeting, { code: "5.03" }, "2.05 and the greeting"],
  ["token", { mode: "get" }, greeting, { token: Buffer.from("else") }, "the request's token"],
  ["message id", { mode: "get" }, greeting, { messageId: 0xfff0 }, "the request's message id"],
  ["location", { mode: "post" }, created, { options: [] }, "the location"],
  ["block", { mode: "download", peers: 1 }, block, { payload: block(18).payload }, "the bytes of the block"],
]) {
  loadTest(`one reply with a wrong ${what} fails a run that otherwise passes`, async () => {
    assert.is((await loadFaulty(settings, answer, {})).count, 40);
    assert.match((await loadFaulty(settings, answer, fault)).message, `is a wrong reply: expected ${complaint}`);
  });
}

loadTest("a reply in the clear fails a run over OSCORE", async () => {
  const { message } = await loadFaulty({ mode: "get", security: "oscore" }, greeting, {});
  assert.match(message, "wrong reply: it is not protected");
});

test("a goal is judged by the median of the ratios within rounds", () => {
  const result = (name, ...costs) => ({ name, rounds: costs.map((cost) => ({ cost })) });
  const results = [result("ours", 2, 30, 8), result("theirs", 1, 10, 16)];
  const goals = [2, 1.9].map((most) => ({ target: "ours", peer: "theirs", most }));
  const judged = judge([...goals, { target: "ours", peer: "absent", most: 1 }], results, "cost");
  assert.equal(judged, [
    { ...goals[0], ratio: 2, met: true },
    { ...goals[1], ratio: 2, met: false },
  ]);
  assert.is(median([10, 1, 2, 4]), 3);
});

test("a bad flag is named, with its cure", async () => {
  for (const [args, message] of [
    [["put"], 'there is no workload "put"; choose get, '],
    [["--targets", "board"], 'there is no target "board"; choose sim, '],
    [["--rounds", "0"], '--rounds is "0"; give a whole number from 1 to 100'],
    [["--profile", "--instructions"], "give --instructions or --profile, not both"],
  ]) {
    const { status, stderr } = await bench(...args);
    assert.is(status, 1);
    assert.match(stderr, message);
  }
});

test.run();
