// npm run sim -- secure-device --psk IDENTITY:KEY, or npm run flash with the same. The key is built into the firmware.
import config from "mc/config";
import { DtlsSocket } from "static-coap/dtls/moddable";
import { run, UdpSocket } from "static-coap/moddable";
import { openHardware } from "../board/board.js";
import { createSecureDevice, parsePsk } from "./device.js";

const psk = parsePsk(config.psk);
const udp = new UdpSocket({ address: config.host, port: Number(config.port) });
run(createSecureDevice(new DtlsSocket({ socket: udp, psk }), openHardware()).endpoint);

const { host = "ADDRESS" } = config;
const origin = `coaps://${host.includes(":") ? `[${host}]` : host}:${udp.port}`;
trace(`Serving on ${origin}. Try:\n  coap-client-gnutls -u ${psk.identity} -k KEY ${origin}/temperature\n`);
