export type { Pollable } from "../pollable.js";
export type { DatagramFilter, NetworkCounters, VirtualNetworkOptions } from "./network.js";
export { VirtualNetwork } from "./network.js";
export type { MemorySocket, MemorySocketOptions } from "./socket.js";
