// Our side of the interoperability tests: a server and a client on the bare endpoint, over real UDP.
import { CoapEndpoint, EndpointEvent, IncomingEvent, OutgoingEvent, path } from "static-coap";
import { run, UdpSocket } from "static-coap/node";
import { createDevice } from "../../examples/bare-device/device.js";
import { origin } from "../support/libcoap.js";
import { until } from "../support/process.js";

/** Only our client knows it. It has to, since libcoap repeats the option in its 4.02. */
export const RARE_CRITICAL_OPTION = 2049;

const cleanups = [];

/** Has `release()` call this when the test ends. */
export function atEnd(cleanup) {
  cleanups.push(cleanup);
}

export async function release() {
  for (const cleanup of cleanups.splice(0)) await cleanup();
}

/** The example device, with `/separate` and `/silent`, which is only acknowledged. `events` has the name of each event. */
export async function ourServer(address, options) {
  const socket = await UdpSocket.open({ address });
  const { endpoint, onEvent } = createDevice(socket, { readCelsius: () => 21.5, writeLed() {} }, options);
  const events = [];
  const runner = run(endpoint, (event) => {
    events.push(IncomingEvent[event] ?? EndpointEvent[event]);
    const exchange = endpoint.incoming;
    if (event !== IncomingEvent.Request) return;
    if (exchange.request.hasPath(path("/silent"))) return exchange.scheduleEmptyAck();
    if (!exchange.request.hasPath(path("/separate"))) return onEvent(event);
    exchange.scheduleEmptyAck();
    setTimeout(() => {
      exchange.response.text("at last");
      exchange.scheduleResponse();
    }, 50);
  });
  atEnd(runner.close);
  return { endpoint, events, port: socket.port, origin: origin(address, socket.port) };
}

const ENDINGS = ["Success", "Timeout", "ResetReceived", "ResponseTooLarge", "ResponseRejected"];

/** Returns `ask(write)`, where `write(call)` writes and schedules a message. It resolves to the events and response. */
export async function ourClient(address, port) {
  const socket = await UdpSocket.open({ address });
  const endpoint = new CoapEndpoint({ socket });
  endpoint.recognize(RARE_CRITICAL_OPTION);
  const events = [];
  atEnd(run(endpoint, (event) => events.push(OutgoingEvent[event] ?? EndpointEvent[event])).close);
  return async function ask(write) {
    const call = endpoint.prepare(socket.peer(address, port));
    write(call);
    await until(
      () => `the end of the exchange, after ${events}`,
      () => events.some((name) => ENDINGS.includes(name)),
    );
    return { events: events.splice(0), code: call.response?.code, text: call.response?.payloadText() };
  };
}

/** A `write` for `ask`. */
export function request(code, target, { payload = "", confirmable = true, option } = {}) {
  return (call) => {
    call.message.copyOptions(path(target)).text(payload).code = code;
    if (option) call.message.option(option, "x");
    if (confirmable) call.scheduleCon();
    else call.scheduleNon();
  };
}
