// Runs on XS, with Mbed TLS and the native store.
import { CoapEndpoint, Code, EndpointEvent, IncomingEvent, Option, OutgoingEvent, Status, utf8 } from "static-coap";
import { VirtualNetwork } from "static-coap/memory";
import { Oscore, OscoreProblem } from "static-coap/oscore";
import * as assert from "uvu/assert";
import { CLIENT, crypto, MemoryStore, mirror, storeAt } from "../../oscore/support.js";
import { PreferenceStore } from "./platform.js";

const [HOST, PATH, PROXY, BAD_PROXY] = ["host", "path", "coap://host/a%20b/c?d", "coap://host/%"].map((text) =>
  utf8(text),
);
const SETTINGS = { ...CLIENT, senderId: new Uint8Array([9]), idContext: new Uint8Array([1, 2, 3]) };
/** An OSCORE option with a reserved bit set, and the payload marker. */
const RESERVED_FLAG = new Uint8Array([0x91, 0x80, 0xff]);
const ROUNDS = 2000;

let earlier = [];

/** A client and a server that answers every request, with what each has seen. */
class Link {
  network = new VirtualNetwork();
  runs = 0;
  successes = 0;
  notified = 0;
  registration = 0;

  constructor({ client = {}, server = {}, serverSettings = mirror(SETTINGS) } = {}) {
    for (const oscore of earlier) oscore.close();
    [this.client, this.server] = [0, 1].map(
      () => new CoapEndpoint({ socket: this.network.socket(), messageSize: 200 }),
    );
    this.near = new Oscore(this.client, { crypto, store: new MemoryStore(), ...client });
    this.far = new Oscore(this.server, { crypto, store: new MemoryStore(), ...server });
    earlier = [this.near, this.far];
    this.context = this.near.add(SETTINGS);
    this.far.add(serverSettings);
  }

  draft() {
    const call = this.client.prepare(this.server.socket.local);
    call.context = this.context;
    return call;
  }

  settle() {
    const { client, server } = this;
    for (let busy = true; busy; ) {
      const near = client.process();
      if (near === OutgoingEvent.Success) this.successes++;
      if (near === EndpointEvent.Unhandled && client.accept(this.context, this.registration) === Status.Ok)
        this.notified++;
      const far = server.process();
      if (far === IncomingEvent.Request) {
        const exchange = server.incoming;
        this.runs++;
        if (exchange.request.hasOption(Option.Observe)) exchange.response.uintOption(Option.Observe, this.runs);
        exchange.response.integer(this.runs);
        exchange.scheduleResponse();
      }
      busy = near !== EndpointEvent.Nothing || far !== EndpointEvent.Nothing;
    }
  }

  exchange(call) {
    call.scheduleCon();
    this.settle();
    call.cancel();
  }

  /** Sends a message again under another id. */
  replay(from, to, message, id) {
    message.messageId = id;
    from.socket.send(message.bytes, message.start, message.length, to.socket.local);
    this.settle();
  }
}

function assertCounts(oscore, least, ...problems) {
  for (const problem of problems) {
    assert.ok(oscore.count(problem) >= least, `${OscoreProblem[problem]} came ${oscore.count(problem)} times`);
  }
}

const { Replay, DecryptionFailed, UnknownContext, Malformed, StoreFailed, Unsuitable, Exhausted } = OscoreProblem;

export default {
  "requests with outer options, and sequence numbers past 2^32"() {
    const link = new Link({ client: { store: storeAt(2 ** 32 - 500) } });
    return {
      rounds: ROUNDS,
      step(round) {
        const call = link.draft();
        if (round & 1) call.message.option(Option.ProxyUri, PROXY);
        else call.message.option(Option.UriHost, HOST).option(Option.UriPath, PATH).integer(round).code = Code.Post;
        link.exchange(call);
      },
      verify: (rounds) => assert.equal([link.runs, link.successes], [rounds, rounds]),
    };
  },

  "writes to the native store"() {
    const link = new Link({ client: { store: new PreferenceStore("scenario"), reserve: 2 } });
    return {
      rounds: 100,
      step: () => link.exchange(link.draft()),
      verify(rounds) {
        link.near.close();
        link.context = link.near.add(SETTINGS);
        link.exchange(link.draft());
        assert.is(link.successes, rounds + 1, "the store covers every number that was used");
      },
    };
  },

  "writes to the native store that fail"() {
    const state = new PreferenceStore("unwritable").open("scenario");
    const record = new Uint8Array(21);
    return {
      rounds: 100,
      step: () => state.write(record),
      verify: () => assert.is(state.failure, "Is a directory"),
    };
  },

  "registrations, notifications and their replays"() {
    const link = new Link({ client: { observations: 2 } });
    return {
      rounds: ROUNDS,
      step(round) {
        if (round % 5 === 0) {
          const call = link.draft();
          call.message.uintOption(Option.Observe, 0);
          link.exchange(call);
          link.registration = call.binding;
        }
        const { context, binding } = link.server.incoming;
        const call = link.server.prepare(link.client.socket.local);
        call.context = context;
        call.binding = binding;
        call.message.uintOption(Option.Observe, round).integer(round).code = Code.Content;
        call.scheduleNotification((round & 1) === 1);
        link.settle();
        link.replay(link.server, link.client, call.message, call.messageId ^ 0x8000);
      },
      verify(rounds) {
        assert.is(link.notified, rounds);
        assertCounts(link.near, rounds, Replay);
      },
    };
  },

  "replayed, altered and malformed requests"() {
    const link = new Link();
    return {
      rounds: ROUNDS,
      step(round) {
        const call = link.draft();
        const message = call.message;
        call.scheduleCon();
        call.cancel();
        const option = message.optionStart(message.firstOption(Option.Oscore));
        for (let turn = 0; turn < 5; turn++) {
          if (turn === 2) message.bytes[message.end - 1] ^= 1;
          if (turn === 3) message.bytes[message.optionsEnd - 1] ^= 1;
          if (turn === 4) message.bytes[option] |= 0x80;
          link.replay(link.client, link.server, message, round * 5 + turn);
        }
      },
      verify(rounds) {
        assert.is(link.runs, rounds);
        assertCounts(link.far, rounds, Replay, DecryptionFailed, UnknownContext, Malformed);
      },
    };
  },

  "altered and malformed responses"() {
    const link = new Link();
    let spoiled = 0;
    link.network.filter = (bytes, start, length, from) => {
      if (!from.equals(link.server.socket.local)) return true;
      if (++spoiled & 1) bytes[start + length - 1] ^= 1;
      else bytes.set(RESERVED_FLAG, start + 12);
      return true;
    };
    return {
      rounds: ROUNDS,
      step: () => link.exchange(link.draft()),
      verify(rounds) {
        assert.is(link.successes, 0);
        assertCounts(link.near, rounds / 2, DecryptionFailed, Malformed);
      },
    };
  },

  "a wrong key, with two contexts to try"() {
    const other = (fill) => ({ ...mirror(SETTINGS), masterSecret: new Uint8Array(16).fill(fill) });
    const link = new Link({ serverSettings: other(1) });
    link.far.add(other(2));
    return {
      rounds: ROUNDS,
      step: () => link.exchange(link.draft()),
      verify: (rounds) => assertCounts(link.near, rounds, OscoreProblem.UnprotectedResponse),
    };
  },

  "Echo after a restart"() {
    const link = new Link({ server: { store: storeAt(7) } });
    let challenge;
    return {
      rounds: ROUNDS,
      step(round) {
        const call = link.draft();
        if (round === ROUNDS - 1) call.message.copyOptions(challenge, Option.Echo);
        link.exchange(call);
        challenge = call.response;
      },
      verify(rounds) {
        assert.is(link.runs, 1);
        assertCounts(link.far, rounds - 1, OscoreProblem.WindowUnknown);
      },
    };
  },

  "a failing store, unsuitable requests and the last sequence number"() {
    const store = storeAt(2 ** 40 - 1000);
    const link = new Link({ client: { store, reserve: 1 } });
    return {
      rounds: ROUNDS,
      step(round) {
        const call = link.draft();
        store.broken = round % 4 === 0;
        if (round % 4 === 1) call.message.option(Option.ProxyUri, BAD_PROXY);
        if (round % 4 === 2) call.message.reservePayload(call.message.spaceLeft);
        link.exchange(call);
      },
      verify: () => assertCounts(link.near, 300, StoreFailed, Unsuitable, Exhausted),
    };
  },
};
