import type { DtlsSocketOptions } from "../options.js";
import { SecureSocket } from "../socket.js";
import { loadAddon } from "./addon.js";

export * from "../api.js";
export { type BuildOptions, buildAddon } from "./addon.js";

/** DTLS 1.2 over another socket, as client and server at once. */
export class DtlsSocket extends SecureSocket {
  /** Throws if an option is bad, or if the addon is not built. The wrapped socket is then left open. */
  constructor(options: DtlsSocketOptions) {
    const Addon = loadAddon();
    super(options, {
      features: Addon.features(),
      open: (...settings) => new Addon(...settings),
      defaults: { associations: 256, handshakes: 32, datagramSize: 16_448, heldBytes: 65_536 },
    });
  }
}
