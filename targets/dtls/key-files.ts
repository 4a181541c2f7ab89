import { utf8 } from "../../src/index.js";
import type { Bytes, KeyFiles } from "./options.js";

// This only unwraps PEM; the TLS library parses what is inside. No message may quote the input, which can be a key.

const BASE64 = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
const DER_SEQUENCE = 0x30;

/** A copy of the bytes. Allocates. */
export function toBytes(name: string, value: Bytes | undefined): Uint8Array {
  if (typeof value === "string") return utf8(value);
  if (value instanceof Uint8Array) return new Uint8Array(value);
  // Moddable's resources are host buffers, which have a length but are no ArrayBuffer.
  const isBuffer = typeof value === "object" && typeof value?.byteLength === "number" && !ArrayBuffer.isView(value);
  if (isBuffer) return new Uint8Array(new Uint8Array(value));
  const found = value === undefined ? "is missing" : "has the wrong type";
  throw new TypeError(`${name} ${found}; give a string, a Uint8Array or an ArrayBuffer`);
}

/** Whether the bytes are exactly one ASN.1 sequence, which text that begins with "0" is not. */
function isDer(bytes: Uint8Array): boolean {
  const more = bytes[1] & 0x80 ? bytes[1] & 0x7f : 0;
  let length = more === 0 ? bytes[1] : 0;
  for (let i = 0; i < more; i++) length = length * 256 + bytes[2 + i];
  return bytes[0] === DER_SEQUENCE && bytes.length === 2 + more + length;
}

/** PEM is ASCII, so dropping all else reads it in UTF-8, UTF-16 or a code page, with or without a byte-order mark. */
function asciiOf(bytes: Uint8Array): string {
  const ascii = bytes.filter((byte) => byte > 0 && byte < 0x80);
  const parts: string[] = [];
  for (let i = 0; i < ascii.length; i += 64) parts.push(String.fromCharCode(...ascii.subarray(i, i + 64)));
  return parts.join("");
}

function fromBase64(name: string, text: string): Uint8Array {
  const bytes = new Uint8Array(text.length);
  let length = 0;
  for (let i = 0, bits = 0, count = 0; i < text.length; i++) {
    const digit = BASE64.indexOf(text[i]);
    // A value in an environment variable often has "\n" spelt out.
    if (text[i] === "\\" && "nr".includes(text[i + 1])) i++;
    else if (digit >= 0) {
      bits = (bits << 6) | digit;
      count += 6;
      if (count < 8) continue;
      count -= 8;
      bytes[length++] = bits >> count;
    } else if (text[i] > " " && text[i] !== "=") length = -Infinity;
  }
  const der = bytes.slice(0, Math.max(length, 0));
  if (!isDer(der)) throw new RangeError(`${name} has a PEM block that is damaged or cut short; copy the file again`);
  return der;
}

function readFile(name: string, file: Bytes, kind: string): Uint8Array[] {
  const bytes = toBytes(name, file);
  if (isDer(bytes)) return [bytes];
  const found: Uint8Array[] = [];
  const others: string[] = [];
  const blocks = asciiOf(bytes).split("-----BEGIN").slice(1);
  for (const block of blocks) {
    const labelEnd = block.indexOf("-----");
    const words = block.slice(0, Math.max(labelEnd, 0)).trim();
    const label = /^[A-Z \d]{1,32}$/.test(words) ? words : "a block with no label";
    const end = block.indexOf("-----END");
    const isKind = label.replaceAll(" ", "").endsWith(kind.replaceAll(" ", ""));
    if (!isKind || label.startsWith("TRUSTED")) others.push(label);
    else if (label.startsWith("ENCRYPTED") || block.includes("Proc-Type:")) {
      throw new RangeError(`${name} is encrypted; decrypt it with: openssl pkey -in FILE -out PLAIN`);
    } else if (label.startsWith("OPENSSH")) {
      throw new RangeError(`${name} is in OpenSSH's format; convert it with: ssh-keygen -p -m PKCS8 -f FILE`);
    } else found.push(fromBase64(name, block.slice(labelEnd + 5, Math.max(end, 0))));
  }
  if (found.length > 0) return found;
  if (others.length > 0) throw new RangeError(`${name} has no ${kind} in it, only ${[...new Set(others)].join(", ")}`);
  if (bytes.length === 0) throw new RangeError(`${name} is empty; give a ${kind.toLowerCase()} in PEM or DER`);
  throw new RangeError(`${name} is neither PEM nor whole DER; give the contents of the file, not its name`);
}

/** The DER of each block of a kind, such as `CERTIFICATE`. Allocates, and throws if a file has none. */
export function readKeyFiles(name: string, files: KeyFiles, kind: string): Uint8Array[] {
  if (!Array.isArray(files)) return readFile(name, files as Bytes, kind);
  if (files.length === 0) throw new RangeError(`${name} is empty; give a ${kind.toLowerCase()} in PEM or DER`);
  return files.flatMap((file, index) => readFile(`${name}[${index}]`, file, kind));
}
