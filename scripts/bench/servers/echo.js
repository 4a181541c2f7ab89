// The least that a server on `dgram` can do.
import { createSocket } from "node:dgram";

const socket = createSocket({ type: "udp4", lookup: (address, _family, done) => done(null, address, 4) });
socket.on("message", (bytes, { port, address }) => socket.send(bytes, port, address));
socket.on("listening", () => console.log(`Serving on 127.0.0.1:${socket.address().port}`));
socket.bind(0, "127.0.0.1");
