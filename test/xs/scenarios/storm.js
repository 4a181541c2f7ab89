// Seeded, unscripted traffic for a server and for a client. It reaches the corners that no scripted scenario aims at.
import {
  blockValue,
  CoapEndpoint,
  Code,
  EncodedMessage,
  Message,
  MessageType,
  Option,
  Peer,
  path,
  Status,
} from "static-coap";
import { CoapClient, CoapRequest, NoResponse, Outcome, SourceResult } from "static-coap/client";
import { VirtualNetwork } from "static-coap/memory";
import { CoapServer } from "static-coap/server";
import * as assert from "uvu/assert";
import { Dice } from "../../simulation/dice.js";

const { Confirmable: CON, NonConfirmable: NON, Acknowledgement: ACK, Reset: RST } = MessageType;
const ROUNDS = 40_000;
const BODY = Uint8Array.from({ length: 300 }, (_, i) => i);
const ERROR = new Error("made at start-up");
const PAUSES_MS = [0, 0, 0, 0, 0, 0, 1, 1, 5, 5, 700, 2500, 11_000];
/** Marks a message for the stand-in protection: its value is the context, and 0 does not verify. */
const SEAL = 2;

/** An endpoint with a stand-in for OSCORE, and peers that write their own datagrams. */
class Storm {
  heard = new EncodedMessage(new Uint8Array(400));
  draft = new Message(new Uint8Array(400));
  from = new Peer();
  nextId = 0;

  constructor(options, onHeard) {
    this.network = new VirtualNetwork({ startMs: 2 ** 31 - 100_000, jitterMs: 3, duplication: 0.05, loss: 0.03 });
    const dice = new Dice(this.network.random);
    this.dice = dice;
    this.socket = this.network.socket({ address: "192.0.2.1", port: 5683 });
    this.endpoint = new CoapEndpoint({ socket: this.socket, messageSize: 128, maxRetransmit: 2, ...options });
    const seal = () => (dice.chance(0.1) ? Status.Unprotected : Status.Ok);
    this.endpoint.protection = {
      overhead: 12,
      sealRequest: seal,
      sealResponse: seal,
      openResponse: () => dice.chance(0.8),
      openRequest(exchange) {
        const context = exchange.request.readUint(SEAL);
        exchange.context = Math.max(context, 0);
        exchange.binding = dice.between(0, 9);
        return context !== 0;
      },
    };
    this.network.attach(this.endpoint);
    this.peers = [2, 3, 4].map((host) => {
      const peer = this.network.socket({ address: `192.0.2.${host}`, port: 5683 });
      peer.onReadable = () => {
        for (let length = 0; length >= 0; ) {
          length = peer.receive(this.heard.bytes, 0, 400, this.from);
          if (length >= 0 && this.heard.parse(0, length)) onHeard(peer, this.heard);
        }
      };
      return peer;
    });
  }

  post(peer, message = this.draft) {
    peer.send(message.bytes, 0, message.end, this.socket.local);
  }

  /** Gives the draft an option with this chance, and with a value from a range. */
  maybe(chance, option, least, most) {
    if (this.dice.chance(chance)) this.draft.uintOption(option, this.dice.between(least, most));
  }

  pause() {
    this.network.run(this.dice.pick(PAUSES_MS));
  }

  /** Lets everything run out. */
  calm() {
    for (const peer of this.peers) peer.onReadable = undefined;
    this.network.run(3 * 86_400_000);
    assert.ok(this.endpoint.isIdle);
  }
}

function assertCounted(counters, names) {
  for (const name of names.split(" ")) assert.ok(counters[name] > 0, `no ${name}`);
}

const METHODS = [Code.Get, Code.Get, Code.Get, Code.Post, Code.Post, Code.Put, Code.Put, Code.Fetch];
const LENGTHS = [0, 3, 3, 40, 40, 40, 200];

function serverStorm(serverOptions, endpointOptions, counted) {
  const storm = new Storm({ incoming: 3, outgoing: 1, answerTimeoutMs: 15_000, ...endpointOptions }, (peer, heard) => {
    if (heard.hasOption(Option.Echo)) echo.reset().copyOptions(heard, Option.Echo);
    if (heard.type >= ACK || dice.chance(0.3)) return;
    // Now and then it answers the message before.
    const id = (heard.messageId - (dice.chance(0.2) ? 1 : 0)) & 0xffff;
    storm.post(peer, reply.header(dice.chance(0.05) ? RST : ACK, Code.Empty, id));
  });
  const { dice, draft, endpoint } = storm;
  const [reply, echo] = [4, 32].map((size) => new Message(new Uint8Array(size)));
  const sizes = { blockSize: 16, observers: 5, observeSize: 40, resultSize: 64, echoes: 2, transferTimeoutMs: 12_000 };
  const server = new CoapServer({ endpoint, onError() {}, ...sizes, ...serverOptions });
  const tickets = new Float64Array(4);

  function step(_request, response, exchange) {
    const roll = dice.between(0, 39);
    if (roll === 0) throw ERROR;
    if (roll < 4) tickets[dice.between(0, 3)] = exchange.defer();
    else if (roll === 4) response.code = dice.chance(0.5) ? Code.BadRequest : Code.Get;
    else if (roll === 5) exchange.noResponse();
    return roll > 5;
  }
  function answer(request, response, exchange) {
    if (!step(request, response, exchange)) return;
    const length = dice.pick(LENGTHS);
    if (dice.chance(0.2)) response.format(dice.between(0, 1));
    if (dice.chance(0.8)) response.append(BODY, 0, length);
    else if (dice.chance(0.2)) response.reservePayload(length);
    else response.append(BODY, exchange.offset, exchange.offset + exchange.range(dice.chance(0.1) ? -1 : length));
  }
  const buffer = [new Uint8Array(64), new Uint8Array(64)];
  const declared = {
    "/watched": { observable: true, any: answer },
    "/also": { observable: true, confirmable: false, any: answer },
    "/fresh": { freshMs: 5000, any: answer },
    "/buffer": { upload: { buffer }, any: answer },
    "/stream": { upload: { concurrent: 2, begin: step, chunk: step, abort() {} }, any: answer },
  };
  const resources = Object.keys(declared).map((name) => server.resource(name, declared[name]));
  const targets = Object.keys(declared).map((name) => path(name));
  /** Each peer keeps to a request for a while, so that transfers get past their first block. */
  const habits = storm.peers.map((peer) => ({ peer, target: 0, method: 0, block: 0, id: 0 }));

  function ask(habit) {
    if (habit.method === 0 || dice.chance(0.25)) {
      habit.target = dice.between(0, targets.length - 1);
      habit.method = dice.pick(METHODS);
      habit.block = 0;
    } else habit.block = dice.chance(0.7) ? habit.block + 1 : dice.between(0, habit.block);
    if (dice.chance(0.93)) habit.id = (habit.id + 1) & 0xffff;
    draft.header(dice.chance(0.8) ? CON : NON, habit.method, habit.id).copyOptions(targets[habit.target]);
    const token = dice.between(0, 2);
    draft.token(BODY, token, token + 1);
    if (habit.target >= 3 && dice.chance(0.7)) {
      draft.uintOption(Option.Block1, blockValue(16 * habit.block, 16, dice.chance(0.7)));
      draft.append(BODY, 0, dice.chance(0.95) ? 16 : 5);
    } else if (dice.chance(0.5)) draft.uintOption(Option.Block2, blockValue(16 * habit.block, 16, false));
    else if (dice.chance(0.3)) draft.append(BODY, 0, dice.chance(0.8) ? 3 : 70);
    storm.maybe(habit.target < 2 ? 0.6 : 0.02, Option.Observe, 0, dice.chance(0.8) ? 0 : 1);
    storm.maybe(0.02, Option.Block1, 0, 40);
    storm.maybe(0.05, Option.Accept, 0, 1);
    storm.maybe(0.05, Option.IfMatch, 0, 1);
    storm.maybe(0.02, Option.IfNoneMatch, 0, 0);
    storm.maybe(0.02, Option.ETag, 1, 1);
    storm.maybe(0.02, Option.UriPort, 1, 1);
    storm.maybe(0.05, Option.RequestTag, 0, 1);
    storm.maybe(0.1, SEAL, 0, 1);
    if (dice.chance(0.4)) draft.copyOptions(echo);
    storm.post(habit.peer);
  }

  return {
    rounds: ROUNDS,
    step() {
      const roll = dice.between(0, 199);
      if (roll < 150) ask(dice.pick(habits));
      else if (roll < 175) dice.pick(resources).changed();
      else if (roll < 196) server.resume(tickets[roll & 3], answer);
      else if (roll < 197) endpoint.prepare(dice.pick(storm.peers).local)?.scheduleNon(6000);
      else for (let i = 0; i < resources.length; i++) resources[i].enabled = dice.chance(0.95);
      storm.pause();
    },
    verify() {
      storm.calm();
      assert.equal([server.observerCount, server.transferCount], [0, 0]);
      assertCounted(
        server.counters,
        `notifications errors unsent transfersFull transfersAbandoned challenges ${counted}`,
      );
    },
  };
}

export const servers = {
  "a server in a storm": () =>
    serverStorm({}, { duplicates: 2 }, "observersFull observesTooLong observerTimeouts observerEvictions"),
  "a strict server that limits amplification, in a storm": () =>
    serverStorm({ amplification: 3, results: 2 }, { strictDuplicates: true, duplicates: 64 }, "echoEvictions"),
};

const ERRORS = [
  Code.BadOption,
  Code.Unauthorized,
  Code.RequestEntityIncomplete,
  Code.RequestEntityTooLarge,
  Code.ServiceUnavailable,
  Code.Continue,
];

export function clientInAStorm() {
  let sequence = 0;
  /** Mostly the right answer, piggybacked or separate. */
  function answer(peer, request, piggybacks) {
    const type = piggybacks ? ACK : dice.between(CON, NON);
    draft.header(type, Code.Content, piggybacks ? request.messageId : storm.nextId++ & 0xffff);
    draft.token(request.bytes, request.tokenStart, request.tokenStart + request.tokenLength);
    const block1 = request.readUint(Option.Block1);
    const offset = 16 * Math.max(0, request.readUint(Option.Block2) >> 4);
    if (block1 >= 0) draft.uintOption(Option.Block1, block1);
    if (block1 >= 0 && block1 & 8 && dice.chance(0.9)) draft.code = Code.Continue;
    else if (dice.chance(0.1)) draft.append(BODY, 0, dice.chance(0.3) ? 200 : 40);
    else draft.uintOption(Option.Block2, blockValue(offset, 16, dice.chance(0.5))).append(BODY, 0, 16);
    sequence += dice.between(-1, 3);
    if (request.hasOption(Option.Observe) && dice.chance(0.8)) draft.uintOption(Option.Observe, sequence & 0xffffff);
    if (dice.chance(0.15)) draft.code = dice.pick(ERRORS);
    storm.maybe(draft.code === Code.Unauthorized ? 0.9 : 0.02, Option.Echo, 1, 9);
    storm.maybe(0.8, Option.MaxAge, 0, 9);
    storm.maybe(0.05, Option.ETag, 1, 2);
    storm.maybe(0.02, Option.Block1, 0, 40);
    storm.maybe(0.02, 2049, 0, 0);
    storm.post(peer);
  }
  const storm = new Storm({ incoming: 0, outgoing: 3, duplicates: 1, nstart: 2 }, (peer, heard) => {
    if (heard.type >= ACK || dice.chance(0.05)) return;
    const kept = earlier[storm.peers.indexOf(peer)][heard.hasOption(Option.Observe) ? 0 : 1];
    kept.bytes.set(heard.bytes);
    kept.parse(0, heard.length);
    if (heard.isPing || dice.chance(0.02)) storm.post(peer, draft.header(RST, Code.Empty, heard.messageId));
    else if (dice.chance(0.15)) storm.post(peer, draft.header(ACK, Code.Empty, heard.messageId));
    else answer(peer, heard, heard.isConfirmable && dice.chance(0.8));
  });
  const { dice, draft, endpoint, peers } = storm;
  /** Each peer's latest registration and latest other request, which it answers again at any time. */
  const earlier = peers.map(() => [0, 1].map(() => new EncodedMessage(new Uint8Array(400))));
  storm.socket.associate = () => dice.chance(0.99);
  peers[0].join("224.0.1.187");
  const group = storm.socket.peer("224.0.1.187");

  const mishap = () => {
    if (dice.chance(0.03)) throw ERROR;
  };
  const client = new CoapClient(endpoint, { calls: 5, targetSize: 16, onError: mishap });
  const outcomes = new Int32Array(32);
  /** The calls in use, by the argument that each was sent with. */
  const calls = new Array(5).fill(undefined);
  const base = new CoapRequest({
    into: new Uint8Array(64),
    blockSize: 16,
    onBlock: mishap,
    onResponse: mishap,
    onEnd(outcome, call) {
      outcomes[outcome]++;
      calls[call.argument] = undefined;
    },
  });
  const source = (_bytes, _start, length, offset) =>
    dice.chance(0.1) ? dice.between(SourceResult.NotYet, length + 1) : Math.min(length, 40 - offset);
  const writeTo = (message) => {
    mishap();
    message.option(Option.UriPath, BODY, 0, dice.between(1, 18));
  };
  const payload = (message) => message.append(BODY, 0, dice.chance(0.9) ? 40 : 41);
  const requests = [
    { timeoutMs: 3000 },
    { target: { writeTo }, into: undefined, maxBodySize: 20 },
    { context: 1, confirmable: false, retransmit: true },
    { method: Code.Post },
    { method: Code.Post, into: undefined, payload },
    { method: Code.Put, source, context: 1 },
    { method: Code.Fetch, payload: BODY.subarray(0, 100), blockSize: undefined },
    { method: Code.Post, payload: BODY.subarray(0, 40), blockSize: 64, noResponse: NoResponse.Success },
    { observe: true },
    { observe: true, persistent: true, confirmable: false, into: undefined },
    { observe: true, persistent: true, context: 1 },
    { keepAliveMs: 4000 },
  ].map((changes) => base.with(changes));

  return {
    rounds: ROUNDS,
    step() {
      const roll = dice.between(0, 99);
      const index = dice.between(0, calls.length - 1);
      const call = calls[index];
      if (call === undefined) {
        calls[index] = client.send(dice.pick(requests), roll < 5 ? group : dice.pick(peers).local, index);
      } else if (roll < 12) call.cancel();
      else if (roll < 17) call.pause();
      else if (roll < 35) call.resume();
      else {
        const request = dice.pick(earlier[roll % 3]);
        if (request.length > 0) answer(peers[roll % 3], request, roll > 90);
      }
      storm.pause();
    },
    verify() {
      for (const call of calls) call?.forget();
      storm.calm();
      assert.is(client.free, client.capacity);
      for (const [name, outcome] of Object.entries(Outcome)) {
        if (outcome >= 0 && outcome !== Outcome.Closed) assert.ok(outcomes[outcome] > 0, `no ${name}`);
      }
      assertCounted(client.counters, "restarts stale dropped callbackErrors");
    },
  };
}
