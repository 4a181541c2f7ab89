// npm start secure-device -- --psk IDENTITY:KEY, or with COAP_PSK set, which other users cannot see.
import { formatPeer } from "static-coap/address";
import { buildAddon, DtlsSocket } from "static-coap/dtls/node";
import { run } from "static-coap/node";
import { desktopHardware, listen, main } from "../host.js";
import { createSecureDevice, parsePsk } from "./device.js";

await main(
  async (flags) => {
    const psk = parsePsk(flags.psk ?? process.env.COAP_PSK);
    buildAddon();
    const { socket: udp, origin } = await listen(flags, "coaps");
    const socket = new DtlsSocket({
      socket: udp,
      psk,
      onConnected: ({ peer, identity }) => console.log(`${formatPeer(peer)} connected as ${identity}`),
      onFailed: ({ peer, reason }) => console.log(`${formatPeer(peer)} was refused: ${reason}`),
    });
    run(createSecureDevice(socket, desktopHardware).endpoint);
    console.log(`Serving on ${origin}. Try:\n  coap-client-gnutls -u ${psk.identity} -k KEY ${origin}/temperature`);
  },
  { port: { type: "string", default: "5684" }, psk: { type: "string" } },
);
