// The example device behind DTLS. Only the socket differs; /whoami shows how a handler learns who is asking.
import { Format } from "static-coap";
import { createDevice } from "../device/device.js";

/** Splits `identity:key`, both text. The error does not repeat it. */
export function parsePsk(text) {
  const colon = typeof text === "string" ? text.indexOf(":") : -1;
  if (colon < 1 || colon === text.length - 1) throw new Error("the device needs a key; give --psk IDENTITY:KEY");
  return { identity: text.slice(0, colon), key: text.slice(colon + 1) };
}

/** `socket` is a DtlsSocket. Returns the endpoint, for a runner to poll, and the server, for more resources. */
export function createSecureDevice(socket, hardware) {
  const device = createDevice(socket, hardware);
  device.server.resource("/whoami", {
    secure: "dtls",
    format: Format.Text,
    get(_request, response, exchange) {
      const { identityBytes, identityLength } = socket.associationOf(exchange.peer);
      response.append(identityBytes, 0, identityLength);
    },
  });
  return device;
}
