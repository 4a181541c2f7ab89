// The behaviour that every target's socket has. It imports only the package, so it runs on Node, on XS and in the
// Moddable simulator.
import { Peer, ReceiveResult } from "static-coap";

const PATIENCE_MS = 3000;
const STEP_MS = 5;
/** How long a datagram that must not arrive is given to do so. */
const QUIET_MS = 100;
const UNTOUCHED = 0xee;

function check(condition, message) {
  if (!condition) throw new Error(message);
}

function same(actual, expected, what) {
  check(actual === expected, `${what} is ${actual}, not ${expected}`);
}

function throwsNaming(text, action) {
  try {
    action();
  } catch (error) {
    check(error.message.includes(text), `"${error.message}" does not name ${text}`);
    return;
  }
  throw new Error(`nothing was thrown for ${text}`);
}

function pattern(length, first = 1) {
  return Uint8Array.from({ length }, (_, i) => (first + i * 7) % 229);
}

function sameBytes(actual, expected) {
  same(actual.join(), expected.join(), "the content");
}

/**
 * Returns the tests as `{ name, run }`, where `run()` is asynchronous and throws on a failure.
 *
 * - `open(address)` returns, or resolves to, `{ socket, port }`: a new socket that can be reached at that loopback
 *   address. It is closed when the test ends.
 * - `wait(ms)` resolves once the target has run for that long.
 * - `ipv6`: the socket and the machine have IPv6.
 * - `groups`: the multicast groups that can be joined and sent to here, each as `{ group, address }`, where `address` is
 *   what `open` is given. Leave it empty outside a network of the test's own.
 * - `multicast`: the socket has `join` and `leave`.
 * - `emptyDatagrams`: the platform carries a datagram of no bytes.
 * - `sendFailures`: `send` learns at once that a datagram is too large for UDP.
 */
export function socketSuite(target) {
  const { wait, ipv6 = false, groups = [], multicast = false, emptyDatagrams = true, sendFailures = true } = target;
  const tests = [];

  async function until(what, condition) {
    for (let waited = 0; !condition(); waited += STEP_MS) {
      check(waited < PATIENCE_MS, `gave up waiting for ${what}`);
      await wait(STEP_MS);
    }
  }

  async function receive(socket, start = 0, capacity = 1400, from = new Peer()) {
    const bytes = new Uint8Array(start + capacity + 8).fill(UNTOUCHED);
    let length;
    await until("a datagram", () => {
      length = socket.receive(bytes, start, capacity, from);
      return length !== ReceiveResult.Empty;
    });
    check(length >= 0, `receive() failed with error ${socket.errorCode}`);
    return { length, from, bytes, content: bytes.slice(start, start + Math.min(length, capacity)) };
  }

  async function silent(socket) {
    await wait(QUIET_MS);
    same(socket.receive(new Uint8Array(16), 0, 16, new Peer()), ReceiveResult.Empty, "the result of receive()");
  }

  function send(socket, bytes, to) {
    same(socket.send(bytes, 0, bytes.length, to), true, "the result of send()");
  }

  /** Each test gets two sockets, and the peer by which each is reached. */
  function test(name, body, address = "127.0.0.1") {
    async function run() {
      const opened = [];
      async function open() {
        const { socket, port } = await target.open(address);
        opened.push(socket);
        return [socket, socket.peer(address, port)];
      }
      try {
        const [a, atA] = await open();
        const [b, atB] = await open();
        await body({ a, atA, b, atB, open });
      } finally {
        for (const socket of opened) socket.close();
      }
    }
    tests.push({ name, run });
  }

  test("a new socket has nothing to receive and no error", async ({ a }) => {
    await silent(a);
    same(a.errorCode, 0, "errorCode");
  });

  for (const address of ipv6 ? ["127.0.0.1", "::1"] : ["127.0.0.1"]) {
    const roundTrip = async ({ a, atA, b, atB }) => {
      send(a, pattern(20), atB);
      const request = await receive(b);
      sameBytes(request.content, pattern(20));
      check(request.from.equals(atA), "the sender is not the peer that reaches it");
      same(b.multicast, false, "multicast");
      send(b, pattern(9, 50), request.from);
      const reply = await receive(a);
      sameBytes(reply.content, pattern(9, 50));
      check(reply.from.equals(atB), "the reply is not from the peer that was asked");
    };
    test(`a datagram to ${address} names its sender, who can be answered`, roundTrip, address);
  }

  test("only the given ranges are read and written", async ({ a, b, atB }) => {
    const source = pattern(1400);
    for (const length of [1, 7, 8, 9, 64, 100, 1023, 1152, 1280]) {
      same(a.send(source, 33, length, atB), true, "the result of send()");
      const { bytes, content } = await receive(b, 21, 1300);
      sameBytes(content, source.slice(33, 33 + length));
      const outside = bytes.filter((_, i) => i < 21 || i >= 21 + length);
      sameBytes(outside, new Uint8Array(outside.length).fill(UNTOUCHED));
    }
  });

  test("an array that is a view into a larger buffer is addressed from its own start", async ({ a, b, atB }) => {
    const source = pattern(60);
    a.send(source.subarray(10), 5, 12, atB);
    const whole = new Uint8Array(60);
    await until("a datagram", () => b.receive(whole.subarray(20), 3, 30, new Peer()) === 12);
    sameBytes(whole.slice(23, 35), source.slice(15, 27));
  });

  test("the bytes and the peer can be changed as soon as send() returns", async ({ a, b, atB }) => {
    const bytes = pattern(30);
    send(a, bytes, atB);
    bytes.fill(0);
    atB.port = 0;
    sameBytes((await receive(b)).content, pattern(30));
  });

  test("every field of the sender is overwritten", async ({ a, atA, b, atB }) => {
    const stale = Object.assign(new Peer(), { port: 1, word0: 2, word1: 3, word2: 4, word3: 5, zone: 6 });
    stale.association = 7;
    send(a, pattern(4), atB);
    check((await receive(b, 0, 16, stale)).from.equals(atA), "a field of the earlier peer is left");
  });

  test("a datagram that just fits is whole", async ({ a, b, atB }) => {
    send(a, pattern(32), atB);
    const { length, content } = await receive(b, 0, 32);
    same(length, 32, "the length");
    sameBytes(content, pattern(32));
  });

  test("a datagram that is too large is reported, its start is kept and its rest is dropped", async ({ a, b, atB }) => {
    for (const size of [33, 1200]) {
      send(a, pattern(size), atB);
      const { length, bytes, content } = await receive(b, 4, 32);
      check(length > 32, `the length is ${length}, as if it were whole`);
      sameBytes(content, pattern(32));
      same(bytes[36], UNTOUCHED, "the byte after the range");
    }
    await silent(b);
  });

  if (emptyDatagrams) {
    test("an empty datagram is received as length 0", async ({ a, b, atB }) => {
      same(a.send(pattern(4), 2, 0, atB), true, "the result of send()");
      same((await receive(b)).length, 0, "the length");
    });
  }

  test("datagrams wait in order, each with its own bounds and sender", async ({ a, atA, b, atB, open }) => {
    const [c, atC] = await open();
    for (let i = 1; i <= 4; i++) {
      send(i % 2 ? a : c, pattern(i, i), atB);
      await wait(STEP_MS);
    }
    for (let i = 1; i <= 4; i++) {
      const { content, from } = await receive(b);
      sameBytes(content, pattern(i, i));
      check(from.equals(i % 2 ? atA : atC), `datagram ${i} has the wrong sender`);
    }
    await silent(b);
  });

  test("onReadable is called for each arrival, never inside send() and never while idle", async ({ a, b, atB }) => {
    let calls = 0;
    let received = 0;
    b.onReadable = () => {
      calls++;
      while (b.receive(new Uint8Array(8), 0, 8, new Peer()) >= 0) received++;
    };
    for (let i = 1; i <= 3; i++) {
      const before = calls;
      send(a, pattern(4), atB);
      same(calls, before, "the count of calls just after send()");
      await until("onReadable", () => received === i);
    }
    await wait(QUIET_MS);
    const settled = calls;
    await wait(QUIET_MS);
    same(calls, settled, "the count of calls while idle");
  });

  test("a socket can be closed from its own onReadable", async ({ a, b, atB }) => {
    let calls = 0;
    b.onReadable = () => {
      calls++;
      b.close();
    };
    send(a, pattern(4), atB);
    send(a, pattern(4), atB);
    await until("onReadable", () => calls > 0);
    await wait(QUIET_MS);
    same(calls, 1, "the count of calls");
  });

  test("a datagram sent just before close() arrives", async ({ a, b, atB }) => {
    send(a, pattern(10), atB);
    a.close();
    sameBytes((await receive(b)).content, pattern(10));
  });

  test("a closed socket can be closed again, and fails without throwing", async ({ a, atA, b, atB }) => {
    a.close();
    a.close();
    same(a.send(pattern(4), 0, 4, atB), false, "the result of send()");
    send(b, pattern(4), atA);
    await wait(QUIET_MS);
    check(a.receive(new Uint8Array(8), 0, 8, new Peer()) < 0, "a closed socket received a datagram");
  });

  test("a socket works on after sending to a port where nobody listens", async ({ a, atA, b, open }) => {
    const [gone, atGone] = await open();
    gone.close();
    await wait(STEP_MS);
    send(a, pattern(4), atGone);
    await wait(QUIET_MS);
    send(b, pattern(6), atA);
    sameBytes((await receive(a)).content, pattern(6));
  });

  if (sendFailures) {
    test("a send that fails says so, and the socket works on", async ({ a, b, atB }) => {
      same(a.send(new Uint8Array(65536), 0, 65536, atB), false, "the result of send()");
      check(a.errorCode !== 0, "errorCode is 0");
      send(a, pattern(5), atB);
      sameBytes((await receive(b)).content, pattern(5));
    });
  }

  test("peer() takes an address, defaults to port 5683 and names what it refuses", ({ a }) => {
    const peer = a.peer("192.0.2.1");
    same(peer.port, 5683, "the port");
    same(peer.word3, 0xc0000201 | 0, "the address");
    same(peer.isIPv4, true, "isIPv4");
    throwsNaming("192.0.2.256", () => a.peer("192.0.2.256"));
    throwsNaming("65536", () => a.peer("192.0.2.1", 65536));
  });

  test("the clock counts milliseconds in a signed 32-bit integer", async ({ a }) => {
    const before = a.clock.now();
    same(before, before | 0, "the reading");
    await wait(QUIET_MS);
    const passed = (a.clock.now() - before) | 0;
    check(passed >= QUIET_MS / 2 && passed < 500 * QUIET_MS, `${passed} passed in ${QUIET_MS} ms`);
  });

  test("the random source gives signed integers in which every bit varies", ({ a }) => {
    let ones = 0;
    let zeros = 0;
    for (let i = 0; i < 600; i++) {
      const bits = a.random.next();
      same(bits, bits | 0, "a random number");
      ones |= bits;
      zeros |= ~bits;
    }
    same(ones & zeros, -1, "the mask of bits that varied");
  });

  if (multicast) {
    test("join() names an address that is not a group", ({ a }) => {
      throwsNaming("192.0.2.1", () => a.join("192.0.2.1"));
    });
  }

  for (const { group, address } of groups) {
    const membership = async ({ a, b, atB }) => {
      const toGroup = a.peer(group, atB.port);
      b.join(group);
      send(a, pattern(11), toGroup);
      const heard = await receive(b);
      sameBytes(heard.content, pattern(11));
      same(b.multicast, true, "multicast, for the group");
      await silent(b);

      send(b, pattern(12), heard.from);
      const reply = await receive(a);
      same(reply.from.port, atB.port, "the port of the reply");
      same(a.multicast, false, "multicast, for the reply");
      send(a, pattern(13), reply.from);
      sameBytes((await receive(b)).content, pattern(13));
      same(b.multicast, false, "multicast, for the member's own address");

      b.leave(group);
      await wait(STEP_MS);
      send(a, pattern(14), toGroup);
      await silent(b);
    };
    test(`a member hears ${group} once, tells it from unicast, and stops when it leaves`, membership, address);
  }

  return tests;
}
