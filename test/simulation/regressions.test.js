// Faults that the simulation has found, each cut down to a few datagrams.
import { CoapEndpoint, Code, MessageType, Option, path } from "static-coap";
import { CoapClient, CoapRequest, Outcome } from "static-coap/client";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { bench, block, secured } from "../server/bench.js";

function observed(rig) {
  const state = { value: "old" };
  const resource = rig.server.resource("/v", { observable: true, get: (_, response) => response.text(state.value) });
  return (value) => {
    state.value = value;
    resource.changed();
    rig.network.run(10);
  };
}

for (const non of [false, true]) {
  test(`a late copy of a ${non ? "NON" : "CON"} registration does not cancel a notification that was lost`, () => {
    const rig = bench();
    const { peer, network } = rig;
    const change = observed(rig);
    peer.ask("Get", "/v", { Observe: 0, non });
    change("acknowledged");
    network.filter = (_bytes, _start, _length, from) => from.equals(peer.socket.local);
    change("new");
    for (let copy = 0; copy < 2; copy++) peer.ask("Get", "/v", { Observe: 0, non });
    network.filter = undefined;
    network.run(20_000);
    assert.equal(
      peer.take().map(({ type, text }) => `${type} ${text}`),
      ["CON new"],
    );
  });
}

test("an observer is not dropped for retransmissions that the device's own request held back", () => {
  const rig = bench();
  const { peer, network, endpoint, server } = rig;
  const change = observed(rig);
  peer.ask("Get", "/v", { Observe: 0 });
  peer.acks = false;
  change("new");
  const [lost] = peer.take();
  endpoint.prepare(peer.socket.local).scheduleNon(200_000);
  network.run(199_000);
  peer.take();
  peer.acks = true;
  network.run(100_000);
  const [again, ...rest] = peer.take();
  assert.equal([again.text, again.id === lost.id, rest, server.observerCount], ["new", false, [], 1]);
});

test("registering again brings no notification if none is owed", () => {
  const rig = bench();
  const change = observed(rig);
  rig.peer.ask("Get", "/v", { Observe: 0 });
  change("new");
  rig.peer.ask("Get", "/v", { Observe: 0 });
  rig.network.run(3_600_000);
  assert.equal(rig.peer.take(), []);
});

test("notifications stay bound to the latest protected registration when an earlier one comes after it", () => {
  // In this rig option 2 names the context, the message id is the binding, and option 10 of a response shows it.
  const rig = secured();
  const change = observed(rig);
  rig.peer.ask("Get", "/v", { Observe: 0, 2: 1, id: 21 });
  assert.is(rig.peer.ask("Get", "/v", { Observe: 0, 2: 1, id: 20 }).uint(10), 20);
  change("new");
  assert.is(rig.peer.take()[0].uint(10), 21);
});

test("a separate response from before a download started again does not end it", () => {
  const { network, server, socket } = bench({ blockSize: 16, results: 0 });
  let body = "a".repeat(64);
  const write = (_, response) => response.text(body);
  server.resource("/v", {
    fetch(request, response) {
      if (request.readUint(Option.Block2) === block(2, false, 16)) body = "b".repeat(64);
      write(request, response);
    },
  });
  const endpoint = new CoapEndpoint({ socket: network.socket() });
  const client = new CoapClient(endpoint);
  network.attach(endpoint);

  // Keeps block 1 as a separate response, and sends that just ahead of block 0 of the second try.
  let stray;
  network.filter = (bytes, start, length, from) => {
    const isResponse = from.equals(socket.local);
    if (isResponse && body[0] === "a") {
      stray = bytes.slice(start, start + length);
      stray[0] = (stray[0] & 0xcf) | (MessageType.NonConfirmable << 4);
    } else if (!isResponse && client.counters.restarts === 1 && stray) {
      const datagram = stray;
      stray = undefined;
      socket.send(datagram, 0, datagram.length, endpoint.socket.local);
    }
    return true;
  };
  const into = new Uint8Array(64);
  let outcome;
  const onEnd = (ended) => {
    outcome = Outcome[ended];
  };
  client.send(new CoapRequest({ method: Code.Fetch, target: path("/v"), payload: "q", into, onEnd }), socket.local);
  network.run(1000);
  assert.equal([outcome, String.fromCharCode(...into), stray], ["Success", "b".repeat(64), undefined]);
});

test.run();
