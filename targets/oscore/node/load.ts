import { readFileSync, realpathSync, statSync } from "node:fs";
import { dirname } from "node:path";
import type { CoapEndpoint } from "../../../src/index.js";
import { type ContextSettings, Oscore, type OscoreOptions } from "../../../src/oscore/index.js";
import { nodeCrypto } from "./crypto.js";
import { FileStore } from "./file-store.js";
import { parseSettings } from "./settings-file.js";

const LARGEST_FILE = 1 << 20;

function read(file: string): Buffer {
  try {
    const entry = statSync(file);
    if (!entry.isFile()) throw new Error("it must be a plain file, since the state is kept beside it");
    if (entry.size > LARGEST_FILE) throw new Error(`it has ${entry.size} bytes; the largest is ${LARGEST_FILE}`);
    return readFileSync(file);
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException;
    throw new Error(
      `cannot read the OSCORE settings in ${file}: ${code === "ENOENT" ? "there is no such file" : message}`,
    );
  }
}

/**
 * Gives an endpoint OSCORE with the contexts of a settings file, and returns their numbers in the file's order. Their
 * state is kept in the file's folder, unless `options` has another store. Allocates. What it throws is fit to print.
 */
export function loadOscore(
  endpoint: CoapEndpoint,
  file: string,
  options: Partial<OscoreOptions> = {},
): { oscore: Oscore; contexts: number[] } {
  const sections = parseSettings(read(file), file);
  const oscore = new Oscore(endpoint, {
    ...options,
    crypto: options.crypto ?? nodeCrypto,
    store: options.store ?? new FileStore(dirname(realpathSync(file))),
    contexts: options.contexts ?? sections.length,
  });
  const contexts = sections.map(({ line, settings }) => {
    try {
      return oscore.add(settings as ContextSettings);
    } catch (error) {
      oscore.close();
      throw new Error(`${file}, context at line ${line}: ${(error as Error).message}`);
    }
  });
  return { oscore, contexts };
}
