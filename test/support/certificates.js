// Makes keys and certificates with the openssl program, in a folder that is removed when the process ends.
import { execFileSync } from "node:child_process";
import { createHash, generateKeyPairSync } from "node:crypto";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";

const DAY_MS = 86_400_000;
const CONFIG = `[ca]
default_ca = test
[test]
database = index.txt
new_certs_dir = .
rand_serial = yes
unique_subject = no
default_md = sha256
policy = any
[any]
commonName = supplied
`;

let folder;
let files = 0;

/** Writes a file in the temporary folder, and returns its path. */
export function temporaryFile(name, contents) {
  if (!folder) {
    folder = mkdtempSync(join(tmpdir(), "static-coap-keys-"));
    process.on("exit", () => rmSync(folder, { recursive: true, force: true }));
    writeFileSync(join(folder, "ca.cnf"), CONFIG);
    writeFileSync(join(folder, "index.txt"), "");
  }
  const path = join(folder, `${files++}-${name}`);
  writeFileSync(path, contents);
  return path;
}

/** A P-256 or RSA key in PEM, as `key` and `publicKey` and in files, with the SHA-256 of the public key as `identity`. */
export function makeKey({ rsa = false } = {}) {
  const pair = rsa
    ? generateKeyPairSync("rsa", { modulusLength: 2048 })
    : generateKeyPairSync("ec", { namedCurve: "P-256" });
  const key = pair.privateKey.export({ type: rsa ? "pkcs1" : "sec1", format: "pem" });
  const publicKey = pair.publicKey.export({ type: "spki", format: "pem" });
  const publicDer = pair.publicKey.export({ type: "spki", format: "der" });
  const identity = createHash("sha256").update(publicDer).digest("hex");
  const [keyFile, publicKeyFile] = [temporaryFile("key.pem", key), temporaryFile("public.pem", publicKey)];
  return { key, publicKey, publicDer, identity, keyFile, publicKeyFile };
}

function stamp(days) {
  return new Date(Date.now() + days * DAY_MS).toISOString().replace(/[-:T]|\.\d+/g, "");
}

/**
 * A certificate with this common name, as `cert` and `certFile`, and the fields of its key. Without `issuer` it signs
 * itself. `cert` ends with the issuer's intermediates. `altNames` and `usage` are in openssl's notation; `days` gives the
 * start and end of its validity, from now.
 */
export function makeCertificate(name, { issuer, authority = false, altNames, usage, days = [-1, 30], rsa } = {}) {
  const own = makeKey({ rsa });
  const openssl = (...words) => execFileSync("openssl", words, { cwd: folder, stdio: "pipe" });
  const extensions = [
    `basicConstraints = critical, CA:${authority}`,
    altNames && `subjectAltName = ${altNames}`,
    usage && `extendedKeyUsage = ${usage}`,
  ];
  const request = temporaryFile(
    "request.pem",
    openssl("req", "-new", "-utf8", "-key", own.keyFile, "-subj", `/CN=${name}`),
  );
  const certFile = temporaryFile("cert.pem", "");
  openssl(
    ...["ca", "-batch", "-notext", "-config", "ca.cnf", "-in", request, "-out", certFile],
    ...["-extfile", temporaryFile("extensions.cnf", extensions.filter(Boolean).join("\n"))],
    ...["-startdate", stamp(days[0]), "-enddate", stamp(days[1])],
    ...(issuer ? ["-cert", issuer.certFile, "-keyfile", issuer.keyFile] : ["-selfsign", "-keyfile", own.keyFile]),
  );
  const cert = readFileSync(certFile, "utf8") + (issuer?.issuer ? issuer.cert : "");
  writeFileSync(certFile, cert);
  return { ...own, cert, certFile, issuer };
}

/** A root `ca`, a `server` for localhost and the loopback addresses, and a `client` named sensor-1. */
export function makePki() {
  const ca = makeCertificate("Test root", { authority: true });
  const server = makeCertificate("localhost", { issuer: ca, altNames: "DNS:localhost, IP:127.0.0.1, IP:::1" });
  return { ca, server, client: makeCertificate("sensor-1", { issuer: ca }) };
}
