// A promise client and servers on the virtual network.
import { CoapEndpoint } from "static-coap";
import { dumpDatagram } from "static-coap/dump";
import { VirtualNetwork } from "static-coap/memory";
import { PromiseClient } from "static-coap/promises";
import { CoapServer } from "static-coap/server";

export const DEVICE = "coap://192.0.2.1";

export const pattern = (length) => Uint8Array.from({ length }, (_, i) => (i * 7 + (i >> 8)) & 255);

const settled = () => new Promise((done) => setImmediate(done));

export function bench(options = {}) {
  const network = new VirtualNetwork({ delayMs: 5, startMs: 2 ** 31 - 1000 });
  /** What the client has sent, decoded. */
  const sent = [];
  const onDatagram = (sending, bytes, start, length) => sending && sent.push(dumpDatagram(bytes, start, length));
  const endpoint = new CoapEndpoint({ socket: network.socket({ address: "192.0.2.100" }), onDatagram });
  network.attach(endpoint);

  function serve(address) {
    const served = new CoapEndpoint({ socket: network.socket({ address, port: 5683 }), leisureMs: 100 });
    network.attach(served);
    return new CoapServer({ endpoint: served, observers: 16 });
  }

  /** Lets virtual time pass until a promise settles. */
  async function wait(promise) {
    let isOver = false;
    const over = () => {
      isOver = true;
    };
    promise.then(over, over);
    const limit = network.elapsedMs + 200_000;
    for (await settled(); !isOver; await settled()) {
      if (network.elapsedMs > limit) throw new Error("the promise never settled");
      network.run(10);
    }
    return promise;
  }

  async function pass(ms) {
    await settled();
    network.run(ms);
    await settled();
  }

  /** The error that a promise rejects with. */
  function failure(promise) {
    return wait(
      promise.then(
        () => Promise.reject(new Error("it did not fail")),
        (error) => error,
      ),
    );
  }

  const client = new PromiseClient({ endpoint, ...options });
  return { network, endpoint, client, server: serve("192.0.2.1"), serve, sent, wait, pass, failure };
}
