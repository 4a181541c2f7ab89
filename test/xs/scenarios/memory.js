import { Peer } from "static-coap";
import { VirtualNetwork } from "static-coap/memory";
import * as assert from "uvu/assert";

const bytes = new Uint8Array(2000);
const from = new Peer();

function drain(socket) {
  let count = 0;
  while (socket.receive(bytes, 3, 1000, from) >= 0) count++;
  return count;
}

export default {
  "a virtual network with every fault"() {
    const settings = { loss: 0.2, duplication: 0.2, delayMs: 2, jitterMs: 9, capacity: 4, startMs: 2 ** 31 - 50 };
    const network = new VirtualNetwork(settings);
    const [a, b] = [network.socket(), network.socket({ queueLength: 1 })];
    const nobody = a.peer("192.0.2.9");
    let received = 0;
    network.filter = (_bytes, _start, length) => length % 10 !== 0;
    b.onReadable = () => {
      received += drain(b);
    };
    return {
      step(round) {
        if (round % 50 === 0) a.failSends();
        if (round % 70 === 0) b.failReceives();
        a.send(bytes, 1, round % 1600, round % 9 === 0 ? nobody : b.local);
        network.advance(Math.min(1, network.nextTimeout()));
      },
      verify() {
        for (const [name, count] of Object.entries(network.counters)) assert.ok(count > 100, `${name} is ${count}`);
        assert.ok(received > 1000);
      },
    };
  },

  "multicast on a virtual network"() {
    const network = new VirtualNetwork();
    const sender = network.socket();
    const members = ["192.0.2.1", "192.0.2.2"].map((address) => network.socket({ address, port: 5683 }));
    for (const member of members) member.join("224.0.1.187");
    const group = sender.peer("224.0.1.187");
    let received = 0;
    return {
      step() {
        sender.send(bytes, 0, 20, group);
        received += drain(members[0]) + drain(members[1]);
      },
      verify: (rounds) => assert.is(received, 2 * rounds),
    };
  },

  "running what is attached to a virtual network"() {
    const network = new VirtualNetwork({ delayMs: 3 });
    const [sender, socket] = [network.socket(), network.socket()];
    const endpoint = { socket, process: () => drain(socket), nextTimeout: () => 4 };
    let events = 0;
    network.attach(endpoint, () => events++);
    const never = () => false;
    return {
      step() {
        sender.send(bytes, 0, 20, socket.local);
        endpoint.onWake();
        network.run(10, never);
      },
      verify: (rounds) => assert.is(events, rounds),
    };
  },
};
