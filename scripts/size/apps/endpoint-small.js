import { CoapEndpoint } from "static-coap";
import socket from "./socket.js";

export default () => new CoapEndpoint({ socket, incoming: 1, outgoing: 1, messageSize: 256 });
