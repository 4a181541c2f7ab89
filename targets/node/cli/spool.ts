import { randomUUID } from "node:crypto";
import { openSync, readSync, unlinkSync, writeSync } from "node:fs";
import { join } from "node:path";
import { causeOf, Exit, Failure } from "./exit.js";

const HELD_BYTES = 64 * 1024;

/** Bytes that are kept until they are known to be whole: the last few in memory, the rest in a file with no name. */
export class Spool {
  private readonly folder: string;
  private readonly held = Buffer.alloc(HELD_BYTES);
  private heldLength = 0;
  private descriptor: number | undefined = undefined;
  private storedLength = 0;

  constructor(folder: string) {
    this.folder = folder;
  }

  get length(): number {
    return this.storedLength + this.heldLength;
  }

  append(bytes: Uint8Array): void {
    for (let at = 0; at < bytes.length; ) {
      if (this.heldLength === HELD_BYTES) this.store();
      const part = bytes.subarray(at, at + HELD_BYTES - this.heldLength);
      this.held.set(part, this.heldLength);
      this.heldLength += part.length;
      at += part.length;
    }
  }

  clear(): void {
    this.heldLength = this.storedLength = 0;
  }

  /** Fills `target` from `offset` on, and returns how many bytes there were. */
  read(target: Uint8Array, offset: number): number {
    const stored = Math.max(0, Math.min(target.length, this.storedLength - offset));
    if (stored > 0) readSync(this.descriptor as number, target, 0, stored, offset);
    const from = Math.max(0, offset - this.storedLength);
    return stored + this.held.copy(target, stored, Math.min(from, this.heldLength), this.heldLength);
  }

  /** Its bytes in pieces, each valid until the next is asked for. */
  *[Symbol.iterator](): Generator<Uint8Array> {
    const piece = Buffer.alloc(Math.min(HELD_BYTES, this.length));
    for (let offset = 0; offset < this.length; offset += piece.length)
      yield piece.subarray(0, this.read(piece, offset));
  }

  private store(): void {
    try {
      if (this.descriptor === undefined) {
        // Without a name, the file goes with the process, however that ends.
        const path = join(this.folder, `.static-coap-${randomUUID()}`);
        this.descriptor = openSync(path, "wx+", 0o600);
        unlinkSync(path);
      }
      for (let at = 0; at < HELD_BYTES; ) {
        at += writeSync(this.descriptor, this.held, at, HELD_BYTES - at, this.storedLength + at);
      }
    } catch (error) {
      throw new Failure(Exit.Local, `cannot keep a temporary file in ${this.folder}: ${causeOf(error)}`);
    }
    this.storedLength += HELD_BYTES;
    this.heldLength = 0;
  }
}
