import { spawnSync } from "node:child_process";
import { createHash, randomUUID } from "node:crypto";
import { accessSync, constants, existsSync, mkdirSync, readFileSync, realpathSync, renameSync, rmSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join, resolve } from "node:path";
import type { Engine } from "../engine.js";

/** What the addon exports. */
export interface Addon {
  new (flags: number, slots: number, datagramSize: number, mtu: number, maxDepth: number): Engine;
  features(): number;
}

/** How the addon is built. */
export interface BuildOptions {
  /** Builds it even if it is there. */
  force?: boolean;
}

const COMMAND = "npx static-coap build-dtls";
const SOURCES = ["core/dtls-core.c", "core/dtls-mbedtls.c", "core/dtls-x509.c", "core/dtls-gnutls.c", "node/addon.c"];
const HEADERS = ["core/dtls-core.h", "core/dtls-backend.h"];

function inPackage(...parts: string[]): string {
  return join(dirname(createRequire(import.meta.url).resolve("static-coap/package.json")), ...parts);
}

function source(name: string): string {
  return inPackage("targets/dtls", name);
}

/** The name holds a hash of the C sources, so that an addon of another version is never loaded. */
function addonPath(): string {
  const hash = createHash("sha256");
  for (const name of [...SOURCES, ...HEADERS]) hash.update(readFileSync(source(name)));
  const name = `dtls-${process.platform}-${process.arch}-${hash.digest("hex").slice(0, 12)}.node`;
  return resolve(process.env.STATIC_COAP_ADDON_DIR || inPackage(".cache"), name);
}

function words(variable: string): string[] {
  return process.env[variable]?.split(/\s+/).filter(Boolean) ?? [];
}

function compile(flags: string[], input = "") {
  const [compiler = "cc", ...prefix] = words("CC");
  return spawnSync(compiler, [...prefix, ...flags], { input, encoding: "utf8" });
}

function nodeHeaders(): string[] {
  const prefixes = [process.env.npm_config_nodedir, dirname(dirname(realpathSync(process.execPath))), "/usr"];
  const folders = prefixes.flatMap((prefix) => (prefix ? [join(prefix, "include/node")] : []));
  return folders.filter((folder) => existsSync(join(folder, "node_api.h"))).map((folder) => `-I${folder}`);
}

/** The Debian packages whose headers the compiler cannot find. */
function missingPackages(flags: string[]): string[] {
  const needed = [
    ["stdlib.h", "build-essential"],
    ["node_api.h", "libnode-dev"],
    ["mbedtls/ssl.h", "libmbedtls-dev"],
    ...(process.platform === "linux" ? [["gnutls/dtls.h", "libgnutls28-dev"]] : []),
  ];
  const lacks = (header: string) => compile([...flags, "-E", "-x", "c", "-"], `#include <${header}>\n`).status !== 0;
  if (lacks("stdlib.h")) {
    const folders = flags.map((flag) => flag.slice(2)).concat("/usr/include");
    return needed
      .filter(([header], index) => index === 0 || !folders.some((folder) => existsSync(join(folder, header))))
      .map(([, name]) => name);
  }
  return needed.filter(([header]) => lacks(header)).map(([, name]) => name);
}

let loaded: Addon | undefined;

/**
 * Compiles the addon that `DtlsSocket` needs, unless it is there, and returns its path. It goes in the package's
 * `.cache`, or in `STATIC_COAP_ADDON_DIR`. `CC`, `CFLAGS` and `LDFLAGS` are obeyed. Throws with what to install.
 */
export function buildAddon({ force = false }: BuildOptions = {}): string {
  const path = addonPath();
  if (!force && existsSync(path) && canLoad(path)) return path;
  if (process.platform === "win32") throw new Error("the DTLS addon does not build on Windows; use WSL");
  try {
    mkdirSync(dirname(path), { recursive: true });
    accessSync(dirname(path), constants.W_OK);
  } catch (cause) {
    throw new Error(`cannot write to ${dirname(path)}; set STATIC_COAP_ADDON_DIR to a folder of your own`, { cause });
  }
  // Built under another name and then renamed, so that no process ever loads half of it.
  const partial = `${path}.${randomUUID()}`;
  const flags = [...nodeHeaders(), ...words("CFLAGS")];
  const system =
    process.platform === "linux" ? ["-lgnutls"] : process.platform === "darwin" ? ["-undefined", "dynamic_lookup"] : [];
  const libraries = [...words("LDFLAGS"), "-lmbedtls", "-lmbedx509", "-lmbedcrypto", ...system];
  const basics = ["-shared", "-fPIC", "-O2", "-Wall", "-fvisibility=hidden", "-o", partial];
  const result = compile([...basics, ...flags, ...SOURCES.map(source), ...libraries]);
  if (result.status === 0) {
    renameSync(partial, path);
    return path;
  }
  rmSync(partial, { force: true });
  const missing = missingPackages(flags);
  if (missing.length === 0) throw new Error(`the DTLS addon did not compile:\n${result.stderr}`);
  throw new Error(`the DTLS addon needs more to build. On Debian or Ubuntu: sudo apt install ${missing.join(" ")}`);
}

function open(path: string): Addon {
  return createRequire(import.meta.url)(path);
}

/** An addon stops loading when the system's TLS libraries change their major version. */
function canLoad(path: string): boolean {
  try {
    return typeof open(path) === "function";
  } catch {
    return false;
  }
}

export function loadAddon(): Addon {
  if (loaded) return loaded;
  const path = addonPath();
  if (!existsSync(path)) throw new Error(`DTLS needs an addon that is not built yet; run: ${COMMAND}`);
  try {
    loaded = open(path);
  } catch (cause) {
    throw new Error(`the DTLS addon does not load (${(cause as Error).message}); run: ${COMMAND}`, { cause });
  }
  return loaded;
}
