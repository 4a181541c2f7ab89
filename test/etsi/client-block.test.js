// The BLOCK cases of the ETSI CoAP#4 plugtest, with us as the client.
import { Code, Format } from "static-coap";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { inLab } from "./client-lab.js";

const td = (name, body) => test(`TD_COAP_${name}`, inLab(body, { blockSize: 256 }));
const TEXT = Array.from({ length: 210 }, (_, i) => `line ${1000 + i}\n`).join("");
const requests = (wire) => wire.filter(({ fromServer }) => !fromServer);
const joined = (datagrams) => datagrams.map(({ payload }) => payload).join("");
const blocks = (from, to, rest) => Array.from({ length: to - from }, (_, i) => `${from + i}/${rest}`);

function download(lab, description, expected) {
  const { wire, response } = lab.ask("/large", description);
  assert.equal(
    requests(wire).map((request) => request.block("Block2")),
    expected,
  );
  assert.is(response.body, joined(wire));
  assert.is(response.body.length, 2560);
}

/** Sends TEXT, beginning with a block of 512 bytes. The server then asks for 256. */
function upload(lab, method, target) {
  const { wire, response } = lab.ask(target, { method, format: Format.Text, payload: TEXT, blockSize: 512 });
  const sent = requests(wire).filter((request) => request.block("Block1"));
  assert.equal(
    sent.map((request) => request.block("Block1")),
    ["0/1/512", ...blocks(2, 8, "1/256"), "8/0/256"],
  );
  assert.ok(sent.every((request) => request.code === `0.0${method}` && request.uint("Content-Format") === 0));
  assert.is(joined(sent), TEXT);
  return { response, rest: requests(wire).slice(sent.length) };
}

td("BLOCK_01: GET with early negotiation", (lab) => download(lab, { blockSize: 64 }, blocks(0, 40, "0/64")));
td("BLOCK_02: GET with late negotiation", (lab) => download(lab, {}, [undefined, ...blocks(1, 10, "0/256")]));

td("BLOCK_03: PUT", (lab) => {
  assert.is(upload(lab, Code.Put, "/large-update").response.code, "2.04");
  assert.is(lab.ask("/large-update").response.body, TEXT);
});

td("BLOCK_04: POST that creates", (lab) => {
  const { response } = upload(lab, Code.Post, "/large-create");
  assert.is(response.code, "2.01");
  assert.is(lab.ask(`/${response.texts("Location-Path").join("/")}`).response.body, TEXT);
});

td("BLOCK_05: POST with blocks both ways", (lab) => {
  const { response, rest } = upload(lab, Code.Post, "/large-post");
  assert.equal(
    rest.map((request) => [request.code, request.block("Block2"), request.payload.length]),
    blocks(1, 9, "0/256").map((block) => ["0.02", block, 0]),
  );
  assert.equal([response.code, response.body], ["2.04", TEXT.toUpperCase()]);
});

td("BLOCK_06: GET in blocks of 16 bytes", (lab) => download(lab, { blockSize: 16 }, blocks(0, 160, "0/16")));

test.run();
