// What the plugtest server promises beyond the ETSI cases, which are in test/etsi.
import { test } from "uvu";
import * as assert from "uvu/assert";
import { against, block, laboratory } from "../../test/etsi/tester.js";
import { startExample } from "../../test/interop/server-fixtures.js";
import { noise } from "../../test/interop/server-suite.js";
import { coapClient, libcoap } from "../../test/support/libcoap.js";
import { file, needs } from "../../test/support/needs.js";
import { execute } from "../../test/support/process.js";
import { createPlugtest } from "./plugtest.js";

const served = (name, body) => test(name, against(body));

async function withServer(flags, body) {
  const server = await startExample("plugtest", ...flags);
  try {
    await body(server);
  } finally {
    await server.stop();
  }
}

served("/test is always there, as text", (tester) => {
  for (const [method, fields] of [["DELETE"], ["PUT"], ["PUT", { "Content-Format": 42, payload: [0xff] }], ["POST"]]) {
    assert.match(tester.request(method, "/test", fields).code, /^2\./);
    const reply = tester.request("GET", "/test");
    assert.equal([reply.code, reply.uint("Content-Format"), reply.text], ["2.05", 0, "Hello, CoAP"]);
  }
});

served("abandoned uploads do not hold up a body in one message", (tester, lab) => {
  const first = { Block1: block(0, true, 16), payload: noise(16, 1) };
  const codes = Array.from({ length: 9 }, () => lab.tester().request("PUT", "/large-update", first).code);
  assert.equal(codes.slice(7), ["2.31", "5.03"]);
  for (const [method, target] of [
    ["PUT", "/test"],
    ["POST", "/test"],
    ["POST", "/counter"],
    ["PUT", "/large-update"],
  ]) {
    assert.match(tester.request(method, target, { payload: [0x61] }).code, /^2\./);
  }
  assert.is(tester.request("GET", "/test").text, "a");
});

served("/large-update keeps the last body that was PUT whole", (tester, lab) => {
  const [whole, other] = [noise(3000, 1), noise(3000, 2)];
  const part = (number, more) => ({
    Block1: block(number, more, 1024),
    payload: other.subarray(number * 1024, (number + 1) * 1024),
  });
  assert.is(tester.upload("PUT", "/large-update", whole, 256).code, "2.04");
  const slow = lab.tester();
  assert.is(slow.request("PUT", "/large-update", part(0, true)).code, "2.31");
  assert.equal(tester.download("/large-update").body, whole);
  assert.is(tester.request("PUT", "/large-update", part(2, false)).code, "4.08");
  assert.equal(tester.download("/large-update").body, whole);

  assert.is(tester.request("PUT", "/large-update").code, "2.04");
  assert.is(tester.download("/large-update").body.length, 0);
  slow.request("PUT", "/large-update", part(1, true));
  assert.is(slow.request("PUT", "/large-update", part(2, false)).code, "2.04");
  assert.equal(tester.download("/large-update").body, other);
});

served("/large-update takes 1 MB, and not a byte more", (tester) => {
  const body = noise((1 << 20) + 1, 1);
  assert.is(tester.upload("PUT", "/large-update", body.subarray(1), 1024).code, "2.04");
  assert.is(tester.upload("PUT", "/large-update", body, 1024).code, "4.13");
  assert.ok(tester.download("/large-update").body.equals(body.subarray(1)));
});

served("/large-create keeps its latest four bodies", (tester) => {
  for (let number = 1; number <= 11; number++) {
    const reply = tester.request("POST", "/large-create", { payload: `body ${number}` });
    assert.equal(reply.texts("Location-Path"), ["large-create", String(number)]);
  }
  const read = (number) => tester.request("GET", `/large-create/${number}`);
  for (const number of [8, 11]) assert.is(read(number).text, `body ${number}`);
  for (const number of [0, 7, 12, "x"]) assert.is(read(number).code, "4.04");
});

served("/counter counts a POST once, even if it comes twice", (tester) => {
  const request = tester.send("POST", "/counter");
  tester.sendBytes(request.bytes);
  assert.equal([tester.next().text, tester.next().text, tester.request("POST", "/counter").text], ["1", "1", "2"]);
});

test("/obs changes every second, across a wrap of the clock, and is back a second after a DELETE", () => {
  const lab = laboratory(createPlugtest, { startMs: 2 ** 31 - 2500 });
  const tester = lab.tester();
  for (let second = 0; second < 5; second++) {
    assert.is(tester.request("GET", "/obs").text, String(second));
    lab.network.run(1000);
  }
  tester.request("DELETE", "/obs");
  assert.is(tester.request("GET", "/obs").code, "4.04");
  lab.network.run(1000);
  assert.is(tester.request("GET", "/obs").code, "2.05");
});

test("there is room for 8 observers, or as many as are asked for", () => {
  for (const observers of [undefined, 100]) {
    const lab = laboratory((socket) => createPlugtest(socket, { observers }));
    const testers = Array.from({ length: (observers ?? 8) + 1 }, lab.tester);
    const replies = testers.map((tester) => tester.request("GET", "/obs", { Observe: 0 }));
    const expected = testers.map((_, index) => index < testers.length - 1);
    assert.equal(
      replies.map((reply) => reply.uint("Observe") !== undefined),
      expected,
    );
    lab.network.run(1000);
    assert.equal(
      testers.map((tester) => tester.during(0).length === 1),
      expected,
    );
  }
});

needs(test, libcoap())("it listens on 127.0.0.1, and is quiet unless --verbose", async () => {
  await withServer([], async (server) => {
    assert.match((await coapClient([`${server.origin}/test`])).stdout, "Hello, CoAP");
    const { stdout, stderr } = await server.stop();
    assert.is(stdout + stderr, `Serving on coap://127.0.0.1:${server.port}\n`);
  });
  await withServer(["--verbose"], async (server) => {
    await coapClient([`${server.origin}/test`]);
    await server.waitFor(/^from 127\.0\.0\.1:\d+ .*GET.*\nto .*Hello, CoAP/m);
  });
});

test("a bad flag gets one line that names it", async () => {
  for (const flags of [
    ["--observers", "many"],
    ["--observers", "65536"],
    ["--psk", "secret"],
    ["--psk", "client:"],
  ]) {
    const { status, stderr } = await execute(process.execPath, ["examples/plugtest/node.js", "--port", "0", ...flags]);
    assert.is(status, 1);
    assert.match(stderr, new RegExp(`^${flags[0]} .*\n$`));
  }
});

const dtlsChecks = [
  libcoap("gnutls"),
  file("/usr/include/mbedtls/ssl.h", "libmbedtls-dev"),
  file("/usr/include/gnutls/dtls.h", "libgnutls28-dev"),
];

needs(test, ...dtlsChecks)(
  "--psk serves the same state over DTLS on the next port, to the right key only",
  async () => {
    await withServer(["--psk", "client:se:cret"], async (server) => {
      const secure = (key, target, ...args) =>
        coapClient(["-u", "client", "-k", key, ...args, `coaps://127.0.0.1:${server.port + 1}${target}`], {
          tls: "gnutls",
          seconds: 3,
        });
      assert.is(Number((await coapClient(["-m", "post", `${server.origin}/counter`])).stdout), 1);
      await secure("wrong", "/counter", "-m", "post");
      assert.is(Number((await secure("se:cret", "/counter", "-m", "post")).stdout), 2);

      const body = noise(2000, 1).toString("hex");
      await secure("se:cret", "/large-update", "-m", "put", "-b", "256", "-e", body);
      assert.is((await coapClient(["-o", "-", `${server.origin}/large-update`])).stdout, body);
      const { stdout } = await secure("se:cret", "/obs", "-s", "2", "-w");
      assert.ok(new Set(stdout.match(/^\d+$/gm)).size >= 2, stdout);
    });
  },
);

test.run();
