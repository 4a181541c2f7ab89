export type { Pollable } from "../pollable.js";
export type { Runner } from "./run.js";
export { run } from "./run.js";
export type { UdpSocketOptions } from "./socket.js";
export { UdpSocket } from "./socket.js";
