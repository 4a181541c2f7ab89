// Builds a feature as a 32-bit release app of the Moddable SDK, runs it, and reads its RAM and flash.
import { existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { basename, dirname, join } from "node:path";
import { locked, Problem, tool } from "../moddable/sdk.mjs";
import { root } from "../ready.mjs";
import { features } from "./features.mjs";
import { launcher32 } from "./run32.mjs";

export const SLOT_BYTES = 16;

const output = join(root, ".cache/size");
const host = join(root, "scripts/size/host");
// As firmware is compiled: small, at a fixed address, and with all that nothing calls left out.
const C_FLAGS = `-c -m32 -Os -w -D_RELEASE=1 -fno-pic -fno-strict-aliasing -fno-asynchronous-unwind-tables \
-ffunction-sections -fdata-sections -I${host}`;

const sum = (numbers) => numbers.reduce((total, number) => total + number, 0);
const found = (text, pattern) => Array.from(text.matchAll(pattern), (match) => match[1]);

function writeIfChanged(path, text) {
  mkdirSync(dirname(path), { recursive: true });
  if (!existsSync(path) || readFileSync(path, "utf8") !== text) writeFileSync(path, text);
  return path;
}

function writeApp(name) {
  const { manifests, modules = [], creation } = features[name];
  const own = [`scripts/size/apps/${name}`, ...modules];
  const entry = join(output, "apps", name, "app");
  writeIfChanged(`${entry}.js`, `export { default } from "${own[0]}";\n`);
  const manifest = {
    include: [join(host, "manifest.json"), ...manifests.map((path) => join(root, `${path}.json`))],
    modules: { app: entry, ...Object.fromEntries(own.map((path) => [path, join(root, path)])) },
    preload: ["app", ...own],
    creation,
  };
  return writeIfChanged(join(dirname(entry), "manifest.json"), JSON.stringify(manifest));
}

/** Builds with the SDK's makefile for Linux, but as a program of its own. Returns the folder of the result. */
async function build(name) {
  await tool("mcconfig", ["-p", "lin", "-t", "build", "-o", output, writeApp(name)]);
  const folder = join(output, "tmp/lin/mc/release", name);
  // The XS linker would keep every key of earlier builds that this file lists.
  rmSync(join(folder, "modules/mc.xsi"), { force: true });
  const makefile = join(folder, "makefile");
  const make = (...args) => tool("make", ["-f", makefile, "PKGCONFIG=true", `C_FLAGS=${C_FLAGS}`, ...args]);
  const objects = found(readFileSync(makefile, "utf8"), /^\t\$\(TMP_DIR\)\/(\S+\.c\.o)\\?$/gm);
  const paths = objects.map((object) => join(folder, object));
  await make(...paths);
  const cryptography = new Set(found(await tool("nm", ["-u", ...paths]), / U (_?(?:mbedtls|psa|gnutls)_\w+)/g));
  const standIns = Array.from(cryptography, (symbol) => `-Wl,--defsym=${symbol}=succeed`).join(" ");
  const linking = `-m32 -no-pie -Wl,--gc-sections,-Map=${folder}/map ${standIns}`;
  await make("build", `BIN_DIR=${folder}`, `LINK_OPTIONS=${linking}`, "LINK_LIBRARIES=-lm -lpthread -latomic");
  return folder;
}

/** The bytes that the linker took from each object file. */
function linkedBytes(folder) {
  const map = readFileSync(join(folder, "map"), "utf8");
  const sections = /^ \.(?:text|rodata|data)\S*\s+0x\w+\s+(0x\w+) (\S+\.c\.o)$/gm;
  const kept = map.slice(map.indexOf("Linker script and memory map")).matchAll(sections);
  return Array.from(kept, ([, size, file]) => ({ file, bytes: Number(size) }));
}

/** mc.xs.c holds all that the XS linker made: byte code, preloaded objects and keys. */
async function readFlash(folder) {
  const source = readFileSync(join(folder, "mc.xs.c"), "utf8");
  const sections = await tool("size", ["-A", join(folder, "mc.xs.c.o")]);
  const flash = sum(found(sections, /^\.(?:text|rodata|data)\S*\s+(\d+)/gm).map(Number));
  // Each byte is written as \xNN, and the compiler keeps one of each string, with a zero after it.
  const functions = new Set(found(source, /\.code = \{ \(txByte\*\)"([^"]*)"/g));
  const scripts = found(source, /^static const txU1 gxCode\d+\[(\d+)\] =/gm).map(Number);
  const byteCode = sum(Array.from(functions, (code) => code.length / 4 + 1)) + sum(scripts);
  const names = found(source, /\.key = \{ "(.*)", 0x/g);
  const tables = found(sections, /^\.rodata\.gx(?:Keys|Colors)\s+(\d+)/gm).map(Number);
  const keys = sum(names.map((name) => SLOT_BYTES + name.length + 1)) + sum(tables);

  const ours = found(readFileSync(join(folder, "makefile"), "utf8"), /^\$\(TMP_DIR\)\/\S+\.c\.o: (\S+)/gm)
    .filter((path) => path.startsWith(join(root, "targets")) && !path.includes("gnutls"))
    .map((path) => `${basename(path)}.o`);
  const linked = linkedBytes(folder);
  const bytesOf = (wanted) => sum(linked.filter(({ file }) => wanted(file)).map(({ bytes }) => bytes));
  const engineC = bytesOf((file) => basename(dirname(file)) === "lib");
  const ownC = bytesOf((file) => ours.includes(basename(file)));
  return { flash, byteCode, objects: flash - byteCode - keys, keys, engineC, ownC };
}

async function readRam(name, folder, prefix) {
  const home = mkdtempSync(join(tmpdir(), "static-coap-size-"));
  try {
    const env = { XDG_STATE_HOME: home };
    const [command, ...args] = [...prefix, join(folder, "mc.so")];
    const held = JSON.parse(await tool(command, args, { env }));
    return { ram: held.slots * SLOT_BYTES + held.chunkBytes, ...held };
  } catch (error) {
    throw new Problem(error.message.replace("the build failed", `the app "${name}" failed`));
  } finally {
    rmSync(home, { recursive: true });
  }
}

/**
 * Measures features by name. Returns for each its `whole` app, and what it `adds` to the app that it is measured over.
 * The first call compiles the engine, which takes a minute.
 */
export function measure(names) {
  const { prefix, missing } = launcher32();
  if (missing) throw new Problem(missing);
  const apps = new Map();
  function whole(name) {
    const read = async (folder) => ({ ...(await readRam(name, folder, prefix)), ...(await readFlash(folder)) });
    if (!apps.has(name)) apps.set(name, build(name).then(read));
    return apps.get(name);
  }

  async function one(name) {
    const { over } = features[name];
    const [{ stackSlots, machine, ...app }, base] = await Promise.all([whole(name), whole(over)]);
    const adds = Object.fromEntries(Object.keys(app).map((key) => [key, app[key] - base[key]]));
    return [name, { over, adds, whole: { ...app, stackSlots, machine } }];
  }

  return locked("size", async () => {
    // Alone, since it compiles what the others share.
    await whole("empty");
    return Object.fromEntries(await Promise.all(names.map(one)));
  });
}
