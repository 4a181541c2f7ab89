import { DtlsSocket } from "static-coap/dtls/moddable";
import { run, UdpSocket } from "static-coap/moddable";
import { PreferenceStore, psaCrypto } from "static-coap/oscore/moddable";
import { createApp } from "./app.js";

const settings = JSON.parse(native("xs_bench_settings")());
const socket = new UdpSocket({ address: "127.0.0.1" });
const oscore = () => ({ crypto: psaCrypto, store: new PreferenceStore() });
run(createApp(socket, settings, { DtlsSocket, oscore }));
trace(`Serving on 127.0.0.1:${socket.port}\n`);
