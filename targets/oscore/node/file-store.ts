import * as fs from "node:fs";
import { dirname, join, resolve } from "node:path";
import type { OscoreStore, StoredState } from "../../../src/oscore/index.js";
import { lock, unlock } from "./lock.js";

/** Far more than any version of the state takes. */
const LARGEST_STATE = 4096;

function withFile(path: string, flags: string, use: (descriptor: number) => void): void {
  const descriptor = fs.openSync(path, flags, 0o600);
  try {
    use(descriptor);
  } finally {
    fs.closeSync(descriptor);
  }
}

/** Makes a folder's entries survive a power cut. On Windows, Node has no way to do that. */
function syncFolder(folder: string): void {
  if (process.platform !== "win32") withFile(folder, "r", fs.fsyncSync);
}

class StateFile implements StoredState {
  readonly location: string;
  failure = "";
  private lockFile: string | undefined;
  /** What the file holds, unless someone else has changed it. */
  private expected: Buffer | undefined = undefined;

  constructor(location: string) {
    this.location = location;
    this.lockFile = lock(location);
  }

  read(): Uint8Array | undefined {
    try {
      this.expected = this.contents();
      return this.expected;
    } catch (error) {
      throw new Error(`cannot read the OSCORE state in ${this.location}: ${(error as Error).message}`);
    }
  }

  write(record: Uint8Array): boolean {
    const draft = `${this.location}.new`;
    try {
      if (this.lockFile === undefined) throw new Error("it is closed");
      // The lock cannot see a process on another machine or in another container, but its writes show.
      const found = this.contents();
      if (found && !this.expected?.equals(found)) throw new Error("another process has changed it");
      withFile(draft, "w", (descriptor) => {
        fs.writeFileSync(descriptor, record);
        fs.fsyncSync(descriptor);
      });
      fs.renameSync(draft, this.location);
      this.expected = Buffer.from(record);
      syncFolder(dirname(this.location));
      return true;
    } catch (error) {
      this.failure = (error as Error).message;
      return false;
    }
  }

  close(): void {
    if (this.lockFile !== undefined) unlock(this.lockFile);
    this.lockFile = undefined;
  }

  private contents(): Buffer | undefined {
    const entry = fs.lstatSync(this.location, { throwIfNoEntry: false });
    if (entry === undefined) return undefined;
    // A rename would replace a link, and leave the state that it points to behind.
    if (!entry.isFile()) throw new Error("it is not a plain file");
    if (entry.size > LARGEST_STATE) throw new Error(`it has ${entry.size} bytes, and so is no state`);
    return fs.readFileSync(this.location);
  }
}

/** Keeps the state of each security context in a file of its own, which it locks and replaces atomically. */
export class FileStore implements OscoreStore {
  private readonly folder: string;

  /** Makes the folder if it is missing. */
  constructor(folder: string) {
    if (typeof folder !== "string" || folder === "") throw new TypeError("folder is missing; give the path of one");
    this.folder = resolve(folder);
    try {
      const first = fs.mkdirSync(this.folder, { recursive: true, mode: 0o700 });
      for (let made = this.folder; first !== undefined && made.length >= first.length; made = dirname(made)) {
        syncFolder(dirname(made));
      }
    } catch (error) {
      throw new Error(`cannot keep OSCORE state in ${this.folder}: ${(error as Error).message}`);
    }
  }

  open(name: string): StoredState {
    return new StateFile(join(this.folder, `oscore-${name}.state`));
  }
}
