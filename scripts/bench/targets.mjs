// The servers. Each `start(settings, options)` resolves to `{ pid, port, stop() }`. In `options`, `env` adds to the
// environment, and `wrapper` is a command that runs the server in its own process.
import { answersPing, coapClient } from "../../test/support/libcoap.js";
import { program, sdk } from "../../test/support/needs.js";
import { freePort, start } from "../../test/support/process.js";
import { start as startSimulator } from "../../test/support/sim.js";
import { buildApp } from "../moddable/sdk.mjs";
import { libcoapServer } from "./compile.mjs";
import { GREETING } from "./servers/content.js";

const SERVING = /^Serving on \S*127\.0\.0\.1:(\d+)/m;
const LONGEST_LIFE_MS = 60 * 60_000;
const LONGEST_START_MS = 5 * 60_000;

function spawnServer(words, { env, wrapper = [] }) {
  const [command, ...args] = [...wrapper, ...words];
  return start(command, args, { env: { ...process.env, ...env }, limitMs: LONGEST_LIFE_MS });
}

async function startProgram(words, options) {
  const server = spawnServer(words, options);
  const [, port] = await server.waitFor(SERVING);
  return { pid: server.pid, port: Number(port), stop: () => server.stop("SIGKILL") };
}

const script = (name) => (_settings, options) =>
  startProgram([process.execPath, `scripts/bench/servers/${name}.js`], options);

const builds = new Map();

/** Builds the simulator's app for a workload, once. */
export async function simulatorApp({ mode }) {
  const manifest = mode === "idle" ? "examples/device/manifest.json" : "scripts/bench/servers/manifest.json";
  if (!builds.has(manifest)) builds.set(manifest, buildApp(manifest, { config: { port: 0 } }));
  return { manifest, ...(await builds.get(manifest)) };
}

async function startSim(settings, options) {
  const simulator = await startSimulator(options.built ?? (await simulatorApp(settings)), options);
  const [, port] = await simulator.line(SERVING, LONGEST_START_MS);
  return { pid: simulator.pid, port: Number(port), stop: () => simulator.stop() };
}

function startNode(settings, options) {
  if (settings.mode !== "idle") return script("node")(settings, options);
  return startProgram([process.execPath, "examples/device/node.js", "--port", "0"], options);
}

async function startLibcoap({ security }, options) {
  return startProgram([libcoapServer(), String(await freePort()), ...(security === "dtls" ? ["dtls"] : [])], options);
}

/** The stock server has no `/test`, but lets a client create one. */
async function startStock(_settings, options) {
  const port = await freePort();
  const server = spawnServer(["coap-server-notls", "-A", "127.0.0.1", "-p", String(port), "-d", "1"], options);
  await answersPing("127.0.0.1", port);
  await coapClient(["-m", "put", "-t", "0", "-e", GREETING, `coap://127.0.0.1:${port}/test`]);
  return { pid: server.pid, port, stop: () => server.stop("SIGKILL") };
}

export const targets = {
  sim: {
    label: "static-coap, simulator",
    ours: true,
    start: startSim,
    missing: () => sdk() ?? program("Xvfb", "xvfb"),
  },
  libcoap: { label: "libcoap", start: startLibcoap },
  stock: {
    label: "libcoap, stock server",
    start: startStock,
    missing: () => program("coap-server-notls", "libcoap3-bin"),
  },
  node: { label: "static-coap, Node", ours: true, start: startNode },
  "node-coap": { label: "node-coap", start: script("node-coap") },
  echo: { label: "dgram echo", start: script("echo"), mode: "echo" },
};
