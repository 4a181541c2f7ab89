import { Oscore } from "static-coap/oscore";
import { PreferenceStore, psaCrypto } from "static-coap/oscore/moddable";
import createEndpoint from "./endpoint.js";

export default () => {
  const endpoint = createEndpoint();
  const ids = { senderId: Uint8Array.of(1), recipientId: Uint8Array.of(2) };
  const oscore = new Oscore(endpoint, { crypto: psaCrypto, store: new PreferenceStore() });
  oscore.add({ masterSecret: new Uint8Array(16).fill(7), ...ids });
  return endpoint;
};
