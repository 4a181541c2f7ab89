import { run, UdpSocket } from "static-coap/node";
import { createLight } from "./light.js";

run(createLight(await UdpSocket.open({ port: 5683 })));
console.log("joined");
