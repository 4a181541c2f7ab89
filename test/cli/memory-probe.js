// Loaded into the program with --expose-gc. At exit it prints the memory that was in use after each 1,000 datagrams.
import { Socket } from "node:dgram";

const { send } = Socket.prototype;
const samples = [];
let datagrams = 0;

Socket.prototype.send = function (...values) {
  if (++datagrams % 1000 === 0) {
    // The second collection waits for the first to free its buffers.
    globalThis.gc();
    globalThis.gc();
    const { heapUsed, arrayBuffers } = process.memoryUsage();
    samples.push(heapUsed + arrayBuffers);
  }
  return send.apply(this, values);
};
process.on("exit", () => console.error(JSON.stringify(samples)));
