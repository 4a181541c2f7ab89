import config from "mc/config";
import { nativeTests, networkTests, throwsNaming } from "native-tests";
import { report, same, wait } from "report";
import { socketSuite } from "socket-suite";
import { UdpSocket } from "static-coap/moddable";
import { Ecma419Socket } from "static-coap/moddable/ecma419";

const opened = (socket) => ({ socket, port: socket.port });
const { ipv6 } = config;

function ecma419Options() {
  const random = { next: () => 7 };
  const socket = new Ecma419Socket();
  throwsNaming(`port ${socket.port}`, () => new Ecma419Socket({ port: socket.port }));
  throwsNaming("port is -1", () => new Ecma419Socket({ port: -1 }));
  throwsNaming("address is not an option", () => new Ecma419Socket({ address: "127.0.0.1" }));
  throwsNaming("random", () => new Ecma419Socket({ random: Math.random }));
  throwsNaming("IPv6", () => socket.peer("::1"));
  socket.close();
  const again = new Ecma419Socket({ port: socket.port, random });
  same(again.random, random, "the random source");
  again.close();
}

const suites = {
  native: () => [
    ...socketSuite({ wait, ipv6, multicast: true, open: (address) => opened(new UdpSocket({ address })) }),
    ...nativeTests,
  ],
  // Only in a network namespace: these sockets listen on every address, and join groups.
  network: () => [
    ...socketSuite({
      wait,
      ipv6,
      multicast: true,
      open: () => opened(new UdpSocket()),
      groups: [
        ...["224.0.1.187", "224.0.1.187%near"].map((group) => ({ group, address: "127.0.0.1" })),
        ...(ipv6 ? ["ff02::fd%near", "ff05::fd%near"] : []).map((group) => ({ group, address: "::1" })),
      ],
    }),
    ...networkTests(ipv6),
  ],
  ecma419: () => [
    ...socketSuite({ wait, emptyDatagrams: false, open: () => opened(new Ecma419Socket()) }),
    { name: "a bad option is named", run: ecma419Options },
  ],
};

report(suites[config.suite]());
