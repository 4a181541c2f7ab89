import type { Engine } from "../engine.js";
import type { DtlsSocketOptions } from "../options.js";
import { SecureSocket } from "../socket.js";

export * from "../api.js";

// The XS compiler binds these to C: a method whose whole body is `native(name).call(...)` becomes the C function.
declare function Native(destructor: string): new () => object;
declare function native<Result = void>(name: string): (this: unknown, ...parameters: unknown[]) => Result;

const HostObject: new () => object = Native("xs_coap_dtls_destructor");

class NativeEngine extends HostObject implements Engine {
  declare ask: Engine["ask"];

  static features(): number {
    // biome-ignore lint/complexity/noThisInStatic: the XS compiler wants exactly this form
    return native<number>("xs_coap_dtls_features").call(this);
  }

  call(op: number, slot: number, value: number, bytes?: Uint8Array, start?: number, length?: number): number {
    return native<number>("xs_coap_dtls_call").call(this, op, slot, value, bytes, start, length);
  }

  open(flags: number, slots: number, datagramSize: number, mtu: number, maxDepth: number): this {
    return native<this>("xs_coap_dtls_open").call(this, flags, slots, datagramSize, mtu, maxDepth);
  }

  release(): void {
    native("xs_coap_dtls_release").call(this);
  }
}

/** DTLS 1.2 over another socket, as client and server at once. It allocates only to call a key or validate callback. */
export class DtlsSocket extends SecureSocket {
  /** Throws if an option is bad. The wrapped socket is then left open. */
  constructor(options: DtlsSocketOptions) {
    super(options, {
      features: NativeEngine.features(),
      open: (...settings) => new NativeEngine().open(...settings),
      defaults: { associations: 4, handshakes: 2, datagramSize: 1500, heldBytes: 1280 },
    });
  }
}
