// A unit test of firmware, on a virtual network with a virtual clock: no board, no socket and no sleeping.
import { CoapEndpoint, Code, OutgoingEvent, path } from "static-coap";
import { VirtualNetwork } from "static-coap/memory";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { createDevice } from "../device/device.js";

function bench(faults) {
  const network = new VirtualNetwork({ seed: 7, delayMs: 20, ...faults });
  const hardware = {
    led: false,
    readCelsius: () => -3.25,
    writeLed(on) {
      this.led = on;
    },
  };
  const socket = network.socket({ address: "192.0.2.1", port: 5683 });
  const device = createDevice(socket, hardware);
  network.attach(device.endpoint, device.onEvent);

  const tester = new CoapEndpoint({ socket: network.socket({ address: "192.0.2.2" }), maxRetransmit: 6 });
  let answered;
  network.attach(tester, (event) => {
    answered ||= event === OutgoingEvent.Success;
  });

  function ask(code, target, payload = "") {
    const call = tester.prepare(socket.local);
    call.message.copyOptions(path(target)).text(payload).code = code;
    call.scheduleCon();
    answered = false;
    assert.ok(network.run(400_000, () => answered));
    return { code: call.response.code, text: call.response.payloadText() };
  }
  return { ask, hardware, counters: device.endpoint.counters };
}

test("the temperature has one decimal place", () => {
  assert.equal(bench().ask(Code.Get, "/temperature"), { code: Code.Content, text: "-3.3" });
});

test("a PUT drives the LED, and a bad one leaves it alone", () => {
  const { ask, hardware } = bench();
  assert.is(ask(Code.Put, "/led", "on").code, Code.Changed);
  assert.is(ask(Code.Put, "/led", "dim").code, Code.BadRequest);
  assert.is(hardware.led, true);
  assert.is(ask(Code.Get, "/led").text, "on");
});

test("other paths and methods are refused", () => {
  const { ask } = bench();
  assert.is(ask(Code.Get, "/humidity").code, Code.NotFound);
  assert.is(ask(Code.Delete, "/led").code, Code.MethodNotAllowed);
});

test("each POST counts once, though the network loses and repeats datagrams", () => {
  const { ask, counters } = bench({ loss: 0.15, duplication: 0.3 });
  for (let count = 1; count <= 30; count++) assert.is(ask(Code.Post, "/counter").text, String(count));
  assert.ok(counters.duplicates > 0);
});

test.run();
