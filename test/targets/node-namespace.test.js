// What loopback cannot show: multicast, zones, wildcard addresses and failures of the network. This host has the link
// `near` to another host, which is a second namespace, and the link `side` to nowhere.
import { execFileSync, execSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { constants, networkInterfaces } from "node:os";
import { setTimeout as wait } from "node:timers/promises";
import { Peer, ReceiveResult } from "static-coap";
import { formatAddress } from "static-coap/address";
import { UdpSocket } from "static-coap/node";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { needs } from "../support/needs.js";
import { enterNamespace, execute, start, until } from "../support/process.js";
import { socketSuite } from "./socket-suite.js";

const missing = enterNamespace();
const linked = needs(test, missing);
const opened = [];
let farHost;

const far = (...command) => ["-t", String(farHost.pid), "-n", ...command];
const ip = (commands) => execSync("ip -batch -", { input: commands });

test.before(async () => {
  if (missing) return;
  farHost = start("unshare", ["-n", "sh", "-c", "echo ready; exec sleep 120"], { limitMs: 120_000 });
  await farHost.waitFor(/ready/);
  ip(`link set lo up
    link add near type veth peer name far netns ${farHost.pid}
    link add side type veth peer name end netns ${farHost.pid}
    link set near addrgenmode none up
    link set side addrgenmode none up
    address add 198.51.100.1/24 dev near
    address add 2001:db8::1/64 dev near nodad
    address add fe80::1/64 dev near nodad
    address add fe80::3/64 dev side nodad
    route add 224.0.0.0/4 dev near`);
  const input = `link set far addrgenmode none up
    link set end addrgenmode none up
    address add 198.51.100.2/24 dev far
    address add 2001:db8::2/64 dev far nodad
    address add fe80::2/64 dev far nodad
    route add 224.0.0.0/4 dev far`;
  execFileSync("nsenter", far("ip", "-batch", "-"), { input });
  await until("the links", () => networkInterfaces().near && networkInterfaces().side);
});
test.after(() => farHost?.stop());
test.after.each(() => {
  for (const socket of opened.splice(0)) socket.close();
});

/** Opens a socket that answers each datagram with how it came and from where, and lists those answers in `heard`. */
async function reporter(options, ...groups) {
  const socket = await UdpSocket.open(options);
  opened.push(socket);
  for (const group of groups) socket.join(group);
  const heard = [];
  const from = new Peer();
  socket.onReadable = () => {
    while (socket.receive(new Uint8Array(8), 0, 8, from) >= 0) {
      heard.push(`${socket.multicast ? "multicast" : "unicast"} from ${formatAddress(from)}`);
      const answer = Buffer.from(heard.at(-1));
      socket.send(answer, 0, answer.length, from);
    }
  };
  return Object.assign(socket, { heard });
}

/** Sends one datagram to each address from the other host with plain dgram, and returns the answers to each. */
async function askFromFar(port, ...addresses) {
  const script = `
    const [port, ...addresses] = process.argv.slice(1);
    const answers = addresses.map((address) => {
      const socket = require("node:dgram").createSocket(address.includes(":") ? "udp6" : "udp4");
      const list = [];
      socket.on("message", (message) => list.push(String(message))).bind(() => {
        socket.setBroadcast(true);
        if (address.includes(":")) socket.setMulticastInterface("::%far");
        socket.send("?", Number(port), address);
      });
      return list;
    });
    setTimeout(() => { console.log(JSON.stringify(answers)); process.exit(); }, 400);`;
  const { stdout, stderr } = await execute("nsenter", far(process.execPath, "-e", script, port, ...addresses));
  assert.is(stderr, "");
  return JSON.parse(stdout);
}

const groups = ["224.0.1.187", "ff02::fd%near", "ff05::fd%near"].map((group) => ({
  group,
  address: group.includes(":") ? "2001:db8::1" : "198.51.100.1",
}));
for (const where of ["every address", "one address"]) {
  async function open(address) {
    const socket = await UdpSocket.open(where === "one address" ? { address } : {});
    return { socket, port: socket.port };
  }
  const suite = socketSuite({ open, wait, ipv6: true, multicast: true, groups });
  for (const { name, run } of suite) linked(`on ${where}, ${name}`, run);
}

linked("a dual-stack member tells each kind of datagram from another host apart, and answers it once", async () => {
  const { port } = await reporter({}, "224.0.1.187", "ff02::fd", "ff05::fd");
  const expected = {
    "198.51.100.1": ["unicast from 198.51.100.2"],
    "2001:db8::1": ["unicast from 2001:db8::2"],
    "fe80::1%far": ["unicast from fe80::2"],
    "224.0.1.187": ["multicast from 198.51.100.2"],
    "ff02::fd%far": ["multicast from fe80::2"],
    "ff05::fd": ["multicast from 2001:db8::2"],
    // The host hears these, but the socket did not join them. They must not pass for unicast.
    "224.0.0.1": [],
    "ff02::1%far": [],
    "198.51.100.255": [],
  };
  assert.equal(await askFromFar(port, ...Object.keys(expected)), Object.values(expected));
});

linked("a group joined in one zone is not heard in another", async () => {
  const { port } = await reporter({}, "ff02::fd%side");
  assert.equal(await askFromFar(port, "ff02::fd%far", "fe80::1%far"), [[], ["unicast from fe80::2"]]);
});

linked("joining twice gives one copy, and leaving one group keeps the other", async () => {
  const socket = await reporter({}, "224.0.1.187", "224.0.1.187", "224.0.1.188");
  socket.leave("224.0.1.188");
  socket.leave("224.0.1.189");
  assert.equal(await askFromFar(socket.port, "224.0.1.187", "224.0.1.188"), [["multicast from 198.51.100.2"], []]);
});

linked("a member is reached at an address that the host gains later, by the second try", async () => {
  const { port } = await reporter({}, "224.0.1.187");
  ip("address add 198.51.100.7/24 dev near");
  await wait(1000);
  assert.equal(await askFromFar(port, "198.51.100.7"), [[]]);
  assert.equal(await askFromFar(port, "198.51.100.7"), [["unicast from 198.51.100.2"]]);
});

linked("a member's port is still in use for others, and is free once it closes", async () => {
  const socket = await reporter({}, "224.0.1.187", "ff02::fd");
  assert.is(await reporter({ port: socket.port }).catch((error) => error.code), "EADDRINUSE");
  socket.close();
  assert.is((await reporter({ port: socket.port })).port, socket.port);
});

linked("ipv6Only and 0.0.0.0 each hear one family, and refuse the other's groups", async () => {
  const six = await reporter({ ipv6Only: true });
  const four = await reporter({ address: "0.0.0.0", port: six.port });
  await askFromFar(six.port, "198.51.100.1", "2001:db8::1");
  assert.equal([four.heard, six.heard], [["unicast from 198.51.100.2"], ["unicast from 2001:db8::2"]]);
  assert.throws(() => six.join("224.0.1.187"), /cannot join 224.0.1.187: .* no IPv4/);
  assert.throws(() => four.join("ff02::fd"), /cannot join ff02::fd: .* no IPv6/);
});

linked("a zone is the same by name and by index", async () => {
  const socket = await reporter({ address: "fe80::1%near" });
  const index = Number.parseInt(execSync("ip -o link show near").toString(), 10);
  assert.equal(socket.peer("fe80::2%near"), socket.peer(`fe80::2%${index}`));
  assert.equal(await askFromFar(socket.port, "fe80::1%far"), [["unicast from fe80::2"]]);
  assert.is(socket.send(new Uint8Array(1), 0, 1, socket.peer("fe80::2%999")), false);
  assert.is(socket.errorCode, constants.errno.ENODEV);
});

linked("an address that the host lacks is refused by name", async () => {
  const message = await reporter({ address: "203.0.113.1" }).catch((error) => error.message);
  assert.match(message, /203.0.113.1: no interface of this host has that address$/);
});

linked("a send without a route is reported once by receive(), and the socket works on", async () => {
  const socket = await UdpSocket.open();
  opened.push(socket);
  const results = [];
  socket.onReadable = () => results.push(socket.receive(new Uint8Array(8), 0, 8, new Peer()));
  socket.send(new Uint8Array(1), 0, 1, socket.peer("203.0.113.1"));
  await until("the report", () => results.length === 1);
  assert.is(socket.errorCode, constants.errno.ENETUNREACH);
  socket.send(new Uint8Array(3), 0, 3, socket.peer("127.0.0.1", socket.port));
  await until("the datagram", () => results.length === 2);
  assert.equal(results, [ReceiveResult.Failed, 3]);
});

linked("datagrams that a slow link holds back are bounded, unaltered, and still go out after close()", async () => {
  const sink = await UdpSocket.open({ address: "127.0.0.1", queueLength: 4096 });
  const sender = await UdpSocket.open({ address: "127.0.0.1" });
  opened.push(sink, sender);
  // On a busy machine the sink may be too slow for a datagram that did go out.
  const overflows = () => {
    const [names, values] = readFileSync("/proc/net/snmp", "utf8")
      .match(/^Udp: .*/gm)
      .map((line) => line.split(" "));
    return Number(values[names.indexOf("RcvbufErrors")]);
  };
  const overflowsBefore = overflows();
  execSync("tc qdisc add dev lo root tbf rate 8mbit burst 4k limit 10m");
  const bytes = new Uint16Array(500);
  const view = new Uint8Array(bytes.buffer);
  let sent = 0;
  for (const to = sender.peer("127.0.0.1", sink.port); sent < 4000; sent++) {
    bytes.fill(sent);
    if (!sender.send(view, 0, view.length, to)) break;
  }
  assert.is(sender.errorCode, constants.errno.ENOBUFS);
  sender.close();
  const seen = new Set();
  await until("every datagram", () => {
    while (sink.receive(view, 0, view.length, new Peer()) >= 0) seen.add(bytes[499]);
    return seen.size + overflows() - overflowsBefore === sent;
  });
  execSync("tc qdisc del dev lo root");
  opened.push(await until("the port", () => UdpSocket.open({ port: sender.port }).catch(() => undefined)));
});

test.run();
