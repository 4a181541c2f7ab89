// The client against our server, on a network that loses, repeats and reorders, with and without OSCORE.
import fc from "fast-check";
import { CoapEndpoint, Code, path } from "static-coap";
import { CoapClient, CoapRequest, Outcome } from "static-coap/client";
import { VirtualNetwork } from "static-coap/memory";
import { Oscore } from "static-coap/oscore";
import { CoapServer } from "static-coap/server";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { CLIENT, closeAll, crypto, MemoryStore, mirror } from "../oscore/support.js";

const RUNS = 200;

/** Each version has a length of its own, and every byte of it is its number. */
const bodyOf = (version) => new Uint8Array(1 + ((version * 97) % 400)).fill(version);

const action = fc.record({
  kind: fc.constantFrom("get", "post", "observe", "change", "change", "cancel", "pause", "resume", "restart"),
  confirmable: fc.boolean(),
  pick: fc.nat(7),
  waitMs: fc.constantFrom(0, 0, 20, 300, 5000, 100_000),
});

const world = fc.record({
  seed: fc.nat(),
  loss: fc.constantFrom(0, 0.1, 0.4),
  duplication: fc.constantFrom(0, 0.3),
  jitterMs: fc.constantFrom(0, 100, 3000),
  outgoing: fc.integer({ min: 1, max: 3 }),
  messageSize: fc.constantFrom(160, 256, 1152),
  isProtected: fc.boolean(),
  actions: fc.array(action, { minLength: 10, maxLength: 40 }),
});

function live({ outgoing, messageSize, isProtected, actions, ...faults }, totals) {
  const network = new VirtualNetwork({ ...faults, delayMs: 10, startMs: 2 ** 31 - 60_000 });
  const faultsFound = [];
  const check = (holds, what) => holds || faultsFound.push(what);
  const protect = (endpoint, settings, store) =>
    isProtected ? new Oscore(endpoint, { crypto, store }).add(settings) : 0;
  const serverStore = new MemoryStore();
  let version = 1;
  let server;
  let resource;

  function startServer() {
    if (server) network.detach(server.endpoint);
    server?.endpoint.close();
    const endpoint = new CoapEndpoint({ socket: network.socket({ port: 5683 }), duplicates: 256 });
    protect(endpoint, mirror(CLIENT), serverStore);
    server = new CoapServer({ endpoint, blockSize: 128, observers: 64 });
    resource = server.resource("/value", {
      observable: true,
      upload: { buffer: new Uint8Array(400) },
      get: (_, response) => response.append(bodyOf(version)),
      post(_, response, { upload: { buffer, size } }) {
        check(String(buffer.subarray(0, size)) === String(bodyOf(buffer[0])), "the server got a mixed body");
        response.append(buffer, 0, size);
      },
    });
    network.attach(endpoint);
  }
  startServer();

  const endpoint = new CoapEndpoint({ socket: network.socket(), outgoing, messageSize });
  const client = new CoapClient(endpoint, { calls: 5, onError: (error) => faultsFound.push(error) });
  network.attach(endpoint);
  const records = [];
  const into = new Uint8Array(400);
  const base = new CoapRequest({
    target: path("/value"),
    context: protect(endpoint, CLIENT, new MemoryStore()),
    into,
    onResponse(response, { argument: record, received }) {
      check(record.ends === 0 && !record.cancelled, "a response came after the end");
      if (!response.isSuccess) return;
      check(String(into.subarray(0, received)) === String(bodyOf(into[0])), "the client gave a mixed body");
      check(record.posted === undefined || record.posted === into[0], "a POST got another's response");
      record.latest = into[0];
    },
    onEnd(outcome, { argument: record }) {
      record.ends++;
      record.outcome = Outcome[outcome];
      totals[record.outcome] = (totals[record.outcome] ?? 0) + 1;
    },
  });

  const running = () => records.filter(({ ends }) => ends === 0);
  function send(changes, record = {}) {
    record.ends = 0;
    record.call = client.send(base.with(changes), server.endpoint.socket.local, record);
    if (record.call) records.push(record);
  }
  for (const { kind, confirmable, pick, waitMs } of actions) {
    const picked = running()[pick];
    if (kind === "get") send({ confirmable });
    else if (kind === "post") send({ confirmable, method: Code.Post, payload: bodyOf(pick) }, { posted: pick });
    else if (kind === "observe") send({ confirmable, observe: true, persistent: true }, { observes: true });
    else if (kind === "restart") startServer();
    else if (kind === "change") {
      version++;
      resource.changed();
    } else picked?.call[kind]();
    if (picked && kind === "cancel") picked.cancelled = true;
    network.run(waitMs);
  }

  Object.assign(network, { loss: 0, duplication: 0, jitterMs: 0 });
  for (const { call } of running()) call.resume();
  network.run(1_000_000);
  for (const { observes, cancelled, ends, latest, outcome } of records) {
    if (observes && !cancelled) assert.equal({ outcome, latest }, { outcome: undefined, latest: version });
    else assert.is(ends, 1);
  }
  for (const record of running()) record.call.cancel();
  network.run(1_000_000);
  assert.equal(faultsFound, []);
  assert.ok(records.every(({ ends }) => ends === 1));
  assert.equal([client.free, endpoint.isIdle, endpoint.nextTimeout()], [5, true, Number.POSITIVE_INFINITY]);
  closeAll();
}

test("each call ends once, bodies are whole, and observers reach the latest value once the network heals", () => {
  const totals = {};
  fc.assert(
    fc.property(world, (chosen) => live(chosen, totals)),
    { seed: 7252, numRuns: RUNS },
  );
  for (const outcome of ["Success", "Timeout", "Cancelled"]) assert.ok(totals[outcome] > 0, outcome);
});

test.run();
