// libcoap's programs as peers, and the settings of each mode for both sides.
import { makeCertificate, makeKey, makePki } from "../support/certificates.js";
import { program } from "../support/needs.js";
import { execute, freePort, start } from "../support/process.js";
import { PSK } from "./support.js";

export const libcoapMissing = program("coap-client-gnutls", "libcoap3-bin");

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

/** What libcoap's client prints as the payload. It exits with 0 even if the handshake fails. */
export async function libcoapGet(library, flags, port, path = "/") {
  const words = [...flags, "-v", "0", "-B", "10", `coaps://127.0.0.1:${port}${path}`];
  return (await execute(`coap-client-${library}`, words)).stdout.trim();
}

/** Starts libcoap's server, which has DTLS on the port after its own. Resolves to `{ port, stop }`. */
export async function libcoapServer(library, flags) {
  for (let tries = 1; ; tries++) {
    const port = await freePort();
    const server = start(`coap-server-${library}`, [...flags, "-A", "127.0.0.1", "-p", `${port - 1}`, "-v", "7"]);
    const [found] = await server.waitFor(/created DTLS|cannot create/);
    if (found === "created DTLS") return { port, stop: server.stop };
    await server.stop();
    if (tries === 5) throw new Error(server.stdout + server.stderr);
  }
}
