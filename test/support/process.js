// Child processes for tests. Each is bounded in time, and is ended by its own id.
import { spawn, spawnSync } from "node:child_process";
import { createSocket } from "node:dgram";
import { once } from "node:events";
import { readlinkSync } from "node:fs";
import { networkInterfaces } from "node:os";
import { setTimeout as sleep } from "node:timers/promises";
import { root } from "../../scripts/ready.mjs";
import { program } from "./needs.js";

const running = new Set();
process.on("exit", () => {
  for (const signal of running) signal("SIGKILL");
});
for (const name of ["SIGINT", "SIGTERM"]) process.once(name, () => process.exit(1));

/** Resolves to the first truthy value of `condition`, and throws if there is none in time. */
export async function until(what, condition, limitMs = 10_000) {
  const deadline = Date.now() + limitMs;
  for (;;) {
    const value = await condition();
    if (value) return value;
    if (Date.now() > deadline) throw new Error(`gave up waiting for ${typeof what === "function" ? what() : what}`);
    await sleep(5);
  }
}

/**
 * Starts a program in the root of the checkout, with `spawn`'s options, `input` and `limitMs`. Returns:
 *
 * - `stdout`, `stderr` and `bytes` (standard output, undecoded), so far, and `pid`;
 * - `waitFor(pattern)`, which resolves to its match in either stream;
 * - `exited`, which resolves to `{ status, signal, stdout, stderr, bytes }`;
 * - `stop(signal)`, which ends it and all that it started, and resolves as `exited` does.
 */
export function start(command, args = [], { input, limitMs = 60_000, ...options } = {}) {
  const child = spawn(command, args, { cwd: root, detached: true, ...options });
  const output = [];
  const errors = [];
  child.stdout.on("data", (chunk) => output.push(chunk));
  child.stderr.on("data", (chunk) => errors.push(chunk));
  child.on("error", (error) => errors.push(Buffer.from(error.message)));
  // A program may end without reading its input.
  child.stdin.on("error", () => {}).end(input);

  function signal(name) {
    try {
      if (running.has(signal) && child.pid) process.kill(-child.pid, name);
    } catch (error) {
      if (error.code !== "ESRCH") throw error;
    }
  }
  running.add(signal);
  const limit = setTimeout(signal, limitMs, "SIGKILL");

  const handle = {
    pid: child.pid,
    get bytes() {
      return Buffer.concat(output);
    },
    get stdout() {
      return handle.bytes.toString();
    },
    get stderr() {
      return Buffer.concat(errors).toString();
    },
    exited: new Promise((done) => {
      child.on("close", (status, name) => {
        running.delete(signal);
        clearTimeout(limit);
        done({ status, signal: name, stdout: handle.stdout, stderr: handle.stderr, bytes: handle.bytes });
      });
    }),
    waitFor(pattern) {
      const what = () => `${pattern} from ${command}, which printed:\n${handle.stdout}${handle.stderr}`;
      function match() {
        const found = pattern.exec(handle.stdout) ?? pattern.exec(handle.stderr);
        if (!found && !running.has(signal)) throw new Error(`it ended without ${what()}`);
        return found;
      }
      return until(what, match, limitMs);
    },
    stop(name = "SIGTERM") {
      signal(name);
      return handle.exited;
    },
  };
  return handle;
}

/** Runs a program to its end. Resolves to `{ status, signal, stdout, stderr, bytes }`. */
export function execute(command, args, options) {
  return start(command, args, options).exited;
}

/** A UDP port that was free a moment ago, for a program that cannot pick its own. */
export async function freePort(address = "127.0.0.1") {
  const socket = createSocket(address.includes(":") ? "udp6" : "udp4").bind(0, address);
  await once(socket, "listening");
  const { port } = socket.address();
  await new Promise((closed) => socket.close(closed));
  return port;
}

export const hasIPv6 = Object.values(networkInterfaces()).some((all) => all.some(({ address }) => address === "::1"));

/** The loopback addresses that this machine has. */
export const loopbacks = hasIPv6 ? ["127.0.0.1", "::1"] : ["127.0.0.1"];

/** For `needs`: whether a test can make network namespaces with `unshare -rn`, and links in them. */
export function namespaces() {
  const missing = program("ip", "iproute2") ?? program("unshare", "util-linux");
  if (missing) return missing;
  const made = spawnSync("unshare", ["-rn", "ip", "link", "add", "type", "veth"]);
  return made.status === 0 ? undefined : "allow user and network namespaces with veth links (unshare -rn)";
}

/**
 * Call it first in a test file. It runs that file again in a new network namespace, where the only interface is a
 * loopback that is down, and returns only there. If `namespaces()` finds something missing, it returns that at once.
 */
export function enterNamespace() {
  const current = () => readlinkSync("/proc/self/ns/net");
  const outer = process.env.STATIC_COAP_OUTER_NAMESPACE;
  if (outer && outer !== current()) return undefined;
  const missing = namespaces();
  if (missing) return missing;
  const env = { ...process.env, STATIC_COAP_OUTER_NAMESPACE: current() };
  const options = { env, stdio: "inherit", timeout: 10 * 60_000 };
  process.exit(spawnSync("unshare", ["-rn", ...process.argv], options).status ?? 1);
}
