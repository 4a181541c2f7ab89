// The example device with a client on its endpoint. The client calls the device, one call at a time, so that the stack
// is really used.
import { Code, path } from "static-coap";
import { CoapClient, CoapRequest } from "static-coap/client";
import { run, UdpSocket } from "static-coap/moddable";
import { createDevice } from "../../../examples/device/device.js";

const ROUNDS = 10;

function fail(error) {
  Promise.reject(error);
}

export default () => {
  const socket = new UdpSocket({ address: "127.0.0.1" });
  const { endpoint } = createDevice(socket, { readCelsius: () => 21.5, writeLed() {} });
  const client = new CoapClient(endpoint, { calls: 1, onError: fail });
  const self = socket.peer("127.0.0.1", socket.port);
  const app = { busy: true, runner: run(endpoint, undefined, fail) };
  let sent = 0;
  let answered = 0;

  function onResponse(response) {
    if (response.isSuccess) answered++;
  }

  function onEnd() {
    if (answered !== sent) throw new Error(`request ${sent} to the device failed`);
    app.busy = sent < ROUNDS * requests.length;
    if (app.busy) client.send(requests[sent++ % requests.length], self);
  }

  const requests = [
    new CoapRequest({ target: path("/temperature"), onResponse, onEnd }),
    new CoapRequest({ target: path("/.well-known/core"), onResponse, onEnd }),
    new CoapRequest({ method: Code.Put, target: path("/led"), payload: "on", onResponse, onEnd }),
  ];
  onEnd();
  return app;
};
