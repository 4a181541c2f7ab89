// What the native socket does beyond the shared suite.
import { same, wait } from "report";
import { Peer, ReceiveResult } from "static-coap";
import { parsePeer } from "static-coap/address";
import { UdpSocket } from "static-coap/moddable";

export function throwsNaming(text, action) {
  try {
    action();
  } catch (error) {
    return same(
      error.message.includes(text) && !error.message.includes("\n"),
      true,
      `"${error.message}" naming ${text}`,
    );
  }
  throw new Error(`nothing was thrown for ${text}`);
}

function withSockets(name, options, body) {
  async function run() {
    const [a, b] = [new UdpSocket(options), new UdpSocket(options)];
    try {
      await body(a, b);
    } finally {
      a.close();
      b.close();
    }
  }
  return { name, run };
}

const loopback = { address: "127.0.0.1" };
const bytes = new Uint8Array(64);
const from = new Peer();

async function receive(socket) {
  await wait(30);
  return socket.receive(bytes, 0, bytes.length, from);
}

function outcome(parse) {
  try {
    return JSON.stringify(parse());
  } catch {
    return "refused";
  }
}

export const nativeTests = [
  withSockets("a port in use or a bad option is named on one line", loopback, (a) => {
    throwsNaming(`port ${a.port}: the port is in use`, () => new UdpSocket({ ...loopback, port: a.port }));
    throwsNaming('port is "80"', () => new UdpSocket({ port: "80" }));
    throwsNaming("port is 1.5", () => new UdpSocket({ port: 1.5 }));
    throwsNaming('"localhost" is not an IP address', () => new UdpSocket({ address: "localhost" }));
    throwsNaming("192.0.2.1 or 2001:db8::1", () => new UdpSocket({ address: "x".repeat(500) }));
    throwsNaming("receiveBytes is 1", () => new UdpSocket({ receiveBytes: 1 }));
    throwsNaming("multicastHops is 256", () => new UdpSocket({ multicastHops: 256 }));
    throwsNaming("prot is not an option", () => new UdpSocket({ prot: 1 }));
    throwsNaming("names no network interface", () => a.peer("fe80::1%nowhere"));
    throwsNaming("bound to one address", () => a.join("224.0.1.187%lo"));
    same(a.peer("[fe80::1%lo]").zone, 1, "the zone of lo");
  }),

  withSockets("a range outside the array fails, and loses no datagram", loopback, async (a, b) => {
    const to = a.peer("127.0.0.1", b.port);
    a.send(bytes, 0, 4, to);
    await wait(30);
    for (const [start, length] of [
      [-1, 4],
      [0, -1],
      [61, 4],
      [65, 0],
      [2, 0x7fffffff],
    ]) {
      same(a.send(bytes, start, length, to), false, `send(${start}, ${length})`);
      same(b.receive(bytes, start, length, from), ReceiveResult.Failed, `receive(${start}, ${length})`);
    }
    same(await receive(b), 4, "the length");
  }),

  withSockets("a datagram that nobody reads does not make the host spin", loopback, async (a, b) => {
    let calls = 0;
    b.onReadable = () => calls++;
    a.send(bytes, 0, 4, a.peer("127.0.0.1", b.port));
    await wait(100);
    same(calls, 1, "the count of calls");
    same(await receive(b), 4, "the length");
    a.send(bytes, 0, 4, a.peer("127.0.0.1", b.port));
    await wait(100);
    same(calls, 2, "the count of calls");
  }),

  withSockets("datagrams beyond receiveBytes are counted", { ...loopback, receiveBytes: 4096 }, async (a, b) => {
    for (let i = 0; i < 100; i++) a.send(bytes, 0, 64, a.peer("127.0.0.1", b.port));
    await wait(30);
    let kept = 0;
    while (b.receive(bytes, 0, 64, from) >= 0) kept++;
    same(kept > 0 && kept < 100, true, `keeping some (${kept})`);
    same(b.dropped, 100 - kept, "dropped");
  }),

  withSockets("peer() reads addresses as static-coap/address does", loopback, (a) => {
    const seeds = [
      "192.0.2.1",
      "::",
      "[::1]",
      "1:2:3:4:5:6:7:8",
      "Fe80::aB:1%3",
      "::ffff:10.0.0.255",
      "1:2:3:4:5:6:1.2.3.4",
    ];
    const pieces = ["", ":", "::", ".", "0", "1", "f", "g", "25", "6:", "%", "[", "]", " ", "é"];
    let state = 1;
    const below = (limit) => {
      state = (Math.imul(state, 1103515245) + 12345) | 0;
      return (state >>> 8) % limit;
    };
    let accepted = 0;
    for (let i = 0; i < 4000; i++) {
      let text = seeds[below(seeds.length)];
      for (let edits = below(4); edits > 0; edits--) {
        const at = below(text.length + 1);
        text = text.slice(0, at) + pieces[below(pieces.length)] + text.slice(at + below(3));
      }
      const expected = outcome(() => parsePeer(text));
      same(
        outcome(() => a.peer(text)),
        expected,
        text,
      );
      if (expected !== "refused") accepted++;
    }
    same(accepted > 1000 && accepted < 3000, true, `a mix of good and bad (${accepted} good)`);
  }),
];

/** For the namespace of ../../sockets.test.js. */
export function networkTests(ipv6) {
  const addresses = ["127.0.0.2", "192.0.2.1", "192.0.2.2", ...(ipv6 ? ["2001:db8::1", "2001:db8::2"] : [])];
  return [
    ...addresses.map((address) => ({
      name: `a request to ${address} is answered from there`,
      async run() {
        const server = new UdpSocket();
        const client = new UdpSocket({ address: address.includes(":") ? "::1" : "127.0.0.1" });
        const to = client.peer(address, server.port);
        client.send(bytes, 0, 4, to);
        same(await receive(server), 4, "the length");
        server.send(bytes, 0, 5, from);
        same(await receive(client), 5, "the length");
        same(from.equals(to), true, "the sender being the address that was asked");
        server.close();
        client.close();
      },
    })),
    ...["::", "0.0.0.0"].map((address) =>
      withSockets(`a broadcast counts as multicast on ${address}`, { address }, async (a, b) => {
        same(a.send(bytes, 0, 4, a.peer("192.0.2.255", b.port)), true, "the result of send()");
        same(await receive(b), 4, "the length");
        same(b.multicast, true, "multicast");
      }),
    ),
    ...["224.0.1.187%near", ...(ipv6 ? ["ff02::fd%near"] : [])].map((group) =>
      withSockets(`${group} is not heard when only another socket has joined it`, {}, async (a, b) => {
        a.join(group);
        a.join(group);
        for (const { port } of [a, b]) a.send(bytes, 0, 4, a.peer(group, port));
        same(await receive(a), 4, "what the member receives");
        same(await receive(b), ReceiveResult.Empty, "what the other receives");
        b.leave(group);
      }),
    ),
    withSockets("the kernel's limit on memberships is named", {}, (a) => {
      throwsNaming("too many memberships", () => {
        for (let i = 0; i < 250; i++) a.join(`224.0.2.${i}`);
      });
    }),
    withSockets("a foreign address and an unknown interface are named", {}, (a) => {
      throwsNaming("no interface has that address", () => new UdpSocket({ address: "198.51.100.1" }));
      throwsNaming("no such interface", () => a.join("224.0.1.187%99"));
    }),
  ];
}
