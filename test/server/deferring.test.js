import { Option } from "static-coap";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { bench, sample } from "./bench.js";

/** A server whose one resource defers whatever it can. */
function deferring(options) {
  const rig = bench(options);
  const tickets = [];
  let count = 0;
  const any = (_request, response, exchange) =>
    exchange.canDefer ? tickets.push(exchange.defer()) : response.integer(count++);
  const resource = rig.server.resource("/r", { observable: true, any });
  /** Answers the oldest request, and returns what the peer then gets. */
  function answer(length = 1) {
    rig.peer.take();
    rig.server.resume(tickets.shift(), (_request, response) => response.text(sample(length)));
    rig.network.run();
    return rig.peer.take()[0];
  }
  return { ...rig, resource, answer };
}

test("a deferred registration does not outlive Observe 1", () => {
  const { peer, answer, server } = deferring();
  peer.ask("Get", "/r", { Observe: 0 });
  peer.ask("Get", "/r", { Observe: 1 });
  assert.equal([answer().uint(Option.Observe), server.observerCount], [-1, 0]);
});

test("a deferred registration does not outlive its resource being switched off", () => {
  const { peer, answer, server, resource } = deferring();
  peer.ask("Get", "/r", { Observe: 0 });
  resource.enabled = false;
  assert.equal([answer().uint(Option.Observe), server.observerCount], [-1, 0]);
});

test("a retransmission with another payload has a new id and Observe value", () => {
  const { peer, answer, resource, network } = deferring();
  peer.ask("Get", "/r", { Observe: 0 });
  answer();
  peer.acks = false;
  resource.changed();
  network.run(3000);
  const [first, second] = peer.take();
  assert.is.not(second.id, first.id);
  assert.ok(second.uint(Option.Observe) > first.uint(Option.Observe));
});

test("with initialRttMs, the first notification may be non-confirmable", () => {
  const { peer, answer, resource, network } = deferring({ initialRttMs: 50 });
  peer.ask("Get", "/r", { Observe: 0, non: true });
  answer();
  resource.changed();
  network.run(10);
  assert.is(peer.take()[0].type, "NON");
});

test("a separate response to a peer with no proof goes once, and its empty ACK counts", () => {
  const { peer, answer, network } = deferring({ amplification: 3 });
  // 3 × (7 + 62) bytes, less 66 for the ACK, 62 for the headers, and 6 before the payload.
  for (const [length, code] of [
    [73, "2.05"],
    [74, "4.01"],
  ]) {
    peer.ask("Get", "/r");
    network.run(1500);
    const response = answer(length);
    assert.equal([response.type, response.code], ["NON", code]);
  }
});

test("a proof that expires while a POST is deferred does not cost its response", () => {
  const { peer, answer, network } = deferring({ amplification: 3 });
  const Echo = peer.ask("Post", "/r").opaque(Option.Echo);
  network.run(599_000);
  peer.ask("Post", "/r", { Echo });
  network.run(2000);
  assert.is(answer(200).text, sample(200));
});

test.run();
