// The target in which a client awaits responses from a server that answers nearly, but not quite, as it should.
import { CoapEndpoint, Code, Option, path } from "static-coap";
import { CoapClient, CoapRequest, Outcome } from "static-coap/client";
import { ACK, anyDatagram, CON, NON, RESPONSE_CODES, RST, spoiled, uint, uintOf } from "./datagrams.js";
import { check, range } from "./oracles.js";
import { peerAt, reachCounters, Twins } from "./twins.js";

const SERVER = 1;

function build(socket, messageSize, reach) {
  const endpoint = new CoapEndpoint({ socket, messageSize, incoming: 1, outgoing: 2, nstart: 2 });
  const rig = { endpoint, client: new CoapClient(endpoint, { calls: 3 }), calls: new Set(), strayEnds: 0 };
  const shared = {
    target: path("/a"),
    onResponse(response, call) {
      const { into } = call.request.description;
      const body = into && response.isSuccess ? range(into, 0, call.received) : [];
      socket.log.push([0, range(response.bytes, response.start, response.end), body]);
      if (body.length > response.payloadLength) reach("joined blocks");
      if (response.hasOption(Option.Observe)) reach("notification");
    },
    onEnd(outcome, call) {
      if (!rig.calls.delete(call)) rig.strayEnds++;
      socket.log.push([0, outcome]);
      reach(Outcome[outcome]);
      if (outcome === Outcome.Success && call.sent > 64) reach("finished upload");
    },
  };
  const into = () => new Uint8Array(100).fill(socket.residue);
  const onBlock = (block, offset) => socket.log.push([0, offset, block.payloadText()]);
  rig.requests = [
    { into: into() },
    { into: into(), observe: true },
    { onBlock, blockSize: 16, confirmable: false },
    { onBlock, observe: true, persistent: true },
    { method: Code.Put, payload: "0123456789".repeat(15), blockSize: 32 },
    { method: Code.Post, payload: "0123456789".repeat(9), into: into() },
    { method: Code.Fetch, payload: "query", observe: true, into: into() },
  ].map((description) => new CoapRequest({ ...shared, ...description }));
  return rig;
}

function answer(random, request, sequence) {
  if (random.oneIn(12)) return { type: random.oneIn(4) ? RST : ACK, code: 0, id: request.id };
  const type = request.type === CON && !request.answered && !random.oneIn(4) ? ACK : random.pick([CON, NON]);
  const [block1, block2] = [uintOf(request, Option.Block1), uintOf(request, Option.Block2)];
  const options = [];
  let code = request.code === Code.Get ? Code.Content : Code.Changed;
  let length = random.below(17);
  if (block1 >= 0) options.push([Option.Block1, uint(random.oneIn(6) ? block1 & ~7 : block1)]);
  if (block1 >= 0 && block1 & 8) code = Code.Continue;
  else if (block2 >= 16 || random.oneIn(2)) {
    const block = (block2 >= 16 ? block2 : random.below(2)) | (random.oneIn(3) ? 0 : 8);
    options.push([Option.Block2, uint(block)], [Option.ETag, [random.oneIn(10) ? 2 : 1]]);
    if (block & 8) length = 16 << (block & 7);
  }
  if (uintOf(request, Option.Observe) === 0) options.push([Option.Observe, uint(sequence - random.below(4))]);
  if (random.oneIn(10))
    options.push([random.pick([Option.MaxAge, Option.Size1, Option.Size2, 252]), uint(random.below(300))]);
  if (random.oneIn(10)) code = random.pick(RESPONSE_CODES);
  request.answered = true;
  return {
    type,
    code,
    id: type === ACK ? request.id : sequence,
    token: request.token,
    options,
    payload: random.bytes(length),
  };
}

export const client = {
  share: 8,
  reaches: [
    ...["Success", "ErrorResponse", "Timeout", "Reset", "BadBlock", "BadOption", "ResponseTooLarge", "Cancelled"],
    ...["joined blocks", "finished upload", "notification", "restarts", "stale", "malformed", "duplicates"],
  ],
  many(random, reach, inputs) {
    const messageSize = random.pick([80, 128, 1152]);
    const requests = [];
    const twins = new Twins(
      random,
      (socket) => build(socket, messageSize, reach),
      (message) => {
        if (message.code > 0 && message.code < 32 && requests.unshift(message) > 4) requests.pop();
      },
    );
    for (let count = 0, datagram = []; count < inputs; count++) {
      const kind = random.below(40);
      twins.each(({ client, calls, requests }) => {
        const call = kind < 2 * requests.length && client.send(requests[kind >> 1], peerAt(SERVER));
        if (call) calls.add(call);
        if (kind >= 38) [...calls][0]?.cancel();
      });
      if (requests.length === 0 || random.oneIn(16)) datagram = anyDatagram(random);
      else if (!random.oneIn(16)) {
        datagram = spoiled(random, answer(random, random.oneIn(4) ? random.pick(requests) : requests[0], count + 4));
      }
      twins.feed(datagram, random.oneIn(40) ? SERVER + 1 : SERVER);
      if (random.oneIn(12)) twins.wait(random.below(random.oneIn(4) ? 100_000 : 3000));
    }
    twins.each(({ calls }) => {
      for (const call of calls) if (call.request.description.observe) call.cancel();
    });
    twins.finish(({ client, calls }) => client.capacity - client.free + calls.size);
    const [rig] = twins.rigs;
    check(rig.strayEnds === 0 && rig.client.counters.callbackErrors === 0, "a call ends once", rig.strayEnds);
    reachCounters(reach, rig.endpoint.counters, rig.client.counters);
  },
};
