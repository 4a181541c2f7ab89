import { formatPeer } from "static-coap/address";
import { dumpDatagram } from "static-coap/dump";

/** An `onDatagram` that gives `print` one line for each datagram. It allocates. */
export const logDatagrams = (print) => (sending, bytes, start, length, peer) =>
  print(`${sending ? "to  " : "from"} ${formatPeer(peer)} ${dumpDatagram(bytes, start, length)}`);

/** An `onError` that gives `print` one line for each handler that fails. It allocates. */
export const logErrors = (print) => (error, resource) => print(`${resource.path} failed: ${error}`);
