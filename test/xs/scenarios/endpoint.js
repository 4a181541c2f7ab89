import {
  CoapEndpoint,
  Code,
  EndpointEvent,
  IncomingEvent,
  IncomingState,
  Option,
  OutgoingEvent,
  OutgoingState,
  Peer,
  ReceiveResult,
  Status,
  Transmission,
} from "static-coap";
import { VirtualNetwork } from "static-coap/memory";
import * as assert from "uvu/assert";
import { bytes } from "../../wire/bytes.js";

const EVENTS = { endpoint: EndpointEvent, in: IncomingEvent, out: OutgoingEvent };
const STATES = { inState: IncomingState, outState: OutgoingState };
const [GET, NON_GET, POST, NON_POST, PUT] = ["4101", "5101", "4102", "5102", "4103"].map((head) =>
  bytes(`${head} 0000 aa b161`),
);
const [PING, ACK, RST] = ["40", "60", "70"].map((type) => bytes(`${type} 00 0000`));
const [PIGGYBACKED, CON_RESPONSE, NON_RESPONSE] = ["61", "41", "51"].map((type) => bytes(`${type} 45 0000 aa ff 31`));
const TOKEN = bytes("aa");
const LARGE = `ff ${"78".repeat(80)}`;

/** An endpoint, and peers that send it prepared bytes. It notes every event and state that it sees. */
class Rig {
  seen = { events: new Int32Array(64), inState: new Int32Array(9), outState: new Int32Array(9) };
  buffer = new Uint8Array(200);
  from = new Peer();
  accepting = false;

  constructor(options) {
    this.network = new VirtualNetwork({ startMs: 2 ** 31 - 5000 });
    this.socket = this.network.socket({ address: "2001:db8::1", port: 5683 });
    this.peers = [2, 3, 4].map((host) => this.network.socket({ address: `2001:db8::${host}` }));
    this.endpoint = new CoapEndpoint({
      socket: this.socket,
      messageSize: 64,
      incoming: 2,
      outgoing: 2,
      ackRandomFactor: 1,
      ...options,
    });
    this.to = this.socket.local;
  }

  noteStates() {
    this.seen.inState[this.endpoint.incoming.state]++;
    this.seen.outState[this.endpoint.outgoingPool[0].state]++;
    this.seen.outState[this.endpoint.outgoingPool[1].state]++;
  }

  /** Polls until nothing is left to do. */
  poll() {
    for (this.noteStates(); ; this.noteStates()) {
      const event = this.endpoint.process();
      this.seen.events[event]++;
      if (event === EndpointEvent.Nothing) break;
      if (event === EndpointEvent.Unhandled && this.accepting) this.endpoint.accept();
    }
    for (let i = 0; i < this.peers.length; i++) while (this.peers[i].receive(this.buffer, 0, 200, this.from) >= 0);
    return this.endpoint.incoming;
  }

  /** Sends a datagram with this id, and returns the incoming communication last heard of. */
  send(datagram, id, peer = 0) {
    datagram[2] = id >> 8;
    datagram[3] = id;
    this.peers[peer].send(datagram, 0, datagram.length, this.to);
    return this.poll();
  }

  /** Sleeps from deadline to deadline until every communication is idle. */
  settle() {
    for (this.poll(); !this.endpoint.isIdle; this.poll()) this.network.advance(this.endpoint.nextTimeout());
  }

  draft(code = Code.Get, peer = 0) {
    const call = this.endpoint.prepare(this.peers[peer].local);
    call.message.token(TOKEN).code = code;
    return call;
  }

  /** How often `in.Success`, `outState.SendingCon` or `counters.busy`, say, was seen. */
  count(name) {
    const [kind, member] = name.split(".");
    if (kind === "counters") return this.endpoint.counters[member];
    return kind in EVENTS ? this.seen.events[EVENTS[kind][member]] : this.seen[kind][STATES[kind][member]];
  }
}

const promised = new Set();

/** A scenario in which each of `expected` must happen about once a round or more. */
function kind(expected, step, { setUp, share = 0.99, ...options } = {}) {
  for (const name of expected.split(" ")) promised.add(name);
  return () => {
    const rig = new Rig(options);
    const made = setUp?.(rig);
    return {
      step: (round) => step(rig, round, made),
      verify(rounds) {
        for (const name of expected.split(" "))
          assert.ok(rig.count(name) >= rounds * share, `${name}: ${rig.count(name)}`);
        assert.ok(rig.endpoint.isIdle);
        for (const [prefix, members] of Object.entries({ ...EVENTS, ...STATES })) {
          for (const member of Object.keys(members).filter((key) => Number.isNaN(Number(key)))) {
            assert.ok(promised.has(`${prefix}.${member}`), `no scenario covers ${prefix}.${member}`);
          }
        }
      },
    };
  };
}

function answer(rig, datagram, id, peer) {
  const exchange = rig.send(datagram, id, peer);
  exchange.response.format(0).decimal(id / 7, 2);
  exchange.scheduleResponse();
  rig.poll();
}

function reply(rig, call, datagram) {
  rig.poll();
  rig.send(datagram, call.messageId);
}

export const incoming = {
  "a piggybacked response": kind(
    "in.Request in.Success inState.Idle inState.Received inState.SendingPiggybacked endpoint.Nothing",
    (rig, id) => answer(rig, GET, id),
  ),
  "a non-confirmable response": kind("in.Success inState.SendingNon", (rig, id) => answer(rig, NON_GET, id)),
  "a separate response": kind(
    "in.SendAck in.SendCon in.Success in.DuplicatedRequest inState.SendingAck inState.AwaitingResponse inState.SendingCon",
    (rig, id) => {
      const exchange = rig.send(GET, id);
      exchange.scheduleEmptyAck();
      rig.send(GET, id).scheduleResponse();
      rig.poll();
      rig.send(ACK, exchange.response.messageId);
    },
  ),
  "a separate response that is reset": kind("in.RecvRst", (rig, id) => {
    rig.send(POST, id).scheduleConResponse();
    rig.send(RST, rig.poll().response.messageId);
  }),
  "a separate response that times out": kind("in.Timeout counters.retransmissions", (rig, id) => {
    rig.send(POST, id).scheduleConResponse();
    rig.settle();
  }),
  "requests that are reset, dropped or left without a response": kind(
    "in.SendRst inState.SendingRst in.Success",
    (rig, id) => {
      rig.send(POST, 3 * id).scheduleRst();
      rig.send(POST, 3 * id + 1).scheduleNoResponse();
      rig.send(POST, 3 * id + 2).reset();
    },
  ),
  "a request that is never answered": kind("in.SendAck in.Expired", (rig, id) => {
    rig.send(POST, id);
    rig.settle();
  }),
  "duplicates, with evictions": kind("in.DuplicatedRequest counters.evictions", (rig, id) => {
    const datagram = id % 3 === 0 ? NON_POST : POST;
    answer(rig, datagram, id, id % 3);
    rig.send(datagram, id, id % 3);
    answer(rig, PUT, id + 20_000);
    rig.send(PUT, id + 20_000);
  }),
  "replies that do not all fit": kind("counters.repliesDropped", (rig, id) => answer(rig, POST, id), {
    replyBytes: 64,
    duplicates: 8,
    share: 0.5,
  }),
  "a strict duplicate table that is full": kind(
    "counters.duplicatesFull",
    (rig, id) => {
      rig.network.advance(50);
      answer(rig, POST, id);
    },
    { strictDuplicates: true, duplicates: 2 },
  ),
  "a full incoming pool": kind("endpoint.Refused counters.incomingFull", (rig, id) => {
    const first = rig.send(GET, id);
    rig.send(NON_GET, id + 20_000);
    const second = rig.send(GET, id, 1);
    rig.send(GET, id, 2);
    first.reset();
    second.reset();
  }),
  "a multicast request, and one that is refused": kind(
    "in.Success endpoint.Refused",
    (rig, id) => {
      answer(rig, NON_GET, id);
      rig.send(GET, id);
      // The first waits out its leisure, and the last communication is not for a group.
      rig.send(NON_GET, id, 1);
      rig.settle();
    },
    {
      setUp(rig) {
        rig.socket.join("ff02::fd");
        rig.to = rig.socket.peer("ff02::fd");
      },
    },
  ),
};

export const badInput = {
  "malformed datagrams, pings and stray replies": kind(
    "endpoint.MsgFormatErr endpoint.Ping endpoint.Unhandled",
    (rig, id, junk) => {
      rig.send(junk[id % junk.length], id);
      rig.send(PING, id);
      rig.send(id % 3 === 0 ? ACK : id % 3 === 1 ? RST : CON_RESPONSE, id);
    },
    {
      setUp: () =>
        ["40", "40 01 0000 ff", "49 01 0000", "80 01 0000", "50 01 0000 f0", "40 01 0000 ee ff", "60 01 0000"].map(
          bytes,
        ),
    },
  ),
  "requests that are too large or have a bad option": kind(
    "counters.tooLarge counters.badOptions",
    (rig, id, requests) => {
      rig.send(requests[id & 1], id);
      rig.send(requests[2 + (id & 1)], id);
    },
    {
      setUp(rig) {
        rig.endpoint.recognize(Option.Block1);
        return [`41 03 0000 aa ${LARGE}`, `50 03 0000 d0 0e ${LARGE}`, "40 01 0000 90", "50 01 0000 50 00"].map(bytes);
      },
    },
  ),
  "socket errors, and a hook that throws": kind(
    "endpoint.SocketError counters.hookErrors",
    (rig, id) => {
      rig.socket.failReceives();
      rig.socket.failSends();
      answer(rig, GET, id);
    },
    {
      setUp(rig) {
        const error = new Error("made at start-up");
        rig.endpoint.onDatagram = () => {
          throw error;
        };
      },
    },
  ),
  "a security association that ends": kind(
    "endpoint.PeerClosed in.Aborted out.Aborted inState.Aborting outState.Aborting",
    (rig, id) => {
      rig.draft().scheduleCon();
      rig.send(POST, id);
      rig.closing = true;
      rig.poll();
    },
    {
      setUp(rig) {
        const receive = rig.socket.receive;
        rig.closing = false;
        rig.socket.receive = (target, start, capacity, from) => {
          if (!rig.closing) return receive.call(rig.socket, target, start, capacity, from);
          rig.closing = false;
          from.copyFrom(rig.peers[0].local);
          return ReceiveResult.Closed;
        };
      },
    },
  ),
};

export const outgoing = {
  "a request with a piggybacked response": kind(
    "out.SendCon out.Success out.PiggybackedWrongToken out.DuplicatedResponse outState.Idle outState.SendingCon",
    (rig, _, wrongToken) => {
      const call = rig.draft();
      call.scheduleCon();
      reply(rig, call, wrongToken);
      reply(rig, call, PIGGYBACKED);
      reply(rig, call, PIGGYBACKED);
    },
    { setUp: () => bytes("61 45 0000 ab") },
  ),
  "a request with a separate response": kind(
    "out.AckReceived out.Success out.DuplicatedResponse outState.AwaitingResponse",
    (rig, id) => {
      const call = rig.draft();
      call.scheduleCon();
      reply(rig, call, ACK);
      rig.send(CON_RESPONSE, id);
      rig.send(CON_RESPONSE, id);
    },
  ),
  "a non-confirmable request that is repeated": kind(
    "out.SendNon out.Success outState.SendingNon counters.retransmissions",
    (rig, id) => {
      const call = rig.draft();
      call.scheduleNon();
      rig.poll();
      call.scheduleRetransmission();
      rig.network.advance(rig.endpoint.nextTimeout());
      rig.poll();
      rig.send(NON_RESPONSE, id);
    },
    { share: 0.9 },
  ),
  "requests that time out": kind(
    "out.Timeout",
    (rig, id, quick) => {
      const call = rig.draft();
      call.transmission = quick;
      if (id % 4 === 0) call.scheduleNon(100);
      else if (id % 4 === 1) call.schedulePing(150);
      else call.scheduleCon(100);
      if (id % 4 === 2) reply(rig, call, ACK);
      rig.settle();
    },
    { setUp: () => new Transmission({ ackTimeoutMs: 100, maxRetransmit: 2 }) },
  ),
  "a poll that comes too late": kind("out.Timeout endpoint.Handled", (rig) => {
    rig.draft().scheduleCon();
    rig.poll();
    rig.network.advance(40_000);
    rig.settle();
  }),
  "responses that are reset, too large or rejected": kind(
    "out.ResetReceived out.ResponseTooLarge out.ResponseRejected",
    (rig, _, replies) => {
      for (let i = 0; i < replies.length; i++) {
        const call = rig.draft();
        call.scheduleCon();
        reply(rig, call, replies[i]);
      }
    },
    { setUp: () => [RST, bytes(`61 45 0000 aa ${LARGE}`), bytes("61 45 0000 aa 90")] },
  ),
  "responses to a protected request that do not verify": kind(
    "endpoint.Refused out.Unprotected",
    (rig, id, error) => {
      const call = rig.draft();
      call.context = 1;
      call.scheduleCon();
      rig.poll();
      rig.send(CON_RESPONSE, id);
      reply(rig, call, error);
    },
    {
      setUp(rig) {
        rig.endpoint.protection = { sealRequest: () => Status.Ok, openResponse: () => false };
        return bytes("61 81 0000 aa");
      },
    },
  ),
  "a ping": kind("out.SendPing out.Success outState.SendingPing", (rig) => {
    const call = rig.draft();
    call.schedulePing();
    reply(rig, call, RST);
  }),
  notifications: kind(
    "out.SendNotification out.NotificationAck out.NotificationRst out.NotificationTimeout outState.SendingNotificationCon outState.SendingNotificationNon",
    (rig) => {
      for (let i = 0; i < 4; i++) {
        const call = rig.draft(Code.Content);
        call.message.uintOption(Option.Observe, i);
        call.scheduleNotification(i > 0);
        if (i < 3) reply(rig, call, i < 2 ? RST : ACK);
      }
      rig.settle();
    },
    { maxRetransmit: 1 },
  ),
  "a cancelled request, and an accepted notification": kind(
    "endpoint.Handled endpoint.Unhandled",
    (rig, id, notification) => {
      const call = rig.draft();
      call.scheduleCon();
      rig.poll();
      call.cancel();
      rig.accepting = true;
      rig.send(CON_RESPONSE, 2 * id);
      rig.send(notification, 2 * id + 1);
    },
    { setUp: () => bytes("41 45 0000 aa 6105") },
  ),
  "NSTART, and a full outgoing pool": kind("counters.busy counters.outgoingFull", (rig) => {
    const first = rig.draft();
    first.scheduleCon();
    const blocked = rig.draft();
    if (rig.endpoint.waitMs(blocked.peer) > 0) blocked.scheduleCon();
    const second = rig.draft(Code.Get, 1);
    second.scheduleCon();
    rig.endpoint.prepare(rig.from);
    first.reset();
    second.reset();
    rig.poll();
  }),
  "message ids that run out": kind("counters.busy", (rig) => {
    for (let i = 0; i < 8; i++) {
      const call = rig.endpoint.prepare(rig.peers[0].local);
      if (rig.endpoint.waitMs(call.peer) >= 0) call.schedulePing();
      call.cancel();
    }
  }),
};
