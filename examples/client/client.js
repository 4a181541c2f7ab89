// A client on the bare endpoint. This one source runs on Node, in the simulator and on ESP32.
import { CoapEndpoint, OutgoingEvent, path, Status } from "static-coap";

/**
 * Reads `/temperature` from the peer `server` on each call of `read()`, which says whether it could start.
 * `onReading(celsius)` gets the answer, or `NaN` if there was none. `options` go to the endpoint.
 */
export function createClient(socket, server, onReading, options) {
  const endpoint = new CoapEndpoint({ socket, incoming: 0, outgoing: 1, messageSize: 256, ...options });
  const TEMPERATURE = path("/temperature");

  function read() {
    const call = endpoint.prepare(server);
    if (!call) return false;
    call.message.copyOptions(TEMPERATURE);
    return call.scheduleCon() === Status.Ok;
  }

  function onEvent(event) {
    switch (event) {
      case OutgoingEvent.Success: {
        const response = endpoint.outgoing.response;
        return onReading(response.isSuccess ? response.payloadDecimal() : Number.NaN);
      }
      case OutgoingEvent.Timeout:
      case OutgoingEvent.ResetReceived:
      case OutgoingEvent.ResponseTooLarge:
      case OutgoingEvent.ResponseRejected:
      case OutgoingEvent.Aborted:
        return onReading(Number.NaN);
    }
  }

  return { endpoint, onEvent, read };
}
