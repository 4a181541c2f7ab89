export { type Runner, run } from "../moddable-common/run.js";
export type { Pollable } from "../pollable.js";
export { UdpSocket, type UdpSocketOptions } from "./udp-socket.js";
