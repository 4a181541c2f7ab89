// The example device has small pools. These tests show what it still does with them.
import { VirtualNetwork } from "static-coap/memory";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { createDevice } from "../../examples/device/device.js";
import { TestPeer } from "../server/bench.js";

function device(peerCount) {
  const network = new VirtualNetwork();
  const socket = network.socket({ port: 5683 });
  const { endpoint } = createDevice(socket, { readCelsius: () => 20, writeLed() {} });
  network.attach(endpoint);
  const peers = Array.from({ length: peerCount }, (_, i) => new TestPeer(network, `192.0.2.${10 + i}`, socket.local));
  return { network, peers };
}

const texts = (peers) => peers.map((peer) => peer.take().map((message) => message.text));

test("it answers peers that all ask at once", () => {
  const { network, peers } = device(6);
  for (const peer of peers) peer.send("Post", "/counter");
  network.run(100);
  assert.equal(texts(peers), [["1"], ["2"], ["3"], ["4"], ["5"], ["6"]]);
});

test("it takes a message of 1,152 bytes, and no longer one", () => {
  const [peer] = device(1).peers;
  // The header, the token, the path and the payload marker take 14 bytes.
  const post = (length) => peer.ask("Post", "/counter", { payload: "x".repeat(length - 14) }).code;
  assert.equal([post(1152), post(1153)], ["2.04", "4.13"]);
});

test("it notifies two observers, and gives a third the value alone", () => {
  const { network, peers } = device(4);
  const observers = peers.slice(1);
  for (const peer of observers) assert.is(peer.ask("Get", "/led", { Observe: 0 }).text, "off");
  peers[0].ask("Put", "/led", { payload: "on" });
  network.run(10_000);
  assert.equal(texts(observers), [["on"], ["on"], []]);
});

test.run();
