import { equalBytes, Peer, readText } from "../../src/index.js";
import type { Engine } from "./engine.js";
import { DtlsCause, DtlsMode, Field, Op, Phase, Size } from "./enums.js";
import { explain } from "./explain.js";

/** Reads a field of a session into a new array. */
export function readField(engine: Engine, slot: number, field: number): Uint8Array {
  const bytes = new Uint8Array(Math.max(engine.call(Op.Get, slot, field), 0));
  engine.call(Op.Get, slot, field, bytes, 0, bytes.length);
  return bytes;
}

/** A security association. The object is reused once `onClosed` or `onFailed` has returned, so copy what you keep. */
export class Association {
  /** Who it is with. The address stays as it was at the handshake, even if a connection id lets the peer move. */
  readonly peer = new Peer();
  /** @internal */
  phase: number = Phase.Free;
  /** @internal */
  readonly slot: number;
  /** @internal Where datagrams go: `peer`'s address unless it has moved, with no association. */
  readonly route = new Peer();
  /** @internal The next in its bucket of the address table. */
  next: Association | undefined = undefined;
  /** @internal When it was last in use or, in a handshake, when the peer was last heard. */
  activeAt = 0;
  /** @internal The low 32 bits of the highest record number that was authentic. */
  newestRecord = 0;
  /** @internal Datagrams sent since the last one came, up to 4. */
  unanswered = 0;
  /** Whether we began the handshake. */
  isClient = false;
  /** @internal */
  unansweredSince = 0;
  /** @internal */
  connectionId = 0;
  /** @internal Part of the ClientHello's random value, which tells a repeated hello from a new one. */
  hello = 0;
  /** @internal */
  retransmitAt = 0;
  /** @internal */
  retransmitMs = 0;
  /** @internal */
  giveUpAt = 0;
  /** @internal */
  wasConnected = false;
  mode: DtlsMode = DtlsMode.None;
  /**
   * In its first `identityLength` bytes: the pre-shared key's identity, the common name of the peer's certificate, or
   * the SHA-256 of its raw key in hexadecimal. It is only a claim until the handshake is complete.
   */
  readonly identityBytes = new Uint8Array(Size.Identity);
  /** 0 if the peer was not verified, or its certificate has no common name of up to 128 bytes. */
  identityLength = 0;
  cause: DtlsCause = DtlsCause.None;
  /** With `DtlsCause.Alert`, the alert's number (RFC 5246 §7.2). */
  alert = 0;
  /** The TLS library's code for the failure, or 0. */
  errorCode = 0;
  /** With `DtlsCause.CallbackFailed`, the error. */
  thrown: unknown = undefined;
  private readonly engine: Engine;

  /** @internal */
  constructor(engine: Engine, slot: number) {
    this.engine = engine;
    this.slot = slot;
  }

  /** Whether the handshake is complete and the association has not ended. */
  get connected(): boolean {
    return this.phase === Phase.Established;
  }

  /** Whether the peer's identity is exactly these bytes. */
  hasIdentity(identity: Uint8Array): boolean {
    const length = this.identityLength;
    return length > 0 && length === identity.length && equalBytes(this.identityBytes, 0, identity, 0, length);
  }

  /** The peer's identity as text. Allocates. */
  get identity(): string {
    return readText(this.identityBytes, 0, this.identityLength);
  }

  /** The name that the client asked for, or "". It is "" too once the association has ended. Allocates. */
  get serverName(): string {
    return readText(readField(this.engine, this.slot, Field.ServerName));
  }

  /** The cause in words, with its cure where there is one. It never holds a key. Allocates. */
  get reason(): string {
    return explain(this);
  }

  /** @internal */
  readIdentity(): void {
    this.mode = this.engine.call(Op.Get, this.slot, Field.Mode);
    this.identityLength = this.engine.call(Op.Get, this.slot, Field.Identity, this.identityBytes, 0, Size.Identity);
  }
}
