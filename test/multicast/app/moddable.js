import { run, UdpSocket } from "static-coap/moddable";
import { createLight } from "./light.js";

run(createLight(new UdpSocket({ port: 5683 })));
trace("joined\n");
