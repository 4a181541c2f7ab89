// libcoap's programs as peers, and the settings of each mode for both sides.
import { makeCertificate, makeKey, makePki } from "../support/certificates.js";
import { coapClient, coapServer, libcoap } from "../support/libcoap.js";
import { PSK } from "./support.js";

export const libcoapMissing = libcoap("gnutls");

const certificateFlags = (own, ca) => ["-c", own.certFile, "-j", own.keyFile, "-C", ca.certFile];

/** For each mode: libcoap's flags and our options, as server and as client, and a libcoap client that must be refused. */
export function makeModes() {
  const { ca, server, client } = makePki();
  const [hub, sensor] = [makeKey(), makeKey()];
  const certificate = ({ cert, key }) => ({ certificate: { cert, key, ca: ca.cert } });
  return {
    "a pre-shared key": {
      libraries: ["gnutls", "openssl"],
      theirServer: ["-k", PSK.key],
      theirClient: ["-u", PSK.identity, "-k", PSK.key],
      theirStranger: ["-u", PSK.identity, "-k", "wrong"],
      ourServer: { psk: PSK },
      ourClient: { psk: PSK },
      clientIdentity: PSK.identity,
      cause: "WrongKey",
    },
    certificates: {
      libraries: ["gnutls", "openssl"],
      theirServer: certificateFlags(server, ca),
      theirClient: certificateFlags(client, ca),
      theirStranger: certificateFlags(makeCertificate("old", { issuer: ca, days: [-9, -2] }), ca),
      ourServer: certificate(server),
      ourClient: certificate(client),
      clientIdentity: "sensor-1",
      cause: "Expired",
    },
    "a hint": {
      libraries: ["gnutls", "openssl"],
      theirServer: ["-h", "hall", "-k", "for the hall"],
      theirClient: ["-u", "lamp", "-k", "for the hall"],
      theirStranger: ["-u", "nobody", "-k", "for the hall"],
      ourServer: { psk: { hint: "hall", keys: { lamp: "for the hall" } } },
      ourClient: { psk: { choose: (hint) => ({ identity: "lamp", key: `for the ${hint}` }) } },
      clientIdentity: "lamp",
      cause: "UnknownIdentity",
    },
    "raw keys": {
      libraries: ["gnutls"],
      theirServer: ["-M", hub.keyFile],
      theirClient: ["-M", sensor.keyFile],
      theirStranger: ["-M", makeKey().keyFile],
      ourServer: { rawKey: { key: hub.key, trusted: sensor.publicKey } },
      ourClient: { rawKey: { key: sensor.key, trusted: hub.publicKey } },
      clientIdentity: sensor.identity,
      cause: "Rejected",
    },
  };
}

/** The payload that libcoap's client prints. */
export async function libcoapGet(tls, flags, port, path = "/") {
  return (await coapClient([...flags, "-v", "0", `coaps://127.0.0.1:${port}${path}`], { tls })).stdout.trim();
}

/** Starts libcoap's server. Resolves to its DTLS `port`, and `stop`. */
export async function libcoapServer(tls, flags) {
  const { port, stop } = await coapServer(flags, { tls });
  return { port: port + 1, stop };
}
