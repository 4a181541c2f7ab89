import { CoapEndpoint, Code, MessageType, Option, path } from "static-coap";
import { CoapClient, CoapRequest, Outcome } from "static-coap/client";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { addAllocationTests } from "../xs/harness.js";
import { Ask, Crowd, PEERS } from "./crowd.js";

/** All that the server and its endpoint can reach, short of the network. */
function footprint({ server, endpoint }) {
  const size = { objects: 0, fields: 0, bytes: 0 };
  const found = new Set([server]);
  for (const object of found) {
    size.objects++;
    if (ArrayBuffer.isView(object)) size.bytes += object.byteLength;
    else if (![endpoint.socket, endpoint.clock, endpoint.random].includes(object)) {
      const values = object instanceof Map || object instanceof Set ? [...object] : Object.values(object);
      size.fields += values.length;
      for (const value of values) if (typeof value === "object" && value !== null) found.add(value);
    }
  }
  return size;
}

function assertAllFree({ network, endpoint, server }) {
  network.run(2 * 86_400_000);
  assert.equal([endpoint.isIdle, server.observerCount, server.transferCount], [true, 0, 0]);
  assert.is(endpoint.nextTimeout(), Infinity);
  assert.is(network.counters.overflowed, 0);
}

/** A peer that behaves: our own client, with one request at a time. */
function guest(crowd, address = "192.0.2.2") {
  const socket = crowd.network.socket({ address });
  const endpoint = new CoapEndpoint({ socket });
  const client = new CoapClient(endpoint);
  crowd.network.attach(endpoint);
  const got = [];
  let maxAge;
  const send = (target, options) => {
    const onResponse = (response) => {
      got.push(response.isSuccess ? response.payloadInteger() : response.code);
      maxAge = response.readUint(Option.MaxAge);
    };
    const onEnd = (outcome) => got.push(Outcome[outcome]);
    return client.send(new CoapRequest({ target: path(target), onResponse, onEnd, ...options }), crowd.address);
  };
  return { socket, send, take: () => got.splice(0), maxAge: () => maxAge };
}

/** One peer of the crowd sends 1,000 requests a second. */
function flood(crowd, ms, asks) {
  for (let i = 0; i < ms; i++) {
    crowd.send(0, asks[i % asks.length]);
    crowd.network.run(1);
  }
}

test("1,000 peers leave memory level, and each request gets an answer or a refusal that is counted", () => {
  const crowd = new Crowd();
  const before = footprint(crowd);
  assert.ok(before.bytes >= crowd.endpoint.reservedBytes);
  for (let round = 0; round < 50; round++) {
    crowd.wave(round);
    assert.equal(footprint(crowd), before);
  }
  assertAllFree(crowd);
  const { incomingFull, expired, evictions } = crowd.endpoint.counters;
  const { transfersFull, observersFull } = crowd.server.counters;
  assert.equal(crowd.got, {
    answers: 50 * PEERS - incomingFull - transfersFull - expired,
    refusals: incomingFull + transfersFull,
    declined: observersFull,
    expired,
  });
  for (const count of [...Object.values(crowd.got), incomingFull, transfersFull, evictions]) assert.ok(count > 0);
});

test("1,000 peers that only read are all served, though they ask in the same instant", () => {
  const crowd = new Crowd();
  for (let peer = 0; peer < PEERS; peer++) crowd.send(peer, Ask.Get);
  crowd.network.run(40);
  assert.equal(crowd.got, { answers: PEERS, refusals: 0, declined: 0, expired: 0 });
});

const ABUSES = {
  "floods with GET": [Ask.Get],
  "floods with POST": [Ask.Post],
  "leaves exchanges hanging": [Ask.Hang],
  "registers under ever new tokens": [Ask.Observe],
  "does all at once, and abandons uploads and observations": Object.values(Ask),
};

for (const [abuse, asks] of Object.entries(ABUSES)) {
  test(`a peer reads, commands and observes with no delay while another ${abuse}`, () => {
    const crowd = new Crowd();
    const peer = guest(crowd);
    flood(crowd, 1000, asks);
    peer.send("/level", { observe: true });
    flood(crowd, 50, asks);
    assert.equal(peer.take(), [0]);
    for (let round = 1; round <= 100; round++) {
      // One round trip takes at most 40 ms.
      peer.send("/command", { method: Code.Post, payload: String(round) });
      flood(crowd, 41, asks);
      peer.send("/level");
      flood(crowd, 41, asks);
      crowd.change();
      flood(crowd, 700, asks);
      assert.equal(peer.take(), [1, "Success", round - 1, "Success", round]);
    }
    crowd.network.filter = () => false;
    assertAllFree(crowd);
  });
}

test("a flood of non-confirmable requests uses up the message ids of no other peer", () => {
  const crowd = new Crowd();
  // Enough that some share the flooder's counter.
  const peers = Array.from({ length: 16 }, (_, i) => guest(crowd, `192.0.2.${i + 2}`));
  crowd.type = MessageType.NonConfirmable;
  for (let round = 0; round < 6; round++) {
    flood(crowd, 60_000, [Ask.Get]);
    assert.ok(round === 0 || crowd.endpoint.counters.busy > 0);
    for (const peer of peers) peer.send("/level", { confirmable: false });
    flood(crowd, 41, [Ask.Get]);
    for (const peer of peers) assert.equal(peer.take(), [0, "Success"]);
  }
  assertAllFree(crowd);
});

test("a flood of POSTs pushes out its own records, so another peer's retransmission does not run twice", () => {
  const crowd = new Crowd();
  const peer = guest(crowd);
  crowd.network.filter = (_bytes, _start, _length, _from, to) =>
    crowd.network.elapsedMs > 10_000 || !to.equals(peer.socket.local);
  peer.send("/command", { method: Code.Post, payload: "1" });
  flood(crowd, 25_000, [Ask.Post]);
  assert.ok(crowd.endpoint.counters.evictions > 20_000);
  assert.equal(peer.take(), [1, "Success"]);
  assert.is(crowd.runs[1], 1);
});

const UPLOAD = ["/file", { method: Code.Put, payload: "x".repeat(48), blockSize: 16 }];
const REPORT = ["/report", { method: Code.Post, blockSize: 16, into: new Uint8Array(48) }];
const HOARDERS = {
  "starts an upload again and again": { ask: Ask.Upload, request: UPLOAD, refusals: 0 },
  "starts ever new uploads": { ask: Ask.Upload, tagsUploads: true, request: UPLOAD, refusals: 1 },
  "asks for long results and fetches none": { ask: Ask.Report, request: REPORT, refusals: 0 },
};

for (const [abuse, { ask, tagsUploads, request, refusals }] of Object.entries(HOARDERS)) {
  test(`a peer's transfer is served ${refusals ? "after one Max-Age" : "with no delay"} while another ${abuse}`, () => {
    const crowd = new Crowd();
    const peer = guest(crowd);
    crowd.tagsUploads = tagsUploads;
    for (let round = 0; round < 3; round++) {
      flood(crowd, 1000, [ask]);
      for (let left = refusals; left > 0; left--) {
        peer.send(...request);
        flood(crowd, 41, [ask]);
        assert.equal(peer.take(), [Code.ServiceUnavailable, "ErrorResponse"]);
        flood(crowd, 1000 * peer.maxAge(), [ask]);
      }
      peer.send(...request);
      flood(crowd, 3 * 41, [ask]);
      assert.is(peer.take().at(-1), "Success");
    }
    assertAllFree(crowd);
  });
}

test("an abandoned upload keeps its buffer from others for only 10 s", () => {
  const crowd = new Crowd();
  const peer = guest(crowd);
  const upload = () => peer.send(...UPLOAD);
  crowd.send(0, Ask.Upload);
  crowd.network.run(9000);
  upload();
  crowd.network.run(1100);
  assert.equal(peer.take(), [Code.ServiceUnavailable, "ErrorResponse"]);
  upload();
  crowd.network.run(200);
  assert.is(peer.take().at(-1), "Success");
  assertAllFree(crowd);
});

await addAllocationTests(test, "test/simulation/crowd-scenario.js");

test.run();
