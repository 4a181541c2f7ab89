import { createSocket, type RemoteInfo, type Socket } from "node:dgram";

export type Listener = (message: Buffer, sender: RemoteInfo) => void;

/** Linux's default holds under 300 small datagrams, fewer than the ACKs of one change with many observers. */
const RECEIVE_BYTES = 1 << 20;

/** What the `dgram` sockets behind one `UdpSocket` have in common. */
export interface Binding {
  port: number;
  ipv6Only: boolean;
  onError: (error: Error | null) => void;
}

/** Every address here is numeric. Answering at once saves a turn of the event loop, and makes `bind` synchronous. */
function lookup(address: string, _: unknown, found: (error: null, address: string, family: number) => void): void {
  found(null, address, 0);
}

/** Returns a bound `dgram` socket, or throws Node's error. */
export function bind(address: string, binding: Binding, reuseAddr: boolean, listener: Listener): Socket {
  const ipv6 = address.includes(":");
  const ipv6Only = ipv6 && binding.ipv6Only;
  const socket = createSocket({ type: ipv6 ? "udp6" : "udp4", lookup, reuseAddr, ipv6Only }, listener);
  try {
    // With no listener for errors yet, a failure is thrown.
    socket.bind({ address, port: binding.port, exclusive: true });
  } catch (error) {
    socket.close();
    throw error;
  }
  try {
    socket.setRecvBufferSize(RECEIVE_BYTES);
  } catch {
    // Linux gives what it can, but other systems refuse more than their limit. Their default then stays.
  }
  return socket.on("error", binding.onError);
}

/** Puts one of Node's errors in one line that gives the cure, and keeps its `code`. */
export function explain(what: string, error: unknown): Error {
  const { code, message } = error as NodeJS.ErrnoException;
  const causes: Record<string, string> = {
    EADDRINUSE: "the port is in use; stop the program that has it, or choose another port",
    EACCES: "permission is denied; choose a port above 1023",
    EADDRNOTAVAIL: "no interface of this host has that address",
    EAFNOSUPPORT: "this host has no IPv6",
  };
  return Object.assign(new Error(`${what}: ${causes[code ?? ""] ?? message}`, { cause: error }), { code });
}
