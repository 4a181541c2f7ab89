import { VirtualNetwork } from "static-coap/memory";
import { test } from "uvu";
import { socketSuite } from "./socket-suite.js";

for (const delayMs of [0, 3]) {
  const network = new VirtualNetwork({ delayMs });
  const suite = socketSuite({
    open(address) {
      const socket = network.socket({ address });
      return { socket, port: socket.port };
    },
    wait: async (ms) => network.advance(ms),
    ipv6: true,
    multicast: true,
    groups: [
      { group: "224.0.1.187", address: "192.0.2.1" },
      { group: "ff02::fd%eth0", address: "fe80::1%eth0" },
    ],
  });
  for (const { name, run } of suite) test(`with a delay of ${delayMs} ms, ${name}`, run);
}

test.run();
