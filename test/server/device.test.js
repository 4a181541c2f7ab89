import { VirtualNetwork } from "static-coap/memory";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { createDevice } from "../../examples/device/device.js";
import { TestPeer } from "./bench.js";

function device() {
  const network = new VirtualNetwork({ startMs: 2 ** 31 - 1500 });
  const socket = network.socket({ port: 5683 });
  const room = { celsius: 20, reads: 0 };
  const readCelsius = () => {
    room.reads++;
    return room.celsius ?? JSON.parse("");
  };
  const { endpoint } = createDevice(socket, { readCelsius, writeLed() {} });
  network.attach(endpoint);
  return { network, endpoint, room, peer: new TestPeer(network, "192.0.2.2", socket.local) };
}

test("the example device's temperature can be discovered", () => {
  assert.is(
    device().peer.ask("Get", "/.well-known/core?rt=temperature").text,
    '</temperature>;ct=0;obs;rt="temperature"',
  );
});

test("the example device reports changes while it is observed, and otherwise sleeps", () => {
  const { network, endpoint, room, peer } = device();
  assert.is(endpoint.nextTimeout(), Number.POSITIVE_INFINITY);
  peer.ask("Get", "/temperature", { Observe: 0 });
  network.run(3500);
  room.celsius = 20.3;
  network.run(3000);
  assert.equal(
    peer.take().map((m) => `${m.atMs} ${m.text}`),
    ["1000 20.0", "4000 20.3"],
  );
  peer.ask("Get", "/temperature", { Observe: 1 });
  room.reads = 0;
  network.run(600_000);
  assert.equal([room.reads, endpoint.nextTimeout()], [0, Number.POSITIVE_INFINITY]);
});

test("a sensor that fails ends the observation with 5.00", () => {
  const { network, room, peer } = device();
  peer.ask("Get", "/temperature", { Observe: 0 });
  room.celsius = undefined;
  network.run(5000);
  assert.equal(
    peer.take().map((m) => m.code),
    ["5.00"],
  );
});

test.run();
