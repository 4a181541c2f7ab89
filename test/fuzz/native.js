// Targets for the C of the native socket, built with AddressSanitizer and UndefinedBehaviorSanitizer.
import { spawnSync } from "node:child_process";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { root } from "../../scripts/ready.mjs";
import { file, program } from "../support/needs.js";
import { check } from "./oracles.js";

const native = join(root, "targets/moddable/native");
const lwip = join(root, "test/lwip");
const compiler = process.platform === "linux" ? program("gcc", "gcc") : "run it on Linux";

function succeeds(oracle, command, args) {
  const { status, signal, stdout, stderr } = spawnSync(command, args, { encoding: "utf8", timeout: 100_000 });
  check(status === 0, oracle, signal ?? stderr.slice(0, 2000));
  return stdout;
}

/** `alter` may change the text of the library's sources, to plant a fault. */
function compile({ driver, sources, flags = [] }, alter) {
  const folder = mkdtempSync(join(tmpdir(), "static-coap-fuzz-"));
  process.on("exit", () => rmSync(folder, { recursive: true }));
  for (const name of sources) writeFileSync(join(folder, name), alter(readFileSync(join(native, name), "utf8")));
  succeeds("compiles", "gcc", [
    ...["-std=gnu17", "-g", "-Wall", "-Wextra", "-Werror", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"],
    ...[`-I${native}`, join(root, "test/fuzz/native", driver), ...sources.map((name) => join(folder, name))],
    ...[...flags, "-o", join(folder, "fuzz")],
  ]);
  return join(folder, "fuzz");
}

function nativeTarget(description, alter = (text) => text) {
  let executable;
  return {
    ...description,
    roundSize: 50_000,
    altered: (change) => nativeTarget(description, change),
    many(random, reach, inputs) {
      executable ??= compile(description, alter);
      const paths = succeeds("native", executable, [String(random.next() >>> 0), String(inputs)]);
      for (const path of paths.trim().split("\n")) reach(path);
    },
  };
}

export const cAddresses = nativeTarget({
  share: 5,
  reaches: ["IPv4", "IPv6", "malformed", "zone", "unknown zone"],
  missing: compiler,
  driver: "addresses.c",
  sources: ["coapAddress.c"],
});

export const cLinuxSocket = nativeTarget({
  share: 1,
  reaches: ["whole", "cut short", "empty"],
  missing: compiler,
  driver: "linux.c",
  sources: ["coapAddress.c", "coapUdpLinux.c"],
});

export const cLwipRing = nativeTarget({
  share: 2,
  reaches: ["whole", "cut short", "empty", "dropped", "larger than the ring"],
  missing: compiler ?? file("/usr/include/lwip/lwip/udp.h", "liblwip-dev"),
  driver: "lwip.c",
  sources: ["coapAddress.c", "coapUdpLwip.c"],
  flags: [
    ...["-isystem", "/usr/include/lwip", `-I${lwip}`, `-I${lwip}/host`, `-I${lwip}/idf`, join(lwip, "network.c")],
    ...["-Wl,--wrap=pbuf_alloc,--wrap=udp_new_ip_type,--wrap=calloc,--wrap=malloc", "-llwip", "-lpthread"],
  ],
});
