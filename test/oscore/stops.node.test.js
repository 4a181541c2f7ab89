// Cuts the power to a client or a server at each point of a run in turn, and restarts it.
import { Code, Option, Status } from "static-coap";
import { VirtualNetwork } from "static-coap/memory";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { hex, hexOf } from "../wire/bytes.js";
import { CLIENT, closeAll, crypto, End, editable, MemoryStore, mirror, renumbered } from "./support.js";

const SEEDS = [1, 2, 3];
const STEPS = 12;

class PowerCut extends Error {}

/** Two ends, whose every store write and encryption has a point before it and after it at which the power can go. */
class World {
  points = 0;
  faults = [];
  nonces = new Set();
  ran = new Set();
  recorded = [];
  named = 0;
  observer = undefined;
  ends = {};
  stores = { client: new MemoryStore(), server: new MemoryStore() };

  /** `cuts` are the points at which the power goes. */
  constructor(seed, cuts, forgetful = false) {
    this.random = new VirtualNetwork({ seed }).random;
    this.cuts = cuts;
    this.forgetful = forgetful;
  }

  around(role, work) {
    const pass = () => {
      if (!this.cuts.includes(this.points++)) return;
      this.ends[role]?.oscore.close();
      this.ends[role] = undefined;
      if (role === "server") this.observer = undefined;
      if (this.forgetful) this.stores[role] = new MemoryStore();
      throw new PowerCut();
    };
    pass();
    const result = work();
    pass();
    return result;
  }

  end(role) {
    this.ends[role] ??= this.boot(role);
    return this.ends[role];
  }

  boot(role) {
    const open = (name) => {
      const state = this.stores[role].open(name);
      return { ...state, write: (record) => this.around(role, () => state.write(record)) };
    };
    const importKey = (value) => {
      const [digits, key] = [hex(value), crypto.importKey(value)];
      const seal = (nonce, ...rest) =>
        this.around(role, () => {
          const use = `${digits} ${hex(nonce)}`;
          if (this.nonces.has(use)) this.faults.push(`the ${role} reused a nonce`);
          this.nonces.add(use);
          return key.seal(nonce, ...rest);
        });
      return { seal, open: (...all) => key.open(...all), close: () => key.close() };
    };
    const options = { store: { open }, crypto: { hkdf: crypto.hkdf, importKey }, reserve: 2 };
    const end = new End(role === "client" ? CLIENT : mirror(CLIENT), options);
    end.onRequest = (exchange) =>
      this.around(role, () => {
        const name = exchange.request.payloadText();
        if (this.ran.has(name)) this.faults.push(`request ${name} ran twice`);
        this.ran.add(name);
        this.observer = { token: new Uint8Array(1), context: exchange.context, binding: exchange.binding };
        assert.is(exchange.scheduleResponse(), Status.Ok);
      });
    return end;
  }

  /** Makes a request, again with Echo if it is asked to, and returns the code of the response. */
  ask(challenge) {
    const client = this.end("client");
    const request = client.request((message) => {
      message.text(String(this.named++)).code = Code.Post;
      if (challenge) message.copyOptions(challenge, Option.Echo);
    });
    const call = client.call;
    this.recorded.push(request);
    try {
      const [response] = this.end("server").take(renumbered(request));
      client.take(response.slice(0, 4) + request.slice(4, 8) + response.slice(8));
    } finally {
      call.cancel();
    }
    const response = call.response && editable(hexOf(call.response));
    return response?.hasOption(Option.Echo) && !challenge ? this.ask(response) : response?.code;
  }

  replay() {
    for (const request of this.recorded) this.end("server").take(renumbered(request));
  }

  run() {
    for (let step = 0; step < STEPS; step++) {
      const choice = step === 0 ? 0 : (this.random.next() >>> 1) % 4;
      try {
        if (choice < 2) this.ask();
        else if (choice === 2) this.replay();
        else if (this.observer) this.end("server").notify(this.observer, "news");
      } catch (error) {
        if (!(error instanceof PowerCut)) throw error;
      }
    }
    const points = this.points;
    this.cuts = [];
    this.replay();
    if (this.ask() !== Code.Changed) this.faults.push("the ends did not find each other again");
    this.replay();
    closeAll();
    return points;
  }
}

for (const seed of SEEDS) {
  test(`seed ${seed}: a stop at any point, and another soon after, reuses no nonce and lets no replay in`, () => {
    const points = new World(seed, []).run();
    assert.ok(points > 40, `${points} points`);
    for (let point = 0; point < points; point++) {
      for (const cuts of [[point], [point, point + 1 + (point % 7)]]) {
        const world = new World(seed, cuts);
        world.run();
        assert.equal(world.faults, [], `stops at ${cuts}`);
      }
    }
  });
}

test("the same runs do find both faults when a stop also loses the store", () => {
  const faults = [];
  for (let point = 20; point < 40; point++) {
    const world = new World(1, [point], true);
    world.run();
    faults.push(...world.faults);
  }
  for (const fault of [/client reused a nonce/, /server reused a nonce/, /ran twice/])
    assert.match(faults.join(), fault);
});

test.run();
