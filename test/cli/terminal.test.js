// The program on a real pseudo-terminal.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { needs, program } from "../support/needs.js";
import { until } from "../support/process.js";
import { block, PROGRAM, saying, scripted, serve } from "./support.js";

const terminalTest = needs(test, program("script", "bsdutils"));

function onTerminal(words) {
  const child = spawn("script", ["-qec", `exec "${process.execPath}" "${PROGRAM}" ${words}`, "/dev/null"], {
    timeout: 30_000,
  });
  const terminal = { screen: "", type: (keys) => child.stdin.write(keys), exited: once(child, "close") };
  child.stdout.setEncoding("utf8").on("data", (text) => {
    terminal.screen += text;
  });
  return terminal;
}

terminalTest("control characters from a peer are escaped, and the last line is ended", async () => {
  const { origin } = await serve({ "/": saying("é\t\x1b]0;x\x07\x9b\r\u202e\nend") });
  for (const words of [`get ${origin}`, `get ${origin} --output /dev/tty`, `observe ${origin} --count 1`]) {
    const terminal = onTerminal(words);
    await terminal.exited;
    assert.is(terminal.screen, "é\t\\x1b]0;x\\x07\\x9b\\x0d\\u202e\r\nend\r\n");
  }
});

terminalTest("so are those in a table of links, and in JSON", async () => {
  const url = await scripted(() => ({ payload: Buffer.from('</a>;title="\x9b2J\u202e"') }));
  for (const [flag, shown] of [
    ["", "title=\\x9b2J\\u202e"],
    ["--json", '"\\u009b2J\\u202e"'],
  ]) {
    const terminal = onTerminal(`discover ${url} ${flag}`);
    await terminal.exited;
    assert.match(terminal.screen, shown);
  }
});

terminalTest("a long transfer shows progress, and Ctrl-C takes it away", async () => {
  const terminal = onTerminal(`get ${await scripted((_, number) => block(number, { size: 16 }))}`);
  await until("progress", () => /\rreceived [\d.]+ (Ki)?B/.test(terminal.screen));
  terminal.type("\x03");
  assert.equal(await terminal.exited, [130, null]);
  assert.ok(terminal.screen.endsWith("\r\x1b[K"), JSON.stringify(terminal.screen));
});

terminalTest("a response without a payload shows its code", async () => {
  const terminal = onTerminal(`put ${(await serve({ "/": { put() {} } })).origin}`);
  await terminal.exited;
  assert.is(terminal.screen, "2.04 Changed\r\n");
});

terminalTest("Ctrl-C cancels an observation", async () => {
  const server = await serve({ "/": saying("value", { observable: true }) });
  const terminal = onTerminal(`observe ${server.origin}`);
  await until("a value", () => terminal.screen.includes("value"));
  terminal.type("\x03");
  assert.equal([await terminal.exited, server.observerCount], [[0, null], 0]);
});

test.run();
