// Targets for OSCORE. The peer has the keys, so damaged plaintexts get past the cipher, and damaged envelopes must not.
import { CoapEndpoint, Option } from "static-coap";
import { CoapClient, CoapRequest } from "static-coap/client";
import { Oscore, OscoreProblem } from "static-coap/oscore";
import { CoapServer } from "static-coap/server";
import { encrypt } from "../oscore/by-hand.js";
import { CLIENT, crypto, MemoryStore, mirror } from "../oscore/support.js";
import { ACK, anyOption, CON, decode, NON, spoiled, uint } from "./datagrams.js";
import { check, range, same } from "./oracles.js";
import { peerAt, Twins } from "./twins.js";

const hex = (bytes) => Buffer.from(bytes).toString("hex");
const partialIv = (number) => (number === 0 ? [0] : uint(number));

/** An endpoint with a context. `opened` collects the payloads that reached the application as protected. */
function build(socket, messageSize, settings) {
  const endpoint = new CoapEndpoint({ socket, messageSize, incoming: 2, outgoing: 2, nstart: 2 });
  const oscore = new Oscore(endpoint, { crypto, store: new MemoryStore() });
  const opened = [];
  function open(message) {
    opened.push(range(message.bytes, message.payloadStart, message.end));
    socket.log.push([0, range(message.bytes, message.start, message.end)]);
  }
  return { endpoint, oscore, context: oscore.add(settings), opened, open };
}

/** A plaintext (RFC 8613 §5.3), perhaps damaged, and its ciphertext. */
function seal(random, inner, author, requestIv, ownIv) {
  const datagram = spoiled(random, { type: CON, id: 0, payload: random.bytes(random.below(40)), ...inner });
  const plaintext = [datagram[1] ?? 0, ...datagram.slice(4)];
  const ciphertext = [...Buffer.from(encrypt(author, hex(plaintext), hex(requestIv), ownIv && hex(ownIv)), "hex")];
  return { ciphertext, payload: decode([0x40, plaintext[0], 0, 0, ...plaintext.slice(1)]).payload, uses: 0 };
}

/** Sends a sealed message in an envelope that may be damaged, and checks what the application got of it. */
function deliver(random, reach, twins, sealed, envelope, option) {
  const options = [[Option.Oscore, random.oneIn(6) ? random.mutate(option) : option]];
  if (random.oneIn(4)) options.push([random.pick([3, 6, 7, 11, 23, 27, 35, 39]), anyOption(random)[1]]);
  const datagram = spoiled(random, { ...envelope, options, payload: sealed.ciphertext });
  twins.feed(datagram, 1);
  // The server may run the handler of a safe method twice for one request, to fit its response into a block.
  const [payload] = twins.rigs[0].opened.splice(0);
  if (payload) {
    const isGenuine = same(decode(datagram).payload, sealed.ciphertext) && same(payload, sealed.payload);
    check(isGenuine && ++sealed.uses === 1, "only genuine plaintext, once", datagram);
    reach("opened");
  }
  if (random.oneIn(20)) twins.wait(random.below(60_000));
}

function reachProblems(reach, { oscore }) {
  for (const [name, problem] of Object.entries(OscoreProblem))
    if (problem > 0 && oscore.count(problem) > 0) reach(name);
}

export const oscoreRequests = {
  share: 0.5,
  reaches: ["opened", "protected response", "Malformed", "UnknownContext", "DecryptionFailed", "Replay"],
  many(random, reach, inputs) {
    const messageSize = random.pick([80, 128, 1152]);
    function serve(socket) {
      const rig = build(socket, messageSize, mirror(CLIENT));
      rig.server = new CoapServer({ endpoint: rig.endpoint });
      function any(request, response, exchange) {
        if (!exchange.isNotification) rig.open(request);
        response.append(request.bytes, request.payloadStart, request.end);
      }
      rig.server.fallback({ secure: "oscore", any });
      return rig;
    }
    const twins = new Twins(random, serve, ({ options }) => {
      if (options.some(([number]) => number === Option.Oscore)) reach("protected response");
    });
    for (let count = 0, number = 0, sealed; count < inputs; count++) {
      if (!sealed || !random.oneIn(3)) {
        number += random.oneIn(50) ? random.below(2 ** 26) : 1;
        const inner = { code: 1 + random.below(7), options: random.some(1, () => anyOption(random)) };
        sealed = seal(random, inner, "client", partialIv(number));
      }
      const envelope = { type: random.pick([CON, NON]), code: 2, id: count, token: random.bytes(random.below(9)) };
      deliver(random, reach, twins, sealed, envelope, [8 | partialIv(number).length, ...partialIv(number)]);
    }
    twins.finish(({ server }) => server.transferCount);
    reachProblems(reach, twins.rigs[0]);
  },
};

export const oscoreResponses = {
  share: 0.5,
  reaches: ["opened", "Malformed", "UnprotectedResponse", "DecryptionFailed", "Replay"],
  many(random, reach, inputs) {
    function ask(socket) {
      const rig = build(socket, 128, CLIENT);
      const describe = (observe) => new CoapRequest({ context: rig.context, observe, onResponse: rig.open });
      return Object.assign(rig, {
        client: new CoapClient(rig.endpoint, { calls: 1 }),
        requests: [false, true].map(describe),
      });
    }
    let request;
    const twins = new Twins(random, ask, (message) => {
      if (message.code > 0 && message.code < 32) request = message;
    });
    for (let count = 0, sealed, option; count < inputs; count++) {
      const [kind, renew] = [random.below(2), random.oneIn(8)];
      twins.each((rig) => {
        if (renew && rig.client.free === 0) rig.call.forget();
        rig.call = rig.client.send(rig.requests[kind], peerAt(1)) ?? rig.call;
      });
      if (!sealed || !random.oneIn(3)) {
        const ownIv = random.oneIn(3) ? undefined : partialIv(count);
        const requestIv = request.options.find(([number]) => number === Option.Oscore)[1].slice(1);
        const options = request.code === 5 ? [[Option.Observe, []]] : [];
        sealed = seal(random, { code: random.oneIn(8) ? 132 : 69, options }, "server", requestIv, ownIv);
        option = ownIv ? [ownIv.length, ...ownIv] : [];
      }
      const type = random.below(3);
      deliver(
        random,
        reach,
        twins,
        sealed,
        { type, code: 68, id: type === ACK ? request.id : count, token: request.token },
        option,
      );
    }
    twins.each((rig) => rig.client.free === 0 && rig.call.forget());
    twins.finish(({ client }) => client.capacity - client.free);
    reachProblems(reach, twins.rigs[0]);
  },
};
