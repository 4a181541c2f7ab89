/** The C core, as each target binds it. */
export interface Engine {
  /** Answers a `Question` from within a call. It must not throw. */
  ask: (question: number, slot: number) => boolean;
  /** Runs an `Op` on the session in a slot. Returns a length, a number or an `Outcome`. */
  call(op: number, slot: number, value: number, bytes?: Uint8Array, start?: number, length?: number): number;
  /** Frees all C memory. Every later call is `Invalid`. */
  release(): void;
}

/** What differs between targets. */
export interface Target {
  /** The `Feature` bits of the C core. */
  features: number;
  open(flags: number, slots: number, datagramSize: number, mtu: number, maxDepth: number): Engine;
  defaults: { associations: number; handshakes: number; datagramSize: number; heldBytes: number };
}
