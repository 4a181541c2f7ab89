// The server of RFC 8613 C.1, with resources that require protection.
import { CoapEndpoint } from "static-coap";
import { run, UdpSocket } from "static-coap/moddable";
import { Oscore } from "static-coap/oscore";
import { PreferenceStore, psaCrypto } from "static-coap/oscore/moddable";
import { CoapServer } from "static-coap/server";

const socket = new UdpSocket({ address: "127.0.0.1" });
const endpoint = new CoapEndpoint({ socket, messageSize: 256 });
const server = new CoapServer({ endpoint });
const hello = new Uint8Array(ArrayBuffer.fromString("Hello World!"));
let count = 0;

server.resource("/tv1", { secure: "oscore", get: (_request, response) => response.text(hello) });
server.resource("/large", {
  secure: "oscore",
  get(_request, response) {
    for (let i = 0; i < 100; i++) response.text(hello);
  },
});
const counter = server.resource("/count", {
  secure: "oscore",
  observable: true,
  get: (_request, response) => response.integer(count),
  post(_request, response) {
    response.integer(++count);
    counter.changed();
  },
});

try {
  new Oscore(endpoint, { crypto: psaCrypto, store: new PreferenceStore(), reserve: 4 }).add({
    masterSecret: Uint8Array.from({ length: 16 }, (_, i) => i + 1),
    masterSalt: Uint8Array.of(0x9e, 0x7c, 0xa9, 0x22, 0x23, 0x78, 0x63, 0x40),
    senderId: Uint8Array.of(1),
    recipientId: new Uint8Array(0),
  });
  run(endpoint);
  trace(`port ${socket.port}\n`);
} catch (error) {
  trace(`failed: ${error.message}\n`);
}
