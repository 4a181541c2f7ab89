// What a server began on one association never goes on in the next from the same address and port.
import { CoapEndpoint, Code, Peer, Status, utf8 } from "static-coap";
import { DtlsSocket } from "static-coap/dtls/node";
import { VirtualNetwork } from "static-coap/memory";
import { CoapServer } from "static-coap/server";
import { test as plainTest } from "uvu";
import * as assert from "uvu/assert";
import { Party, withAddon } from "./support.js";

const test = withAddon(plainTest);
const KEYS = { alice: "one", bob: "two" };
const R = 0x72;

/** Serves /r, and returns a way to have a user take over port 4000 and send CoAP messages as bytes. */
function serve(resourceOptions) {
  const network = new VirtualNetwork({ delayMs: 5 });
  const plain = network.socket({ port: 5684 });
  const socket = new DtlsSocket({ socket: plain, psk: { keys: KEYS }, associations: 1 });
  const endpoint = new CoapEndpoint({ socket });
  const server = new CoapServer({ endpoint });
  const resource = server.resource("/r", resourceOptions(socket));
  network.attach(endpoint);
  let client;
  function become(identity) {
    client?.vanish();
    client = new Party(network, { port: 4000, psk: { identity, key: KEYS[identity] } });
    const { peer } = client.socket.connect(plain.local);
    const { raw } = client;
    function send(...bytes) {
      client.socket.send(Uint8Array.from(bytes), 0, bytes.length, peer);
      network.run(100);
      return raw.at(-1);
    }
    network.run(100);
    return { send, raw };
  }
  return { network, endpoint, server, resource, become };
}

test("a message id and token that another identity used do not fetch its response", () => {
  const { become } = serve((socket) => ({
    post: (_request, response, { peer }) => response.text(socket.associationOf(peer).identity),
  }));
  for (const name of ["alice", "bob"]) {
    assert.equal(become(name).send(0x41, Code.Post, 0, 1, 9, 0xb1, R).slice(-name.length), utf8(name));
  }
});

test("an observer ends with its association", () => {
  const { network, resource, become } = serve(() => ({
    observable: true,
    get: (_, response) => response.text("news"),
  }));
  become("alice").send(0x41, Code.Get, 0, 1, 9, 0x60, 0x51, R);
  assert.is(resource.observerCount, 1);
  const bob = become("bob");
  resource.changed();
  network.run(10_000);
  assert.equal([resource.observerCount, bob.raw], [0, []]);
});

test("an upload cannot be finished on another association", () => {
  let finished = 0;
  const { become } = serve(() => ({ upload: { buffer: new Uint8Array(64) }, put: () => finished++ }));
  const block = (id, value) => [0x41, Code.Put, 0, id, 9, 0xb1, R, 0xd1, 3, value, 0xff, ...new Uint8Array(16)];
  assert.is(become("alice").send(...block(1, 0x08))[1], Code.Continue);
  assert.is(become("bob").send(...block(2, 0x10))[1], Code.RequestEntityIncomplete);
  assert.is(finished, 0);
});

test("a deferred response is not sent on another association", () => {
  let ticket = -1;
  const { network, endpoint, server, become } = serve(() => ({
    get(_request, _response, exchange) {
      ticket = exchange.defer();
    },
  }));
  become("alice").send(0x41, Code.Get, 0, 1, 9, 0xb1, R);
  assert.is.not(ticket, -1);
  const bob = become("bob");
  server.resume(ticket, (_, response) => response.text("for alice"));
  network.run(10_000);
  assert.equal([bob.raw, endpoint.isIdle], [[], true]);
});

test("a request on an association that has ended is aborted at once", () => {
  const { network, endpoint, become } = serve(() => ({ get() {} }));
  let alice;
  endpoint.socket.onConnected = ({ peer }) => (alice ??= new Peer().copyFrom(peer));
  become("alice");
  const bob = become("bob");
  assert.is(endpoint.prepare(alice).scheduleCon(), Status.Ok);
  network.run(10);
  assert.equal([bob.raw, endpoint.isIdle, endpoint.counters.timeouts], [[], true, 0]);
});

plainTest.run();
