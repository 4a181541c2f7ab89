import { buildAddon, DtlsSocket } from "static-coap/dtls/node";
import { run, UdpSocket } from "static-coap/node";
import { FileStore, nodeCrypto } from "static-coap/oscore/node";
import { createApp } from "./app.js";

const settings = JSON.parse(process.env.BENCH_SETTINGS);
if (settings.security === "dtls") buildAddon();
const socket = await UdpSocket.open({ address: "127.0.0.1", port: 0 });
const oscore = () => ({ crypto: nodeCrypto, store: new FileStore(process.env.XDG_STATE_HOME) });
run(createApp(socket, settings, { DtlsSocket, oscore }));
console.log(`Serving on 127.0.0.1:${socket.port}`);
