import { readFileSync } from "node:fs";
import { Code } from "static-coap";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { ourClient, release, request } from "../interop/endpoint-fixtures.js";
import { start } from "../support/process.js";

function startExample(page) {
  const [, source] = /```js\n(.*?)```/s.exec(readFileSync(new URL(`../../docs/${page}`, import.meta.url), "utf8"));
  const input = page === "node.md" ? source.replace("port: 5683", "port: 0") : source;
  return start(process.execPath, ["--input-type=module"], { input });
}

test.after.each(release);

test("the example of docs/node.md serves a request, and ends cleanly on Ctrl-C", async () => {
  const server = startExample("node.md");
  const [, port] = await server.waitFor(/port (\d+)\./);
  const ask = await ourClient("127.0.0.1", Number(port));
  const { text } = await ask(request(Code.Get, "/"));
  const { status } = await server.stop("SIGINT");
  assert.equal([text, status], ["hello", 0]);
});

test("the example of docs/testing.md passes", async () => {
  const { status, stderr } = await startExample("testing.md").exited;
  assert.equal([status, stderr], [0, ""]);
});

test.run();
