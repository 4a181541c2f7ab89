import { report, same } from "report";
import { DtlsSocket } from "static-coap/dtls/moddable";
import { Client } from "static-coap/moddable/client";
import { Oscore } from "static-coap/oscore";
import { PreferenceStore, psaCrypto } from "static-coap/oscore/moddable";

async function textOf(url, options) {
  const client = new Client(options);
  try {
    return (await client.get(url)).text();
  } catch (error) {
    return error.name;
  } finally {
    await client.close();
  }
}

const withKey = (identity) => ({
  dtls: (socket) => new DtlsSocket({ socket, psk: { identity, key: "sesame" }, accept: false }),
});

function oscore(endpoint) {
  const oscore = new Oscore(endpoint, { crypto: psaCrypto, store: new PreferenceStore() });
  const ids = { senderId: Uint8Array.of(2), recipientId: Uint8Array.of(1) };
  return { oscore, context: oscore.add({ masterSecret: new Uint8Array(16).fill(0x11), ...ids }) };
}

report([
  { name: "DTLS", run: async () => same(await textOf("localhost", withKey("lamp")), "by DTLS", "the text") },
  { name: "a refusal", run: async () => same(await textOf("127.0.0.1", withKey("who")), "SecurityError", "the error") },
  { name: "OSCORE", run: async () => same(await textOf("127.0.0.1/sealed", { oscore }), "by OSCORE", "the text") },
]);
