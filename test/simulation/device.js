import { CoapEndpoint, EndpointEvent } from "static-coap";
import { dumpDatagram } from "static-coap/dump";
import { Caller } from "./caller.js";
import { Security } from "./security.js";
import { Service, Value } from "./service.js";
import { Watch } from "./watch.js";

const MOST_STEPS_IN_ONE_INSTANT = 20_000;
const MOST_EMPTY_POLLS = 2;
const COUNTED = {
  endpoint:
    "duplicates retransmissions timeouts expired tooLarge incomingFull duplicatesFull evictions repliesDropped socketErrors",
  server:
    "notifications observersFull observerEvictions observerTimeouts transfersFull transfersAbandoned challenges unsent",
  client: "full restarts stale dropped callbackErrors",
};
const COUNTERS = Object.entries(COUNTED).flatMap(([part, names]) =>
  names.split(" ").map((name) => ({ part, name, label: `${part}: ${name}` })),
);

/** An endpoint with a server and a client, and the loop that polls it. The object outlives their restarts. */
export class Device {
  /** When it is next to be polled. Only a datagram, a wake or `nextTimeout()` brings that forward. */
  dueAt = Infinity;
  /** The application is busy with other things until then. */
  stalledUntil = 0;
  /** By how much it has been polled late, in all. */
  lateMs = 0;
  /** When to poll it although it has said that it has nothing to do. */
  probeAt = Infinity;
  boots = 0;
  bootedAt = 0;
  instant = -1;
  steps = 0;
  emptyPolls = 0;

  constructor(world, index) {
    const { dice } = world;
    this.world = world;
    this.index = index;
    this.name = "ABCD"[index];
    this.address = `192.0.2.${index + 1}`;
    const messageSize = dice.pick([128, 128, 160, 256, 1152]);
    this.settings = {
      ...world.transmission,
      messageSize,
      incoming: dice.between(1, 4),
      outgoing: dice.between(1, 4),
      duplicates: dice.pick([1, 2, 4, 16, 64]),
      replyBytes: messageSize * dice.pick([1, 2, 8]),
      strictDuplicates: dice.chance(0.15),
      idSpaces: dice.between(1, 3),
      nstart: dice.pick([1, 1, 2, 4]),
      answerTimeoutMs: dice.pick([5000, 20_000, 60_000]),
    };
    this.values = [new Value(this, 0), new Value(this, 1)];
    this.security = world.secure ? new Security(this) : undefined;
    // A poor random source, which gives the same message ids after each restart.
    this.firstDraw = dice.chance(0.25) ? dice.between(0, 2 ** 30) : undefined;
  }

  /** Time, less what the application has lost by polling late. The endpoint answers only for this. */
  get attentiveMs() {
    return this.world.now - this.lateMs;
  }

  get isUp() {
    return this.endpoint !== undefined;
  }

  boot() {
    const { world } = this;
    const { dice, network } = world;
    this.boots++;
    this.bootedAt = world.now;
    this.wrapAt = world.now + dice.between(0, world.stormMs);
    this.wrap = dice.pick([2 ** 31, 2 ** 32]);
    const offset = this.wrap - this.wrapAt;
    let repeated = this.firstDraw === undefined ? 0 : this.settings.idSpaces + 1;
    this.socket = network.socket({ address: this.address, port: 5683 });
    this.peer = this.socket.local;
    this.endpoint = new CoapEndpoint({
      ...this.settings,
      socket: this.socket,
      clock: { now: () => (world.now + offset) | 0 },
      random: { next: () => (repeated-- > 0 ? this.firstDraw : network.random.next()) },
      onDatagram: (sending, bytes, start, length, peer) => {
        if (sending) this.watch.sent(bytes, start, length, peer);
        else this.watch.received(bytes, start, peer);
        if (!world.trace) return;
        this.log(`${sending ? "->" : "<-"} ${world.deviceAt(peer).name} ${dumpDatagram(bytes, start, length)}`);
      },
    });
    this.watch = new Watch(this);
    this.contexts = this.security?.install(this.endpoint);
    // Tiers see events in the order in which they were made.
    if (dice.chance(0.5)) {
      this.service = new Service(this);
      this.caller = new Caller(this);
    } else {
      this.caller = new Caller(this);
      this.service = new Service(this);
    }
    this.endpoint.onWake = this.socket.onReadable = () => {
      this.dueAt = Math.min(this.dueAt, world.now);
    };
    this.dueAt = world.now;
    this.log(`starts with ${world.trace && JSON.stringify({ ...this.settings, ...this.service.settings })}`);
  }

  /** Cuts the power: nothing is told, and nothing more is sent. */
  halt() {
    const { world } = this;
    const counters = {
      endpoint: this.endpoint.counters,
      server: this.service.server.counters,
      client: this.caller.client.counters,
    };
    for (const { part, name, label } of COUNTERS) world.count(label, counters[part][name]);
    world.check(this.endpoint.counters.malformed + this.endpoint.counters.hookErrors === 0, "wire", "a bad datagram");
    const forgot = this.settings.strictDuplicates && this.endpoint.counters.evictions > 0;
    world.check(!forgot, "at most once", "a record was evicted in spite of strictDuplicates");
    this.socket.close();
    this.endpoint.onWake = undefined;
    this.endpoint = this.service = this.caller = undefined;
    this.dueAt = this.probeAt = Infinity;
    this.stalledUntil = 0;
  }

  /** One call of `process()`, and the checks that follow it. */
  step() {
    const { world, endpoint } = this;
    const now = world.now;
    this.lateMs += now - this.dueAt;
    this.dueAt = now;
    this.probeAt = Infinity;
    if (now !== this.instant) {
      this.instant = now;
      this.steps = this.emptyPolls = 0;
    }
    if (now >= this.wrapAt) {
      this.wrapAt = Infinity;
      if (!endpoint.isIdle) world.count(`fault: clock wrapped at 2^${Math.log2(this.wrap)} during an exchange`);
    }
    world.check(++this.steps < MOST_STEPS_IN_ONE_INSTANT, "spin", "process() never says Nothing");
    const event = endpoint.process();
    const sleepMs = event === EndpointEvent.Nothing ? endpoint.nextTimeout() : 0;
    this.emptyPolls = event === EndpointEvent.Nothing && !(sleepMs > 0) ? this.emptyPolls + 1 : 0;
    world.check(this.emptyPolls <= MOST_EMPTY_POLLS, "spin", "nextTimeout() is 0, yet process() does nothing");
    this.watch.check(sleepMs);
    if (!(sleepMs > 0)) return;
    this.caller.checkSleep(sleepMs);
    this.dueAt = now + sleepMs;
    if (world.probes) this.probeAt = sleepMs === Infinity ? now + world.times.lifetimeMs : this.dueAt - 1;
  }

  /** Polls the endpoint in its sleep. Any work that it finds is work that a real runner would have missed. */
  probe() {
    this.probeAt = Infinity;
    if (this.dueAt <= this.world.now) return;
    const event = this.endpoint.process();
    this.world.check(event === EndpointEvent.Nothing, "sleep", "there was work before nextTimeout() had passed");
  }

  /** After the application has acted: a deadline may have come nearer only if the runner was woken. */
  checkWake() {
    const { world, dueAt } = this;
    if (!this.isUp || dueAt <= world.now) return;
    world.check(world.now + this.endpoint.nextTimeout() >= dueAt, "sleep", "new work did not wake the runner");
  }

  checkAllFree() {
    const { endpoint, world } = this;
    const { client } = this.caller;
    const { replies } = endpoint.core.duplicates;
    world.check(endpoint.isIdle, "leak", "a communication is still in use");
    world.check(client.free === client.capacity, "leak", "a call is still in use");
    world.check(replies.available === replies.capacity, "leak", "bytes of a remembered reply are still in use");
    this.service.checkAllFree();
    world.check(endpoint.nextTimeout() === Infinity, "leak", "a timer is still set");
  }

  log(text) {
    this.world.log(this.name, text);
  }
}
