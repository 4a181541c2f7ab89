// Builds the XS test host in .cache/xs. Each product is named by a hash of its inputs and appears by one rename, so
// checkouts and parallel runs can share the folder.
import { execFile } from "node:child_process";
import { createHash } from "node:crypto";
import * as fs from "node:fs";
import { availableParallelism } from "node:os";
import { dirname, join, resolve } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { promisify } from "node:util";
import { root } from "../../../scripts/ready.mjs";

// Only the C sources in this package are used. It is not installed, which would add a hundred packages.
const SOURCES = "@agoric/xsnap@0.15.0";
const SHA512 = "ZBm4DZxbtfacxMHVVdJjZi0Y8zOxN77vpu1WwI5RWfPkaRh0aHkz/dVdTGKXalDNzWfz183lljKxlxl3/h0n+A==";
const NOT_NEEDED = ["xsSnapshot.c", "xsLockdown.c"];
const LONGEST_BUILD_MS = 10 * 60_000;

const here = join(root, "test/xs/host");
const cache = join(root, ".cache/xs");
const compiler = process.env.CC ?? "cc";
const execute = promisify(execFile);

function isBeingMade(lock) {
  try {
    process.kill(Number(fs.readlinkSync(lock)), 0);
    return Date.now() - fs.lstatSync(lock).mtimeMs < LONGEST_BUILD_MS;
  } catch {
    return false;
  }
}

/** Returns the folder that `make` fills for these inputs. The lock only saves work: two makers do no harm. */
async function cached(name, inputs, make) {
  const hash = createHash("sha256").update(JSON.stringify(inputs)).digest("hex").slice(0, 16);
  const folder = join(cache, `${name}-${hash}`);
  const lock = `${folder}.lock`;
  fs.mkdirSync(cache, { recursive: true });
  for (;;) {
    if (fs.existsSync(folder)) return folder;
    try {
      fs.symlinkSync(String(process.pid), lock);
      break;
    } catch (error) {
      if (error.code !== "EEXIST") throw error;
      if (isBeingMade(lock)) await sleep(200);
      else fs.rmSync(lock, { force: true });
    }
  }
  const draft = fs.mkdtempSync(`${folder}.draft-`);
  try {
    await make(draft);
    if (!fs.existsSync(folder)) fs.renameSync(draft, folder);
    return folder;
  } finally {
    fs.rmSync(draft, { recursive: true, force: true });
    fs.rmSync(lock, { force: true });
  }
}

async function fetchSources(folder) {
  await execute("npm", ["pack", SOURCES, "--silent", "--ignore-scripts", "--pack-destination", folder], { cwd: root });
  const archive = join(folder, fs.readdirSync(folder)[0]);
  const digest = createHash("sha512").update(fs.readFileSync(archive)).digest("base64");
  if (digest !== SHA512) throw new Error(`${SOURCES} has the SHA-512 ${digest}, not the pinned ${SHA512}`);
  await execute("tar", ["-xzf", archive, "--strip-components=3", "package/moddable/xs"], { cwd: folder });
  fs.rmSync(archive);
}

const read = (path) => fs.readFileSync(path, "utf8");

/**
 * Returns the path of a host program, which it builds if it must. All options are for adding C:
 *
 * - `sources`: C files, from the root of the checkout. They can include `xs.h` or `xsmc.h`.
 * - `functions`: names of `void name(xsMachine *the)` in them, which become global functions.
 * - `flags`: for compiling and linking them, such as `-lmbedcrypto` or `-fsanitize=address`.
 * - `engineFlags`: for XS itself as well, such as `-m32`.
 */
export async function buildHost({ sources = [], functions = [], flags = [], engineFlags = [] } = {}) {
  const xs = await cached("sources", SHA512, fetchSources);
  const settings = ["-O1", "-fno-strict-aliasing", "-DINCLUDE_XSPLATFORM", '-DXSPLATFORM="platform.h"', ...engineFlags];
  settings.push("-DmxParse=1", "-DmxRun=1", "-DmxBoundsCheck=1", "-DmxMinusZero=1");
  settings.push("-DmxRegExpUnicodePropertyEscapes=1", "-DmxStringNormalize=1");
  const includes = [here, ...["includes", "platforms", "sources"].map((name) => join(xs, name))];
  const common = [...settings, ...includes.flatMap((folder) => ["-isystem", folder])];

  const engineInputs = [SHA512, compiler, process.arch, settings, read(join(here, "platform.h"))];
  const engine = await cached("engine", engineInputs, async (cwd) => {
    const queue = fs.readdirSync(join(xs, "sources")).filter((name) => /\.c$/.test(name) && !NOT_NEEDED.includes(name));
    async function worker() {
      while (queue.length > 0)
        await execute(compiler, [...common, "-w", "-c", join(xs, "sources", queue.pop())], { cwd });
    }
    await Promise.all(Array.from({ length: availableParallelism() }, worker));
  });

  const files = [join(here, "host.c"), ...sources.map((source) => resolve(root, source))];
  const headers = files.flatMap((file) => {
    const beside = fs.readdirSync(dirname(file)).filter((name) => name.endsWith(".h"));
    return beside.map((name) => join(dirname(file), name));
  });
  const hostInputs = [engineInputs, functions, flags, [...files, ...headers].map(read)];
  const host = await cached("host", hostInputs, async (folder) => {
    const objects = fs.readdirSync(engine).map((name) => join(engine, name));
    const extras = `-DEXTRA_FUNCTIONS=${functions.map((name) => `F(${name})`).join(" ")}`;
    const output = ["-lm", "-lpthread", "-o", join(folder, "host")];
    await execute(compiler, [...common, "-Wall", extras, ...files, ...objects, ...flags, ...output], { cwd: root });
  });
  return join(host, "host");
}
