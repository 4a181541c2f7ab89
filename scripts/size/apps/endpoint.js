import { CoapEndpoint } from "static-coap";
import socket from "./socket.js";

export default () => new CoapEndpoint({ socket });
