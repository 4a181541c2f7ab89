// Multicast between real sockets. This host and three servers, each in a network namespace, share one bridge. The
// namespaces have no names, and end with their processes.
import { execFileSync } from "node:child_process";
import { createSocket } from "node:dgram";
import { once } from "node:events";
import { setTimeout as wait } from "node:timers/promises";
import { generate, parse } from "coap-packet";
import { suite } from "uvu";
import * as assert from "uvu/assert";
import { coapClient, libcoap } from "../support/libcoap.js";
import { needs } from "../support/needs.js";
import { enterNamespace, start, until } from "../support/process.js";
import * as simulator from "../support/sim.js";
import { LEISURE_MS } from "./app/light.js";

const missing = enterNamespace();
const PORT = 5683;
const LIMIT_MS = 600_000;
/** Each server's number is the last part of its addresses. */
const SERVERS = [11, 12, 13];
const FAMILIES = [
  { group: "224.0.1.187", type: "udp4", address: (host) => `198.51.100.${host}` },
  { group: "ff02::fd%hub", type: "udp6", address: (host) => `fe80::${host}%hub` },
  { group: "ff05::fd", type: "udp6", address: (host) => `2001:db8::${host}` },
];

const ip = (input, [command, ...args] = ["env"]) => execFileSync(command, [...args, "ip", "-batch", "-"], { input });

const configure = (link, host) => `link set lo up
  link set dev ${link} addrgenmode none up
  address add 198.51.100.${host}/24 dev ${link}
  address add 2001:db8::${host}/64 dev ${link} nodad
  address add fe80::${host}/64 dev ${link} nodad
  route add 224.0.0.0/4 dev ${link}`;

/** Makes a namespace on the bridge. `enter` is the command that runs another in it. */
async function addHost(host) {
  const holder = start("unshare", ["-n", "sh", "-c", "echo ready; exec sleep 600"], { limitMs: LIMIT_MS });
  await holder.waitFor(/ready/);
  const enter = ["nsenter", "-t", String(holder.pid), "-n"];
  ip(`link add name port${holder.pid} type veth peer name wire netns ${holder.pid}
    link set dev port${holder.pid} master hub addrgenmode none up`);
  ip(configure("wire", host), enter);
  return { enter, stop: () => holder.stop() };
}

async function startOnNode([command, ...args]) {
  const server = start(command, [...args, process.execPath, "test/multicast/app/node.js"], { limitMs: LIMIT_MS });
  await server.waitFor(/joined/);
  return server;
}

let built;
async function startInSimulator(wrapper) {
  built ??= await simulator.build("test/multicast/app/manifest.json");
  const app = await simulator.start(built, { wrapper });
  await app.line(/joined/);
  return app;
}

let lastId = 0;

function get(target, fields) {
  const [path, query] = target.split("?");
  const options = path
    .split("/")
    .slice(1)
    .map((value) => ({ name: "Uri-Path", value: Buffer.from(value) }));
  if (query) options.push({ name: "Uri-Query", value: Buffer.from(query) });
  options.push(...(fields?.options ?? []));
  return generate({ code: "GET", messageId: ++lastId, token: Buffer.of(lastId), ...fields, options });
}

/** Sends datagrams, waits for `count` replies and then for any stragglers, and returns them by address. */
async function ask({ type }, address, datagrams, count) {
  const socket = createSocket(type).bind(0);
  await once(socket, "listening");
  const replies = [];
  socket.on("message", (bytes, from) => replies.push({ ...parse(bytes), from: from.address, port: from.port }));
  try {
    for (const datagram of datagrams) socket.send(datagram, PORT, address);
    await until(`${count} replies from ${address}`, () => replies.length >= count);
    await wait(2 * LEISURE_MS);
  } finally {
    socket.close();
  }
  return replies.sort((a, b) => a.from.localeCompare(b.from));
}

if (!missing) ip(`link add name hub address 02:00:00:00:00:01 type bridge mcast_snooping 0\n${configure("hub", 1)}`);

for (const [target, startServer, checks] of [
  ["Node", startOnNode, []],
  ["the simulator", startInSimulator, simulator.simulatorNeeds()],
]) {
  const test = suite(target);
  const linked = needs(test, missing, ...checks);
  const running = [];

  test.before(async () => {
    if (missing || checks.some(Boolean)) return;
    // The addresses are about to belong to new links.
    ip("neighbour flush dev hub");
    for (const number of SERVERS) {
      const host = await addHost(number);
      running.push(host);
      running.push(await startServer(host.enter));
    }
  });
  test.after(() => Promise.all(running.map((each) => each.stop())));

  for (const family of FAMILIES) {
    const { group, address } = family;
    const everyServer = (...fields) => SERVERS.map((host) => [address(host), PORT, ...fields]);
    const summary = (replies) => replies.map(({ from, port, code, payload }) => [from, port, code, String(payload)]);

    linked(`each server answers ${group} once, from its own address`, async () => {
      const request = get("/light");
      const replies = await ask(family, group, [request], 3);
      assert.equal(summary(replies), everyServer("2.05", "on"));
      for (const { confirmable, ack, token } of replies) {
        assert.equal([confirmable, ack, token], [false, false, parse(request).token]);
      }
    });

    linked(`discovery on ${group} is answered only if the filter matches`, async () => {
      const queries = ["rt=none", "rt=light"].map((query) => get(`/.well-known/core?${query}`));
      assert.equal(summary(await ask(family, group, queries, 3)), everyServer("2.05", '</light>;rt="light"'));
    });

    linked(`what fails by unicast, or did not opt in, gets no reply at all from ${group}`, async () => {
      const requests = () => [
        get("/private"),
        get("/missing"),
        get("/light", { code: "DELETE" }),
        get("/broken"),
        get("/light", { confirmable: true, options: [{ name: "65001", value: Buffer.of(1) }] }),
        generate({ code: "0.00", confirmable: true, messageId: ++lastId }),
        Buffer.of(0x49, 1, 0xff, 0xff),
      ];
      const unicast = await ask(family, address(SERVERS[0]), requests(), 7);
      assert.equal(unicast.map(({ code }) => code).sort(), ["0.00", "0.00", "2.05", "4.02", "4.04", "4.05", "5.00"]);
      // The last request shows that the others arrived.
      assert.equal(summary(await ask(family, group, [...requests(), get("/light")], 3)), everyServer("2.05", "on"));
    });
  }

  needs(
    test,
    missing,
    ...checks,
    libcoap(),
  )("libcoap hears every server, over IPv4 and IPv6", async () => {
    const urls = ["coap://224.0.1.187/light", "coap://[ff02::fd%hub]/light"];
    const results = await Promise.all(urls.map((url) => coapClient(["-N", "-w", url], { seconds: 2 })));
    for (const { stdout, stderr } of results) assert.equal(stdout.match(/^on$/gm), ["on", "on", "on"], stdout + stderr);
  });

  test.run();
}
