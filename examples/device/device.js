// A device on the server tier. This one source runs on Node, in the simulator and on ESP32.
import { CoapEndpoint, Code, Format, utf8 } from "static-coap";
import { CoapServer } from "static-coap/server";

const SAMPLE_MS = 1000;
// Strings become bytes here, once, and stay in flash if this module is preloaded. No handler allocates.
const ON = utf8("on");
const OFF = utf8("off");

// Small pools, for ESP32's default machine. Messages keep their full 1,152 bytes.
const POOLS = Object.freeze({
  // Every handler here answers at once, so requests take turns. A handler that defers needs one more while it waits.
  incoming: 1,
  // One for notifications, and one that a client on this endpoint can use meanwhile.
  outgoing: 2,
  // The latest PUTs and POSTs that are remembered, so that a copy of one does not run again.
  duplicates: 16,
});
// One for each observable resource. A client that finds none free gets the value, but no notifications.
const OBSERVERS = 2;

/**
 * `hardware` has `readCelsius()` and `writeLed(on)`; `options` go to the endpoint.
 * Returns the endpoint, for a runner to poll, and the server, for more resources.
 */
export function createDevice(socket, hardware, options) {
  const endpoint = new CoapEndpoint({ socket, ...POOLS, ...options });
  // No response here is long enough to need keeping, so that table is left out.
  const server = new CoapServer({ endpoint, observers: OBSERVERS, results: 0 });
  let isOn = false;
  let count = 0;

  const temperature = server.resource("/temperature", {
    observable: true,
    format: Format.Text,
    attributes: { rt: "temperature" },
    get: (_request, response) => response.decimal(hardware.readCelsius(), 1),
  });

  const led = server.resource("/led", {
    observable: true,
    format: Format.Text,
    accepts: Format.Text,
    attributes: { rt: "led" },
    get: (_request, response) => response.text(isOn ? ON : OFF),
    put(request, response) {
      const number = request.payloadInteger();
      const on = request.payloadEquals(ON) || number === 1;
      if (on || request.payloadEquals(OFF) || number === 0) {
        hardware.writeLed(on);
        isOn = on;
        led.changed();
      } else response.code = Code.BadRequest;
    },
  });

  server.resource("/counter", {
    format: Format.Text,
    attributes: { rt: "counter" },
    post: (_request, response) => response.integer(++count),
  });

  endpoint.attach(new Sampler(temperature, hardware));
  return { endpoint, server };
}

/**
 * Reads a sensor once a second while its resource is observed, and reports each change. The endpoint drives it, so it
 * needs no timer of the platform, and a device that nobody observes sleeps.
 */
class Sampler {
  constructor(resource, hardware) {
    this.resource = resource;
    this.hardware = hardware;
    this.sampling = false;
    this.dueAt = 0;
    this.last = Number.NaN;
  }

  handle() {
    return false;
  }

  nextTimeout(now) {
    if (!this.sampling) {
      this.dueAt = (now + SAMPLE_MS) | 0;
      this.last = Number.NaN;
    }
    this.sampling = this.resource.observerCount > 0;
    return this.sampling ? (this.dueAt - now) | 0 : Number.POSITIVE_INFINITY;
  }

  process(now) {
    if (this.nextTimeout(now) > 0) return false;
    this.dueAt = (now + SAMPLE_MS) | 0;
    const previous = this.last;
    try {
      this.last = Math.round(this.hardware.readCelsius() * 10);
    } catch {
      // The handler meets the same fault, and its observers get 5.00.
      this.last = Number.NaN;
    }
    if (this.last !== previous) this.resource.changed();
    return true;
  }
}
