import { readFileSync } from "node:fs";
import { Code, Option } from "static-coap";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { needs } from "../support/needs.js";
import { hasIPv6, loopbacks } from "../support/process.js";
import { cli, saying, scripted, serve } from "./support.js";

const BYTES = Uint8Array.from({ length: 256 }, (_, i) => i);
const server = await serve({
  "/bytes": { get: (_, response) => response.append(BYTES), attributes: { rt: "raw", title: "a, b" } },
  "/küche": saying("warm", { hidden: true }),
  "/echo": {
    hidden: true,
    any: (request, response) =>
      response.text(`${request.code}:`).append(request.bytes, request.payloadStart, request.end),
  },
  "/odd": {
    hidden: true,
    get(_, response) {
      response.text("try\x1b[2J\nlater").code = Code.ServiceUnavailable;
    },
    post(_, response) {
      response.option(Option.LocationPath, "new").code = Code.Created;
    },
  },
});
const { origin, port } = server;
const outcome = ({ status, stdout, stderr }) => [status, stdout, stderr];

test("standard output has the payload alone, byte for byte", async () => {
  const { status, bytes, stderr } = await cli("get", `${origin}/bytes`);
  assert.equal([status, new Uint8Array(bytes), stderr], [0, BYTES, ""]);
});

test("each command sends its method and body", async () => {
  for (const [i, command] of ["get", "post", "put", "delete", "fetch", "patch", "ipatch"].entries()) {
    const result = await cli(command, `${origin}/echo`, "--payload", "-5 é", "--content-format", "text");
    assert.equal(outcome(result), [0, `${i + 1}:-5 é`, ""]);
  }
  const { bytes } = await cli("put", "--file", "-", `${origin}/echo`, { input: BYTES });
  assert.equal(new Uint8Array(bytes.subarray(2)), BYTES);
  assert.is((await cli("put", "--file", "/dev/null", `${origin}/echo`)).stdout, "3:");
});

test("flags become options", async () => {
  const options = ["ETag=0x0102", "uri-query=a=b", "65000,hi", "Hop-Limit=9"].flatMap((each) => ["--option", each]);
  await cli(
    "get",
    `${origin}/echo`,
    "--non",
    "--accept",
    "json",
    "--content-format=60",
    "--block-size",
    "64",
    ...options,
  );
  assert.match(server.seen.at(-1), /^NON GET /);
  assert.match(
    server.seen.at(-1),
    'ETag=0x0102 Uri-Path="echo" Content-Format=application/cbor Uri-Query="a=b" Hop-Limit=9 Accept=application/json Block2=0/0/64 Option65000=0x6869',
  );
  assert.is((await cli("get", "http://example.com/a", "--proxy", `127.0.0.1:${port}`)).status, 1);
  assert.match(server.seen.at(-1), 'Proxy-Uri="http://example.com/a"');
  assert.equal(outcome(await cli("put", `${origin}/echo`, "--non", "--option", "No-Response=26")), [0, "", ""]);
});

test("an error response exits with 1, and goes to standard error, escaped", async () => {
  assert.equal(outcome(await cli("get", `${origin}/none`)), [1, "", "4.04 Not Found\n"]);
  assert.equal(outcome(await cli("get", `${origin}/odd`)), [
    1,
    "",
    "5.03 Service Unavailable: try\\x1b[2J\\x0alater\n",
  ]);
});

test("a Location goes to standard error, and so does the trace", async () => {
  assert.equal(outcome(await cli("post", `${origin}/odd`)), [0, "", `Location: ${origin}/new\n`]);
  const { stdout, stderr } = await cli("get", `${origin}/küche`, "--verbose");
  assert.is(stdout, "warm");
  assert.match(stderr, /^\S+ > 127\S+ CON GET .*Uri-Path="küche"\n\S+ < 127\S+ ACK 2.05 Content .*"warm"\n$/);
});

test("silence exits with 3 after --timeout, before any retransmission; a reset exits with 4", async () => {
  let requests = 0;
  const silent = await scripted(() => void requests++);
  for (const command of ["get", "observe", "ping", "discover"]) {
    const { status, stdout, stderr } = await cli(command, silent, "--timeout", "0.2");
    assert.equal([status, stdout, stderr], [3, "", `static-coap: no answer from ${silent.slice(7)}\n`]);
  }
  assert.is(requests, 4);
  const resetting = await scripted(() => ({ ack: false, reset: true, code: "0.00", token: undefined }));
  assert.equal(outcome(await cli("get", resetting)), [4, "", `static-coap: ${resetting.slice(7)} reset the request\n`]);
});

test("ping names who answered", async () => {
  const { status, stdout } = await cli("ping", origin);
  assert.is(status, 0);
  assert.match(stdout, new RegExp(`^127.0.0.1:${port} answered in \\d+ ms\n$`));
});

test("discover prints a table, or JSON, and passes a filter on", async () => {
  assert.is((await cli("discover", origin)).stdout, 'RESOURCE  ATTRIBUTES\n/bytes    rt=raw title="a, b"\n');
  const found = async (url) => JSON.parse((await cli("discover", url, "--json")).stdout);
  assert.equal(await found(`${origin}/`), [{ href: "/bytes", attributes: { rt: "raw", title: "a, b" } }]);
  assert.equal(await found(`${origin}?rt=none`), []);
  const { status, stderr } = await cli("discover", `${origin}/küche`);
  assert.is(status, 4);
  assert.match(stderr, "is not in link format");
});

test("URLs work as people type them", async () => {
  for (const url of [`COAP://127.0.0.1:${port}/küche`, `127.0.0.1:${port}/k%C3%BCche`, `  LocalHost:${port}/küche\n`]) {
    assert.equal(outcome(await cli("get", url)), [0, "warm", ""], url);
  }
});

needs(test, hasIPv6 ? undefined : "enable IPv6")("localhost reaches a server on either loopback address", async () => {
  for (const address of loopbacks) {
    const only = await serve({ "/": { post: (_, response) => response.text(address) } }, { address });
    assert.equal(outcome(await cli("post", `localhost:${only.port}`)), [0, address, ""]);
    assert.is(only.seen.filter((line) => line.includes("POST")).length, 1);
  }
});

test("a bad URL gets a mark under its fault, and no password", async () => {
  assert.equal(outcome(await cli("get", "127.0.0.1:99999/a")), [
    2,
    "",
    "static-coap: bad URL: the port must be from 1 to 65535\n  127.0.0.1:99999/a\n            ^\n",
  ]);
  for (const url of [
    "",
    "coap://",
    "coap:/a",
    "http://127.0.0.1",
    "[::1",
    "127.0.0.1/%zz",
    "127.0.0.1/#f",
    "coap://u:sesame@127.0.0.1",
    "u:sesame@127.0.0.1",
  ]) {
    const { status, stderr } = await cli("get", url);
    assert.is(status, 2, url);
    assert.match(stderr, /^static-coap: bad URL: .*\n.*\n +\^\n$/);
    assert.not.match(stderr, "sesame");
  }
});

test("wrong usage exits with 2 and one line, and sends nothing", async () => {
  const before = server.seen.length;
  const cases = [
    [[], "the command is missing"],
    [["gte", origin], "there is no such command"],
    [["get"], "the URL is missing"],
    [["put", origin, "on"], "give a body with --payload"],
    [["get", origin, "--nope"], "there is no flag --nope"],
    [["get", origin, "--timeout"], "--timeout needs a value"],
    [["get", origin, "--timeout", "0"], "seconds from 0.001"],
    [["get", origin, "--block-size", "100"], "16, 32, 64"],
    [["get", origin, "--accept", "jsn"], "a name such as"],
    [["get", origin, "--option", "ETag=0x1"], "two hexadecimal digits"],
    [["get", origin, "--accept", "json", "--option", "Accept=0"], "keep one"],
    [["get", origin, "--count", "2"], "only with observe"],
    [["get", origin, "--json"], "does not go with get"],
    [["observe", origin, "--count", "0"], "from 1 to"],
    [["put", origin, "--payload", "a", "--file", "b"], "not both"],
    [["put", origin, "--file", "missing"], "cannot read missing: no such file"],
    [["put", origin, "--file", "test"], "cannot read test"],
    [["post", origin, "--output", "missing/file"], "cannot write to missing/file"],
    [["post", origin, "--output", "test"], "it is a folder"],
  ];
  for (const [words, message] of cases) {
    const { status, stdout, stderr } = await cli(...words);
    assert.equal([status, stdout, stderr.split("\n").length], [2, "", 2], stderr);
    assert.match(stderr, message);
  }
  assert.is(server.seen.length, before);
});

test("--version is the package's, and the manual has every flag of --help", async () => {
  const read = (name) => readFileSync(new URL(`../../${name}`, import.meta.url), "utf8");
  assert.equal(outcome(await cli("--version")), [0, `${JSON.parse(read("package.json")).version}\n`, ""]);
  const flags = (await cli("get", "--help")).stdout.match(/--[a-z-]+/g);
  assert.ok(flags.length > 25);
  assert.equal(
    flags.filter((flag) => !read("docs/cli.md").includes(`\`${flag}`)),
    [],
  );
});

test.run();
