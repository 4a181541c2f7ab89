import { createSocket } from "node:dgram";
import { constants } from "node:os";
import { setTimeout as wait } from "node:timers/promises";
import { Peer, ReceiveResult } from "static-coap";
import { UdpSocket } from "static-coap/node";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { hasIPv6, until } from "../support/process.js";
import { socketSuite } from "./socket-suite.js";

async function open(address) {
  const socket = await UdpSocket.open({ address });
  return { socket, port: socket.port };
}

for (const { name, run } of socketSuite({ open, wait, ipv6: hasIPv6, multicast: true })) test(name, run);

const opened = [];
test.after.each(() => {
  for (const socket of opened.splice(0)) socket.close();
});

async function loopback(options) {
  opened.push(await UdpSocket.open({ address: "127.0.0.1", ...options }));
  return opened.at(-1);
}

const refusal = (options) => loopback(options).then(assert.unreachable, (error) => error);

test("a port in use is refused in one line that names it, and is free as soon as it is closed", async () => {
  const first = await loopback();
  const error = await refusal({ port: first.port });
  assert.match(error.message, new RegExp(`^cannot listen on UDP port ${first.port} of 127.0.0.1: .*in use.*$`));
  assert.is(error.code, "EADDRINUSE");
  first.close();
  assert.is((await loopback({ port: first.port })).port, first.port);
});

test("a bad option is refused in one line that names it", async () => {
  const cases = [
    [{ port: 65536 }, /^port is 65536; .*$/],
    [{ port: 1.5 }, /^port is 1.5; .*$/],
    [{ port: "5683" }, /^port is "5683"; it must be a number$/],
    [{ address: "example" }, /^"example" is not an IP address; .*$/],
    [{ address: "fe80::1%nowhere" }, /^.*zone "nowhere".*$/],
    [{ address: "224.0.1.187" }, /^address is 224.0.1.187, a group; .*$/],
    [{ ipv6Only: true }, /^ipv6Only is set, .*$/],
    [{ queueLength: 0 }, /^queueLength is 0; .*$/],
    [{ host: "::1" }, /^host is not an option; .*address.*$/],
  ];
  for (const [options, message] of cases) assert.match((await refusal(options)).message, message);
  assert.match(await UdpSocket.open(5683).catch((error) => error.message), "{ port: 5683 }");
});

test("localhost is 127.0.0.1", async () => {
  assert.is((await loopback({ address: "localhost" })).address, "127.0.0.1");
});

test("a full queue keeps the oldest datagrams and counts the rest", async () => {
  const [sender, socket] = [await loopback(), await loopback({ queueLength: 3 })];
  const bytes = new Uint8Array(1);
  const take = () => (socket.receive(bytes, 0, 1, new Peer()) === 1 ? bytes[0] : undefined);
  const send = (value) => sender.send(Uint8Array.of(value), 0, 1, sender.peer("127.0.0.1", socket.port));
  for (const value of [1, 2, 3, 4, 5]) send(value);
  await until("two drops", () => socket.dropped === 2);
  assert.is(take(), 1);
  for (const value of [6, 7]) send(value);
  await until("a third drop", () => socket.dropped === 3);
  assert.equal([take(), take(), take(), take()], [2, 3, 6, undefined]);
});

test("a peer that the socket cannot reach fails the send with the cause", async () => {
  const socket = await loopback();
  const failure = (peer) => !socket.send(new Uint8Array(4), 0, 4, peer) && socket.errorCode;
  assert.is(failure(socket.peer("::1", socket.port)), constants.errno.EAFNOSUPPORT);
  assert.is(failure(socket.peer("127.0.0.1", 0)), constants.errno.EINVAL);
  assert.is(socket.receive(new Uint8Array(4), 0, 4, new Peer()), ReceiveResult.Empty);
});

if (process.platform === "linux") {
  test("more peers than the address tables hold are each answered", async () => {
    const socket = await loopback();
    const [bytes, from] = [new Uint8Array(1), new Peer()];
    socket.onReadable = () => socket.send(bytes, 0, socket.receive(bytes, 0, 1, from), from);
    for (let i = 0; i < 1200; i++) {
      const client = createSocket("udp4").bind(0, `127.1.${i >> 8}.${i & 255}`);
      const answered = new Promise((done) => client.on("message", done));
      client.send("x", socket.port, "127.0.0.1");
      const answer = await Promise.race([answered, wait(3000, "nothing", { ref: false })]);
      client.close();
      assert.is(String(answer), "x");
    }
  });
}

test.run();
