export { type Runnable, type Runner, run } from "../moddable-runner/run.js";
export { UdpSocket, type UdpSocketOptions } from "./udp-socket.js";
