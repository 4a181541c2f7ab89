// Builds Moddable apps with the SDK at $MODDABLE. Every output goes to .cache/moddable.
import { spawn } from "node:child_process";
import { createHash } from "node:crypto";
import { existsSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { basename, delimiter, dirname, join, resolve } from "node:path";
import { root } from "../ready.mjs";

export const outputFolder = join(root, ".cache/moddable");

/** An error whose message says it all, so that a command prints it without a stack. */
export class Problem extends Error {}

/** The environment that the SDK's tools need. Throws if the SDK is not there. */
export function sdkEnvironment() {
  const sdk = process.env.MODDABLE;
  if (!sdk) throw new Problem("MODDABLE is not set; install the Moddable SDK and set MODDABLE to its folder");
  const tools = join(sdk, "build/bin", { darwin: "mac", win32: "win" }[process.platform] ?? "lin", "release");
  if (!existsSync(tools)) throw new Problem(`${tools} is missing; build the tools of the Moddable SDK`);
  return { ...process.env, PATH: `${tools}${delimiter}${process.env.PATH}` };
}

/** Runs a tool to its end, and returns what it printed. `signal` ends the tool together with its children. */
export function tool(command, args, { env, cwd, signal } = {}) {
  return new Promise((done, fail) => {
    signal?.throwIfAborted();
    const options = {
      cwd,
      env: { ...sdkEnvironment(), ...env },
      stdio: ["ignore", "pipe", "pipe"],
      detached: !!signal,
    };
    const child = spawn(command, args, options);
    const end = () => process.kill(-child.pid, "SIGTERM");
    signal?.addEventListener("abort", end);
    let output = "";
    for (const stream of [child.stdout, child.stderr]) {
      stream.on("data", (chunk) => {
        output += chunk;
      });
    }
    child.on("error", (error) => fail(new Problem(`cannot run ${command}: ${error.message}`)));
    child.on("exit", () => signal?.removeEventListener("abort", end));
    child.on("close", (status) => {
      if (status === 0) done(output);
      else fail(new Problem(`the build failed:\n${output.trim()}`));
    });
  });
}

/** Runs `work` while no other process holds the lock of that name. The lock ends with this process at the latest. */
export async function locked(name, work, signal) {
  mkdirSync(outputFolder, { recursive: true });
  const args = ["--no-fork", join(outputFolder, `${name}.lock`), "cat"];
  const holder = spawn("flock", args, { stdio: ["pipe", "pipe", "inherit"], signal });
  try {
    await new Promise((held, fail) => {
      holder.on("error", (error) => fail(new Problem(`cannot run flock: ${error.message}`)));
      holder.stdout.once("data", held);
      holder.stdin.on("error", () => {}).write("\n");
    });
    return await work();
  } finally {
    holder.stdin.end();
  }
}

/** The name of the outputs for these manifests. mcconfig's own, the folder's name, would not tell two apps apart. */
export function appName(manifests) {
  const digest = createHash("sha256").update(manifests.join("\n")).digest("hex").slice(0, 8);
  return `${basename(dirname(manifests[0])).replace(/\W/g, "_")}_${digest}`;
}

/** Writes a manifest that includes the given ones and overrides their `config`, and returns its path. */
export function writeManifest(manifests, config) {
  const path = join(outputFolder, "apps", appName(manifests), "manifest.json");
  const text = JSON.stringify({ include: manifests, config });
  mkdirSync(dirname(path), { recursive: true });
  if (!existsSync(path) || readFileSync(path, "utf8") !== text) writeFileSync(path, text, { mode: 0o600 });
  return path;
}

/** Compiles the XS engine, which all apps share, unless that is done. It takes a minute or two the first time. */
export function buildEngine(signal) {
  const args = [
    "-m",
    "-p",
    "lin",
    "-t",
    "build",
    "-o",
    outputFolder,
    join(root, "scripts/moddable/engine/manifest.json"),
  ];
  return locked("engine", () => tool("mcconfig", args, { signal }), signal);
}

/**
 * Builds an app for the simulator in release mode. `config` goes into `mc/config`, and `include` names more manifests.
 * Returns the bytes of the library, since another build may replace the file, and what the tools printed.
 */
export async function buildApp(manifest, { config = {}, include = [], signal } = {}) {
  if (process.platform !== "linux") throw new Problem("this runs the Linux simulator; elsewhere use mcconfig -d -m");
  sdkEnvironment();
  const manifests = [manifest, ...include, "scripts/moddable/manifest.json"].map((path) => resolve(root, path));
  const name = appName(manifests);
  await buildEngine(signal);
  const build = async () => {
    // Without `-t build`, mcconfig ends every simulator on the machine.
    const args = ["-m", "-p", "lin", "-t", "build", "-o", outputFolder, writeManifest(manifests, config)];
    const log = await tool("mcconfig", args, { signal });
    return { library: readFileSync(join(outputFolder, "bin/lin/mc/release", name, "mc.so")), log };
  };
  return locked(name, build, signal);
}

function startDisplay() {
  return new Promise((done, fail) => {
    // With -terminate it ends when its last client does, even if this process is killed.
    const args = ["-displayfd", "3", "-nolisten", "tcp", "-terminate", "-screen", "0", "640x480x24"];
    const server = spawn("Xvfb", args, { stdio: ["ignore", "ignore", "ignore", "pipe"] });
    server.on("error", () => fail(new Problem("there is no display and no Xvfb; install the Debian package xvfb")));
    server.on("exit", (status) => fail(new Problem(`Xvfb ended with status ${status}`)));
    server.stdio[3].once("data", (number) => done({ server, name: `:${String(number).trim()}` }));
  });
}

/**
 * Starts mcsim on a built app, and returns the child process. What it needed is cleared away when it ends.
 * `wrapper` is a command that runs it, such as `["nsenter", ...]`; it must replace itself with mcsim.
 */
export async function startSimulator({ library }, { headless, stdio, env, wrapper = [] }) {
  const display = headless ? await startDisplay() : undefined;
  mkdirSync(outputFolder, { recursive: true });
  const folder = mkdtempSync(join(outputFolder, "run-"));
  writeFileSync(join(folder, "mc.so"), library);
  const [command, ...args] = [...wrapper, "mcsim", join(folder, "mc.so")];
  const child = spawn(command, args, {
    stdio,
    env: {
      ...sdkEnvironment(),
      // Simulators that share a session bus or a settings folder would hand their apps to one another.
      DBUS_SESSION_BUS_ADDRESS: "disabled:",
      XDG_CONFIG_HOME: folder,
      NO_AT_BRIDGE: "1",
      GSETTINGS_BACKEND: "memory",
      ...(display && { DISPLAY: display.name, GDK_BACKEND: "x11" }),
      ...env,
    },
  });
  const clear = () => {
    process.off("exit", clear);
    child.kill("SIGKILL");
    display?.server.kill();
    rmSync(folder, { recursive: true, force: true, maxRetries: 3 });
  };
  process.on("exit", clear);
  child.on("close", clear);
  return child;
}

/** Reads `[EXAMPLE] [--key value | --key=value | --flag]...`. A key such as `--led-pin` becomes `ledPin`. */
export function parseCommand(args) {
  const config = {};
  const names = [];
  for (let i = 0; i < args.length; i++) {
    const [, key, inline] = /^--([a-z][\w-]*)(?:=(.*))?$/is.exec(args[i]) ?? [];
    if (key) {
      const value = inline ?? (i + 1 < args.length && !args[i + 1].startsWith("--") ? args[++i] : true);
      config[key.replace(/-(\w)/g, (_, letter) => letter.toUpperCase())] = value;
    } else if (args[i] === "-h") config.help = true;
    else if (names.push(args[i]) > 1) throw new Problem(`"${args[i]}" is neither the example nor a --flag`);
  }
  if (config.port !== undefined) {
    if (!/^\d{1,5}$/.test(config.port) || Number(config.port) > 65535) {
      throw new Problem(`--port is ${config.port === true ? "empty" : config.port}; give a number from 0 to 65535`);
    }
    config.port = Number(config.port);
  }
  const manifestOf = (name) => join(root, "examples", name, "manifest.json");
  const examples = readdirSync(join(root, "examples")).filter((name) => existsSync(manifestOf(name)));
  const example = names[0] ?? "device";
  if (!examples.includes(example)) throw new Problem(`there is no example "${example}"; choose ${examples.join(", ")}`);
  return { example, examples, manifest: manifestOf(example), config };
}

/** Runs a command's body, and turns a `Problem` into its message and a failing exit status. */
export async function command(body) {
  try {
    await body();
  } catch (error) {
    if (!(error instanceof Problem)) throw error;
    console.error(error.message);
    process.exitCode = 1;
  }
}
