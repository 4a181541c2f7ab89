import { createPrivateKey, X509Certificate } from "node:crypto";
import { inspect } from "node:util";
import { DtlsSocket } from "static-coap/dtls/node";
import { VirtualNetwork } from "static-coap/memory";
import { test as plainTest } from "uvu";
import * as assert from "uvu/assert";
import { makeKey, makePki } from "../support/certificates.js";
import { missing, PSK, stage, withAddon } from "./support.js";

const test = withAddon(plainTest);
const { ca, server, client } = missing ? {} : makePki();

function refusal(options) {
  try {
    new DtlsSocket({ socket: new VirtualNetwork().socket(), associations: 1, ...options }).close();
  } catch (error) {
    return error;
  }
  return { message: "it was accepted" };
}

const certificate = (more) => ({ certificate: { cert: server.cert, key: server.key, ca: ca.cert, ...more } });

test("a bad option is refused, with its name and the cure", () => {
  const cases = [
    [{}, "needs psk, certificate or rawKey"],
    [{ psk: PSK, socket: undefined }, "socket must be the plain socket"],
    [{ psk: PSK, asociations: 2 }, "no option asociations"],
    [{ psk: PSK, associations: 0 }, "associations is 0; the smallest is 1"],
    [{ psk: PSK, datagramSize: 600, mtu: 700 }, "mtu is 700; the largest is 600"],
    [{ psk: PSK, handshakeTimeoutMs: Infinity }, "handshakeTimeoutMs is Infinity"],
    [{ psk: PSK, serverName: "hub.example:5684" }, "without scheme or port"],
    [{ psk: PSK, serverName: "coaps://hub.example" }, "without scheme or port"],
    [{ psk: PSK, onFailed: "log" }, "onFailed must be a function"],
    [{ psk: "password:sesame" }, "psk must be an object"],
    [{ psk: {} }, "psk has no key"],
    [{ psk: { key: "sesame" } }, "psk.identity is missing"],
    [{ psk: { identity: "a", key: "" } }, "psk.key has 0 bytes; it must have 1 to 64"],
    [{ psk: { identity: "a", key: 1234 } }, "psk.key has the wrong type"],
    [{ psk: { identity: "é".repeat(65), key: "k" } }, "psk.identity has 130 bytes"],
    [{ psk: { keys: { a: "k".repeat(65) } } }, "psk.keys[0].key has 65 bytes"],
    [{ psk: { keys: [PSK] } }, "psk.keys must be an object or a Map"],
    [{ psk: { ...PSK, hint: "h" }, ...certificate() }, "psk.hint cannot go with certificate"],
    [{ rawKey: { key: server.key, verify: false }, ...certificate() }, "rawKey cannot go with certificate"],
    [{ rawKey: { key: server.key } }, "rawKey trusts no peer"],
    [{ rawKey: { key: makeKey({ rsa: true }).key, verify: false } }, "rawKey.key is not an unencrypted private EC key"],
    [{ rawKey: { trusted: server.key } }, "rawKey.trusted has no PUBLIC KEY in it, only EC PRIVATE KEY"],
    [{ rawKey: { trusted: new X509Certificate(server.cert).raw } }, "must hold public EC keys"],
    [certificate({ ca: undefined }), "certificate.ca is missing"],
    [certificate({ verify: "false" }), "verify must be a boolean"],
    [certificate({ rejectUnauthorized: false }), "no option rejectUnauthorized"],
    [certificate({ maxDepth: 9 }), "maxDepth is 9"],
    [certificate({ cert: undefined }), "certificate.key needs certificate.cert"],
    [certificate({ key: undefined }), "certificate.key is missing, and certificate.cert has no PRIVATE KEY"],
    [certificate({ key: client.key }), "certificate.key is not the key of the first certificate"],
    [certificate({ cert: ca.cert + server.cert }), "certificate.key is not the key of the first certificate"],
    [certificate({ key: server.key + client.key }), "certificate.key has 2 keys"],
    [certificate({ cert: server.key, key: server.cert }), "certificate.cert has no CERTIFICATE in it"],
    [certificate({ ca: "certs/ca.pem" }), "give the contents of the file, not its name"],
    [certificate({ ca: "" }), "certificate.ca is empty"],
    [certificate({ ca: [ca.cert, ca.cert.slice(0, 200)] }), "certificate.ca[1] has a PEM block that is damaged"],
    [certificate({ ca: ca.cert.replace(/\n.{64}\n/, "\n") }), "damaged"],
    [certificate({ ca: server.publicDer }), "certificate.ca is not a certificate"],
    [certificate({ serverNames: { "192.0.2.1": { cert: server.cert } } }), "is an address"],
    [
      certificate({ serverNames: { a: { cert: server.key + server.cert }, "A.": {} } }),
      "the same host as an earlier name",
    ],
  ];
  for (const [options, message] of cases) assert.match(refusal(options).message, message);
  for (const type of ["pkcs8", "sec1"]) {
    const key = createPrivateKey(server.key).export({
      type,
      format: "pem",
      cipher: "aes-128-cbc",
      passphrase: "secret",
    });
    assert.match(refusal(certificate({ key })).message, "certificate.key is encrypted; decrypt it with");
  }
});

test("PEM is read as editors, shells and openssl leave it", () => {
  const forms = {
    "a byte-order mark": (pem) => Buffer.from(`\ufeff${pem}`),
    CRLF: (pem) => pem.replaceAll("\n", "\r\n"),
    CR: (pem) => pem.replaceAll("\n", "\r"),
    "UTF-16LE": (pem) => Buffer.from(`\ufeff${pem}`, "utf16le"),
    "UTF-16BE": (pem) => Buffer.from(`\ufeff${pem}`, "utf16le").swap16(),
    "text around it": (pem) => `0 s:CN = Küche\nBag Attributes\n${pem}\nend of file\n`,
    indented: (pem) => pem.replace(/^/gm, "\t  "),
    "one line": (pem) => pem.replaceAll("\n", " "),
    "escaped line ends": (pem) => pem.replaceAll("\n", "\\r\\n"),
    "no-break spaces": (pem) => pem.replaceAll(" ", "\u00a0"),
    "EC PARAMETERS first": (pem) =>
      `-----BEGIN EC PARAMETERS-----\nBggqhkjOPQMBBw==\n-----END EC PARAMETERS-----\n${pem}`,
  };
  for (const [name, write] of Object.entries(forms)) {
    const { visit } = stage({ certificate: { cert: write(server.cert), key: write(server.key), ca: write(ca.cert) } });
    assert.equal(visit(certificate({ cert: client.cert, key: client.key })).events, ["connected localhost"], name);
  }
});

test("no key shows in an error, or in a socket or an association that is logged", () => {
  const secret = "Zq8#kw!Tn4";
  const body = server.key.split("\n")[1];
  const logged = [
    refusal({ psk: secret }),
    refusal({ psk: { identity: "a", key: secret.repeat(7) } }),
    refusal({ psk: { keys: { [secret]: "" } } }),
    refusal(certificate({ ca: server.key })),
    refusal(certificate({ key: body })),
    refusal(certificate({ key: `-----BEGIN ${body.slice(0, 20)}-----` })),
    refusal(certificate({ key: server.key.slice(0, 120) })),
  ];
  assert.ok(logged.every((error) => error instanceof Error));
  const { server: hub, visit } = stage({ psk: { identity: "a", key: secret }, ...certificate() }, { capacity: 4 });
  for (const key of [secret, `${secret}?`]) {
    const { socket, peer, last } = visit({ psk: { identity: "a", key } });
    logged.push(socket, socket.associationOf(peer), last);
  }
  assert.equal(hub.events, ["connected a", "failed WrongKey"]);
  const all = { depth: 5, showHidden: true, maxArrayLength: 200, compact: true, breakLength: Infinity };
  const text = inspect([...logged, hub.socket, hub.last], all).replace(/\s/g, "");
  const scalar = Buffer.from(createPrivateKey(server.key).export({ format: "jwk" }).d, "base64url");
  for (const bytes of [Buffer.from(secret), scalar, Buffer.from(body.slice(0, 20))]) {
    for (const form of [bytes.toString("latin1"), bytes.toString("hex"), [...bytes].join(",")])
      assert.not.match(text, form);
  }
  assert.match(text, [...Buffer.from("ping")].join(","), "though it does show the bytes of other arrays");
});

test("the caller's bytes are copied, and left as they were", () => {
  const key = Buffer.from("sesame");
  const der = createPrivateKey(server.key).export({ type: "sec1", format: "der" });
  const before = Buffer.from(der);
  const { server: hub, visit } = stage({ psk: { identity: "password", key }, ...certificate({ key: der }) });
  key.fill(1);
  assert.equal(visit({ psk: PSK }).got, ["ping"]);
  hub.socket.close();
  assert.equal([der, key], [before, Buffer.alloc(6, 1)]);
});

plainTest.run();
