// What the examples need of a Moddable host. On ESP32 the SDK has joined the Wi-Fi network of `ssid` and `password`
// before any of this runs.
import config from "mc/config";
import { UdpSocket } from "static-coap/moddable";
import { openLed } from "./led.js";

/** Opens the socket that `host` and `port` in mc/config ask for, and prints a request to try. */
export function listen(path, scheme = "coap") {
  const { host, port } = config;
  const socket = new UdpSocket({ address: host, port: Number(port) });
  const address = host === "::" || host === "0.0.0.0" ? "127.0.0.1" : (host ?? "ADDRESS");
  const origin = `${scheme}://${address.includes(":") ? `[${address}]` : address}:${socket.port}`;
  trace(`Serving on ${origin}. Try:\n  coap-client-notls -m get ${origin}${path}\n`);
  return socket;
}

/** The LED, and a room that warms and cools slowly. Put your own sensor in `readCelsius`. */
export function openHardware() {
  return { readCelsius: () => 21.5 + Math.sin(Date.now() / 20_000), writeLed: openLed() };
}
