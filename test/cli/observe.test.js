import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { Option } from "static-coap";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { temporaryFolder } from "../package/checkout.js";
import { cli, launch, saying, serve, shell } from "./support.js";

/** A server whose value counts up from 0 while it has an observer. */
async function counter() {
  let value = 0;
  const server = await serve({ "/": { observable: true, get: (_, response) => response.integer(value) } });
  const resource = server.resources["/"];
  setInterval(() => resource.observerCount > 0 && resource.changed(value++), 20).unref();
  return server;
}

test("--count prints that many values, the first included, and deregisters", async () => {
  const server = await counter();
  const { status, stdout, stderr } = await cli("observe", server.origin, "--count", "3");
  assert.match(stdout, /^0\n\d+\n\d+\n$/);
  assert.equal([status, stderr, server.observerCount], [0, "", 0]);
});

test("Ctrl-C deregisters, and is a success", async () => {
  const server = await counter();
  const program = launch("observe", server.origin);
  await program.waitFor(/^0\n\d+\n/);
  const { status, stderr } = await program.stop("SIGINT");
  assert.equal([status, stderr, server.observerCount], [0, "", 0]);
  assert.match(server.seen.join("\n"), /GET .*Observe=1/);
});

test("a reader that goes away ends the observation quietly", async () => {
  const server = await counter();
  const { status, stdout, stderr } = await shell(`coap observe ${server.origin} | head -n 1`).exited;
  assert.equal([status, stdout, stderr, server.observerCount], [0, "0\n", "", 0]);
});

test("silence longer than --timeout does not end it, but --duration does", async () => {
  const server = await serve({ "/": saying("same", { observable: true }) });
  const { status, stdout, stderr } = await cli("observe", server.origin, "--timeout", "0.5", "--duration", "1.2");
  assert.equal([status, stdout, stderr, server.observerCount], [0, "same\n", "", 0]);
});

test("2.03 Valid has no value, and prints no line", async () => {
  const get = (_request, response) => response.option(Option.ETag, "a").text("same");
  const server = await serve({ "/": { observable: true, get } });
  const { status, stdout } = await cli("observe", server.origin, "--option", "ETag=0x61", "--count", "1");
  assert.equal([status, stdout], [0, ""]);
});

test("--output gets the lines in place of what it held", async () => {
  const file = join(temporaryFolder(), "log");
  writeFileSync(file, "old");
  assert.is((await cli("observe", (await counter()).origin, "--count", "2", "--output", file)).stdout, "");
  assert.match(readFileSync(file, "utf8"), /^0\n\d+\n$/);
});

test("a server that declines is reported, and an error that ends it exits with 1", async () => {
  const server = await serve({ "/": saying("v", { observable: true }), "/plain": saying("once") });
  const declined = await cli("observe", `${server.origin}/plain`);
  assert.equal(
    [declined.status, declined.stdout, declined.stderr],
    [0, "once\n", "static-coap: the server declined the observation\n"],
  );
  const program = launch("observe", server.origin);
  await program.waitFor(/v\n/);
  server.resources["/"].enabled = false;
  const { status, stdout, stderr } = await program.exited;
  assert.equal([status, stdout, stderr], [1, "v\n", "4.04 Not Found\n"]);
});

test.run();
