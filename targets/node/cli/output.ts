// Where results go: standard output, or --output.
import { randomUUID } from "node:crypto";
import * as fs from "node:fs";
import { open } from "node:fs/promises";
import { tmpdir } from "node:os";
import { basename, dirname, isAbsolute, join, sep } from "node:path";
import { StringDecoder } from "node:string_decoder";
import { isatty } from "node:tty";
import { causeOf, Exit, Failure, usage } from "./exit.js";
import { printable } from "./terminal.js";

type Pieces = Iterable<Uint8Array>;

export interface Output {
  /** Where to keep a body until it is whole. */
  readonly spoolFolder: string;
  /** Writes one whole result, and resolves once the system has it. A file is replaced by the first, and then grows. */
  write(pieces: Pieces): Promise<void>;
}

/** Whoever reads the output wants no more, as `head` does. */
export class ReaderGone extends Error {}

/** Escapes control characters, and ends the last line so that the prompt does not join it. */
function* forTerminal(pieces: Pieces): Pieces {
  const decoder = new StringDecoder();
  let last = "\n";
  for (const piece of pieces) {
    const text = decoder.write(piece as Buffer);
    last = text.at(-1) ?? last;
    yield Buffer.from(printable(text));
  }
  const rest = decoder.end();
  if (rest !== "" || last !== "\n") yield Buffer.from(`${rest}\n`);
}

function failure(name: string, error: unknown): Error {
  if ((error as NodeJS.ErrnoException).code === "EPIPE") return new ReaderGone();
  return new Failure(Exit.Local, `cannot write to ${name}: ${causeOf(error)}`);
}

function standardStream(stream: NodeJS.WriteStream): Output {
  return {
    spoolFolder: tmpdir(),
    async write(pieces) {
      try {
        for (const piece of stream.isTTY ? forTerminal(pieces) : pieces) {
          await new Promise<void>((done, fail) => stream.write(piece, (error) => (error ? fail(error) : done())));
        }
      } catch (error) {
        throw failure("standard output", error);
      }
    },
  };
}

/** A device or a named pipe is written to, never replaced. */
function special(path: string): Output {
  let opened: ReturnType<typeof open> | undefined;
  return {
    spoolFolder: tmpdir(),
    async write(pieces) {
      try {
        opened ??= open(path, fs.constants.O_WRONLY);
        const handle = await opened;
        for (const piece of isatty(handle.fd) ? forTerminal(pieces) : pieces) await handle.writeFile(piece);
      } catch (error) {
        throw failure(path, error);
      }
    },
  };
}

/** It is synchronous, so that no signal is acted on while the draft has a name. Returns the open file. */
function replace(path: string, pieces: Pieces): number {
  const old = fs.statSync(path, { throwIfNoEntry: false });
  const draft = join(dirname(path), `.static-coap-${randomUUID()}`);
  const descriptor = fs.openSync(draft, "wx", old ? 0o600 : 0o666);
  try {
    for (const piece of pieces) fs.writeFileSync(descriptor, piece);
    if (old) inherit(descriptor, old);
    fs.fsyncSync(descriptor);
    fs.renameSync(draft, path);
    return descriptor;
  } catch (error) {
    fs.rmSync(draft, { force: true });
    throw error;
  }
}

function inherit(descriptor: number, { uid, gid, mode }: fs.Stats): void {
  // Only root can give a file away, and some file systems have neither owners nor modes.
  const steps = [
    () => fs.fchownSync(descriptor, -1, gid),
    () => fs.fchownSync(descriptor, uid, -1),
    () => fs.fchmodSync(descriptor, mode & 0o777),
  ];
  for (const step of steps) {
    try {
      step();
    } catch {}
  }
}

function plainFile(path: string): Output {
  let descriptor: number | undefined;
  return {
    spoolFolder: dirname(path),
    async write(pieces) {
      try {
        if (descriptor === undefined) descriptor = replace(path, pieces);
        else for (const piece of pieces) fs.writeFileSync(descriptor, piece);
      } catch (error) {
        throw failure(path, error);
      }
    },
  };
}

/** The file that a path names, through symbolic links, even if it is not there yet. `stat` has ruled a loop out. */
function followLinks(path: string): string {
  const folder = fs.realpathSync.native(dirname(path));
  const file = join(folder, basename(path));
  if (!fs.lstatSync(file, { throwIfNoEntry: false })?.isSymbolicLink()) return file;
  const target = fs.readlinkSync(file);
  return followLinks(isAbsolute(target) ? target : folder + sep + target);
}

/** Checks that the output can be written, before anything is sent. It changes nothing. */
export function openOutput(path: string | undefined): Output {
  if (path === undefined || path === "-") return standardStream(process.stdout);
  try {
    const entry = fs.statSync(path, { throwIfNoEntry: false });
    if (entry?.isDirectory() || path.endsWith(sep)) throw new Error("it is a folder; name a file");
    for (const stream of [process.stdout, process.stderr]) {
      // Such as /dev/stdout, which may be a file that the shell appends to.
      const { dev, ino } = fs.fstatSync(stream.fd);
      if (entry?.dev === dev && entry.ino === ino && ino !== 0) return standardStream(stream);
    }
    if (entry) fs.accessSync(path, fs.constants.W_OK);
    if (entry && !entry.isFile()) return special(path);
    const file = followLinks(path);
    fs.accessSync(dirname(file), fs.constants.W_OK);
    return plainFile(file);
  } catch (error) {
    throw usage(`cannot write to ${path}: ${causeOf(error)}`);
  }
}
