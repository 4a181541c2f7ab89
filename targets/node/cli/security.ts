// From flags to the options of DTLS. No message here quotes a value: it may be a key in the wrong place.
import { closeSync, openSync, readSync } from "node:fs";
import type { ClientOptions } from "../client/index.js";
import type { Flags } from "./arguments.js";
import { causeOf, usage } from "./exit.js";
import { hexBytes } from "./request.js";

type Dtls = NonNullable<ClientOptions["dtls"]>;

const LARGEST_FILE = 1 << 20;

const PSK = ["psk", "psk-file", "psk-identity", "psk-hex"] as const;
const CERTIFICATE = ["cert", "key", "ca"] as const;
const RAW_KEY = ["rpk", "rpk-trust"] as const;

/** It reads pipes too, such as a shell's `<(…)`. */
function contents(flags: Flags, flag: "psk-file" | "cert" | "key" | "ca" | "rpk" | "rpk-trust"): Buffer | undefined {
  const path = flags[flag];
  if (path === undefined) return undefined;
  const bytes = Buffer.alloc(LARGEST_FILE + 1);
  let length = 0;
  try {
    const descriptor = openSync(path, "r");
    for (let count = 1; count > 0 && length < bytes.length; length += count) {
      count = readSync(descriptor, bytes, length, bytes.length - length, null);
    }
    closeSync(descriptor);
  } catch (error) {
    throw usage(`cannot read the file of --${flag}: ${causeOf(error)}`);
  }
  if (length > LARGEST_FILE) throw usage(`the file of --${flag} has more than ${LARGEST_FILE} bytes`);
  return bytes.subarray(0, length);
}

/** The one line of a key file. A key that was misread shows only as silence from the server, so nothing is guessed. */
function keyLine(bytes: Buffer): string {
  const mark = bytes.toString("hex", 0, 2);
  const encoding = mark === "fffe" ? "utf-16le" : mark === "feff" ? "utf-16be" : "utf-8";
  let text = "\0";
  try {
    text = new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {}
  if (text.includes("\0")) {
    throw usage("the file of --psk-file is not UTF-8; save it so, or write the key in hexadecimal with --psk-hex");
  }
  const lines = text.split(/[\r\n]+/).filter((line) => line.trim() !== "");
  if (lines.length !== 1) throw usage(`the file of --psk-file has ${lines.length} lines of text; it must have one`);
  if (lines[0] === lines[0].trim()) return lines[0];
  throw usage("the line of --psk-file begins or ends with a space; remove it, or use --psk-hex if the key has it");
}

function preSharedKey(flags: Flags): Dtls["psk"] {
  if (flags.psk !== undefined && flags["psk-file"] !== undefined) throw usage("give --psk or --psk-file, not both");
  const file = contents(flags, "psk-file");
  const line = file && keyLine(file);
  const text = flags.psk ?? line ?? process.env.STATIC_COAP_PSK;
  if (text === undefined) throw usage("the key is missing; give --psk or --psk-file, or set STATIC_COAP_PSK");
  const colon = flags["psk-identity"] === undefined ? text.indexOf(":") : -1;
  const identity = flags["psk-identity"] ?? text.slice(0, Math.max(colon, 0));
  const written = text.slice(colon + 1);
  if (identity === "" || written === "") throw usage("a pre-shared key must be written as IDENTITY:KEY");
  const key = flags["psk-hex"] ? hexBytes(written.replace(/^0x/, "")) : written;
  if (key === undefined) throw usage("with --psk-hex, write each byte of the key as two hexadecimal digits");
  return { identity, key };
}

/** The first flag that is of use only with DTLS. */
export function dtlsFlag(flags: Flags): string | undefined {
  return [...PSK, ...CERTIFICATE, ...RAW_KEY, "insecure"].find((name) => name in flags);
}

export function dtlsOptions(flags: Flags): Dtls {
  const modes = [PSK, CERTIFICATE, RAW_KEY].map((names) => names.find((name) => name in flags));
  const chosen = modes.filter(Boolean);
  if (chosen.length > 1) throw usage(`--${chosen[0]} and --${chosen[1]} belong to different kinds of key; keep one`);
  const [psk, , rawKey] = modes;
  if (psk || (dtlsFlag(flags) === undefined && process.env.STATIC_COAP_PSK)) return { psk: preSharedKey(flags) };
  const verify = !flags.insecure;
  if (rawKey) {
    if (verify && flags["rpk-trust"] === undefined) {
      throw usage("--rpk needs the server's public key; give --rpk-trust PATH, or --insecure to accept any");
    }
    return { rawKey: { key: contents(flags, "rpk"), trusted: contents(flags, "rpk-trust"), verify } };
  }
  if (flags.key !== undefined && flags.cert === undefined) throw usage("--key needs --cert");
  return {
    certificate: { cert: contents(flags, "cert"), key: contents(flags, "key"), ca: contents(flags, "ca"), verify },
  };
}
