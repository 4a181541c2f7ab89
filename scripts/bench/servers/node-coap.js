import { createSocket } from "node:dgram";
import { once } from "node:events";
import { createServer } from "coap";
import { GREETING, megabyte } from "./content.js";

const greeting = Buffer.from(GREETING);
const body = Buffer.from(megabyte());
const location = ["location1", "location2", "location3"].map((segment) => Buffer.from(segment));
const state = { posted: undefined, level: 0, observers: new Map() };

const routes = {
  "GET /test": (_request, response) => response.setOption("Content-Format", "text/plain").end(greeting),
  "POST /test"(request, response) {
    state.posted = request.payload;
    response.code = "2.01";
    response.setOption("Location-Path", location).end();
  },
  "GET /megabyte": (_request, response) => response.setOption("Content-Format", "application/octet-stream").end(body),
  "GET /level"({ headers, rsinfo }, response) {
    const peer = `${rsinfo.address}:${rsinfo.port}`;
    response.setOption("Content-Format", "text/plain");
    if (headers.Observe === 0) {
      state.observers.set(peer, response);
      response.write(String(state.level));
    } else {
      state.observers.delete(peer);
      response.end(String(state.level));
    }
  },
  "POST /level"(_request, response) {
    const text = Buffer.from(String(++state.level));
    response.code = "2.04";
    response.end();
    for (const observer of state.observers.values()) observer.write(text);
  },
};

const socket = createSocket("udp4").bind(0, "127.0.0.1");
await once(socket, "listening");
createServer((request, response) => routes[`${request.method} ${request.url}`](request, response)).listen(socket);
console.log(`Serving on 127.0.0.1:${socket.address().port}`);
