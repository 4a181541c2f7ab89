// The body of a request, from --payload or --file.
import { createReadStream, fstatSync, openSync, readSync, statSync } from "node:fs";
import { tmpdir } from "node:os";
import { addAbortSignal, type Readable } from "node:stream";
import { Size } from "../../../src/client/enums.js";
import type { SendOptions } from "../../../src/promises/index.js";
import type { Flags } from "./arguments.js";
import { causeOf, Exit, Failure, usage } from "./exit.js";
import { Spool } from "./spool.js";

/** Files under /proc and /sys state a size that they do not have, and never a larger one than this. */
const LARGEST_SPOOLED_FILE = 64 * 1024;

function checkSize(size: number): void {
  if (size > Size.LargestBody) throw usage("the body is longer than 1 GiB, which is the most that blocks can carry");
}

/** A stream is read to its end first, so that its size can be stated, and the upload can start again. */
async function fromStream(stream: Readable, signal: AbortSignal): Promise<SendOptions> {
  const spool = new Spool(tmpdir());
  for await (const chunk of addAbortSignal(signal, stream)) {
    spool.append(chunk);
    checkSize(spool.length);
  }
  return {
    source: (bytes, start, length, offset) => spool.read(bytes.subarray(start, start + length), offset),
    sourceSize: spool.length,
  };
}

function fromFile(path: string): SendOptions {
  const descriptor = openSync(path, "r");
  const { size, mtimeMs } = fstatSync(descriptor);
  checkSize(size);
  return {
    source(bytes, start, length, offset) {
      const count = readSync(descriptor, bytes, start, length, offset);
      const now = offset + length === size ? fstatSync(descriptor) : undefined;
      if (count === length && (now === undefined || (now.mtimeMs === mtimeMs && now.size === size))) return count;
      throw new Failure(Exit.Local, `${path} changed while it was sent, so its last block was held back`);
    },
    sourceSize: size,
  };
}

export async function readBody({ payload, file }: Flags, signal: AbortSignal): Promise<SendOptions> {
  if (file === undefined) return { payload };
  if (payload !== undefined) throw usage("give --payload or --file, not both");
  try {
    if (file === "-") return await fromStream(process.stdin, signal);
    const entry = statSync(file);
    if (entry.isFile() && entry.size > LARGEST_SPOOLED_FILE) return fromFile(file);
    return await fromStream(createReadStream(file), signal);
  } catch (error) {
    if (error instanceof Failure || signal.aborted) throw error;
    throw usage(`cannot read ${file === "-" ? "standard input" : file}: ${causeOf(error)}`);
  }
}
