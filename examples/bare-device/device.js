// A device on the bare endpoint. This one source runs on Node, in the simulator and on ESP32.
import { CoapEndpoint, Code, Format, IncomingEvent, Option, path, Status, utf8 } from "static-coap";

/**
 * `hardware` has `readCelsius()` and `writeLed(on)`; `options` go to the endpoint.
 * Returns the endpoint, and the function to give each of its events to.
 */
export function createDevice(socket, hardware, options) {
  const endpoint = new CoapEndpoint({ socket, ...options });
  // Strings become bytes here, once. Nothing below allocates.
  const [TEMPERATURE, LED, COUNTER] = ["/temperature", "/led", "/counter"].map(path);
  const [ON, OFF] = ["on", "off"].map(utf8);
  let led = false;
  let count = 0;

  function setLed(request) {
    if (request.contentFormat > Format.Text) return Code.UnsupportedContentFormat;
    const number = request.payloadInteger();
    const on = request.payloadEquals(ON) || number === 1;
    if (!on && !request.payloadEquals(OFF) && number !== 0) return Code.BadRequest;
    led = on;
    hardware.writeLed(on);
    return Code.Changed;
  }

  /** Writes the response's payload, and returns its code. */
  function answer(request, response) {
    if (request.hasOption(Option.ProxyUri) || request.hasOption(Option.ProxyScheme)) return Code.ProxyingNotSupported;
    const isLed = request.hasPath(LED);
    const isCounter = request.hasPath(COUNTER);
    if (!isLed && !isCounter && !request.hasPath(TEMPERATURE)) return Code.NotFound;
    if (isLed && request.code === Code.Put) return setLed(request);
    if (request.code !== (isCounter ? Code.Post : Code.Get)) return Code.MethodNotAllowed;
    if (request.readUint(Option.Accept) > Format.Text) return Code.NotAcceptable;

    response.format(Format.Text);
    if (isCounter) response.integer(++count);
    else if (isLed) response.text(led ? ON : OFF);
    else response.decimal(hardware.readCelsius(), 1);
    return isCounter ? Code.Changed : Code.Content;
  }

  function onEvent(event) {
    if (event !== IncomingEvent.Request) return;
    const exchange = endpoint.incoming;
    exchange.response.code = answer(exchange.request, exchange.response);
    if (exchange.scheduleResponse() !== Status.Ok) exchange.reset();
  }

  return { endpoint, onEvent };
}
