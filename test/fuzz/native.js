// Targets for the C of the native socket and of DTLS, built with AddressSanitizer and UndefinedBehaviorSanitizer.
import { spawnSync } from "node:child_process";
import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { root } from "../../scripts/ready.mjs";
import { file, program } from "../support/needs.js";
import { check } from "./oracles.js";

const native = join(root, "targets/moddable/native");
const lwip = join(root, "test/lwip");
const compiler = process.platform === "linux" ? program("gcc", "gcc") : "run it on Linux";

function succeeds(oracle, command, args, input) {
  const { status, signal, stdout, stderr } = spawnSync(command, args, { input, encoding: "utf8", timeout: 100_000 });
  check(status === 0, oracle, signal ?? stderr.slice(0, 2000));
  return stdout;
}

const FLAGS = [
  ...["-std=gnu17", "-g", "-Wall", "-Wextra", "-Werror"],
  ...["-fsanitize=address,undefined", "-fno-sanitize-recover=all"],
];
const built = new Map();
let scratch;

/** Runs gcc, once for the same words and text, and returns the path of its output. */
function gcc(words, text = "") {
  const key = JSON.stringify([words, text]);
  if (!built.has(key)) {
    if (!scratch) {
      scratch = mkdtempSync(join(tmpdir(), "static-coap-fuzz-"));
      process.on("exit", () => rmSync(scratch, { recursive: true }));
    }
    const output = join(scratch, `${built.size}.o`);
    succeeds("compiles", "gcc", [...FLAGS, ...words, "-o", output], text);
    built.set(key, output);
  }
  return built.get(key);
}

/** `alter` may change the text of the library's sources, to plant a fault. */
function compile({ folder = native, driver, sources, includes = [], links = [] }, alter) {
  const words = [`-I${folder}`, ...includes];
  const objects = sources.map((name) =>
    gcc([...words, "-c", "-x", "c", "-"], `#line 1 "${name}"\n${alter(readFileSync(join(folder, name), "utf8"))}`),
  );
  return gcc([gcc([...words, "-c", join(root, "test/fuzz/native", driver)]), ...objects, ...words, ...links]);
}

function nativeTarget(description, alter = (text) => text) {
  let executable;
  return {
    roundSize: 50_000,
    ...description,
    altered: (change) => nativeTarget(description, change),
    many(random, reach, inputs) {
      executable ??= compile(description, alter);
      const words = [...(description.words ?? []), String(random.next() >>> 0), String(inputs)];
      for (const path of succeeds("native", executable, words).trim().split("\n")) reach(path);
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
  includes: ["-isystem", "/usr/include/lwip", `-I${lwip}`, `-I${lwip}/host`, `-I${lwip}/idf`],
  links: [
    join(lwip, "network.c"),
    ...["-Wl,--wrap=pbuf_alloc,--wrap=udp_new_ip_type,--wrap=calloc,--wrap=malloc", "-llwip", "-lpthread"],
  ],
});

/** `CFLAGS` and `LDFLAGS` may name another Mbed TLS, as they do for the addon. */
function dtlsTarget(library, ownPaths) {
  const given = (name) => process.env[name]?.split(/\s+/).filter(Boolean) ?? [];
  return nativeTarget({
    share: 2,
    roundSize: 10_000,
    reaches: [
      ...["pre-shared key", "public key", "retransmitted", "stale cookie", "another's cookie", "long name"],
      ...["bad handshake", "alert", "wrong key", "unknown identity", "key refused", "part of a header", "too large"],
      ...["forged", "replayed", "cut short", "survived", "closed", ...ownPaths],
    ],
    missing:
      compiler ??
      file("/usr/include/mbedtls/ssl.h", "libmbedtls-dev") ??
      file("/usr/include/gnutls/dtls.h", "libgnutls28-dev"),
    folder: join(root, "targets/dtls/core"),
    driver: "dtls.c",
    words: [library],
    sources: ["dtls-core.c", "dtls-mbedtls.c", "dtls-x509.c", "dtls-gnutls.c"],
    includes: given("CFLAGS"),
    links: [
      ...given("LDFLAGS"),
      ...["-Wl,--wrap=mbedtls_entropy_func", "-lmbedtls", "-lmbedx509", "-lmbedcrypto", "-lgnutls"],
    ],
  });
}

export const cMbedTls = dtlsTarget("mbedtls", []);
export const cGnuTls = dtlsTarget("gnutls", ["hint"]);
