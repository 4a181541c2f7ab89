// One run: a storm of requests and faults, then a healed network in which everything must come right.
import { Outcome } from "static-coap/client";
import { dump } from "static-coap/dump";
import { VirtualNetwork } from "static-coap/memory";
import { Bodies } from "./bodies.js";
import { KINDS } from "./caller.js";
import { Device } from "./device.js";
import { Dice } from "./dice.js";
import { DAY_MS } from "./service.js";
import { timesOf } from "./watch.js";

const ACTIONS = 60;
/** Delay, jitter and a late poll at each end stay below the MAX_LATENCY of RFC 7252, on which its promises rest. */
const LONGEST_STALL_MS = 15_000;
const JITTERS_MS = [0, 0, 50, 500, 3000, 3000, 30_000, 69_000];
const MOST_STEPS = 300_000;

/** A broken invariant. */
export class Violation extends Error {
  constructor(invariant, complaint) {
    super(`${invariant}: ${complaint}`);
    this.invariant = invariant;
  }
}

export class World {
  now = 0;
  stormy = true;
  bodies = new Bodies();
  jobs = [];
  /** What the applications and the weather will do, the latest first. */
  agenda = [];
  /** Bit `4 * from + to` is set while that link is cut. */
  cuts = 0;
  steps = 0;
  violation = undefined;
  dump = dump;

  /** `tally` is a Map that counts what happened. `trace` gets a line for each thing that does. */
  constructor(seed, { tally = new Map(), trace } = {}) {
    this.tally = tally;
    this.trace = trace;
    this.network = new VirtualNetwork({ seed, capacity: 96, maxDatagramSize: 512 });
    this.network.filter = (_bytes, _start, _length, from, to) =>
      (this.cuts & (1 << (4 * this.deviceAt(from).index + this.deviceAt(to).index))) === 0;
    const dice = new Dice(this.network.random);
    this.dice = dice;
    this.transmission = { ackTimeoutMs: dice.pick([2000, 2000, 500]), maxRetransmit: dice.pick([4, 4, 4, 2, 1]) };
    this.times = timesOf(this.transmission);
    this.stormMs = dice.pick([10_000, 60_000, 200_000, 600_000]);
    this.mischief = dice.pick([0, 0.02, 0.05, 0.15]);
    this.secure = dice.chance(0.3);
    // A probe may do silent work that a sleeping device would not, so some runs go without.
    this.probes = dice.chance(0.5);
    this.devices = Array.from({ length: dice.pick([2, 2, 3, 4]) }, (_, index) => new Device(this, index));
  }

  /** Throws a `Violation` at the first broken invariant. */
  run() {
    for (const device of this.devices) device.boot();
    this.storm();
    this.heal();
    this.checkObservers();
    this.windDown();
    // What is left of an old time in any table now looks young, or far in the future.
    this.pass(this.dice.pick([0, 2 ** 31, 2 ** 32]) + this.dice.between(0, DAY_MS) * this.dice.between(0, 1));
    this.checkService();
    this.windDown();
    for (const device of this.devices) device.halt();
    const { lost, duplicated, filtered } = this.network.counters;
    this.count("fault: lost", lost);
    this.count("fault: duplicated", duplicated);
    this.count("fault: partitioned", filtered);
    this.count("datagrams", this.network.counters.sent);
    this.count("requests", this.jobs.length);
    if (this.violation) throw this.violation;
  }

  storm() {
    const { dice } = this;
    this.changeWeather();
    let at = 0;
    for (let i = 0; i < ACTIONS; i++) {
      // In bursts, so that pools fill.
      if (dice.chance(0.4)) at = dice.between(0, this.stormMs);
      this.after(at + dice.pick([0, 0, 20, 700]), () => this.act());
    }
    // A later change would cover for a notification that went missing, so the last ones come in a gust of their own.
    const endMs = this.stormMs + dice.pick([700, 5000]);
    for (const value of this.devices.flatMap((device) => device.values)) {
      for (let left = dice.between(0, 3); left > 0; left--)
        this.after(endMs - dice.between(0, 700), () => value.change());
    }
    this.pass(endMs);
  }

  changeWeather() {
    const { dice, network } = this;
    network.loss = dice.pick([0, 0.05, 0.1, 0.2, 0.3, 0.5]);
    network.duplication = dice.pick([0, 0.05, 0.2, 0.5]);
    network.delayMs = dice.pick([0, 1, 20, 400]);
    network.jitterMs = dice.pick(JITTERS_MS);
    const { loss, duplication, delayMs, jitterMs } = network;
    this.log("*", `weather: ${JSON.stringify({ loss, duplication, delayMs, jitterMs })}`);
    if (loss === 0.5) this.count("fault: half of all datagrams lost");
  }

  act() {
    const { dice, devices } = this;
    const device = dice.pick(devices);
    const other = this.otherThan(device);
    if (!device.isUp) return;
    const job = dice.pick([...device.caller.open]);
    const roll = dice.between(0, 99);
    if (roll < 48) device.caller.start(other);
    else if (roll < 78) dice.pick(device.values).change();
    else if (roll < 82) job?.stop();
    else if (roll < 84) job?.pause();
    else if (roll < 87) this.changeWeather();
    else if (roll < 89) this.partition(device, other);
    else if (roll < 92) this.restart(device);
    else if (roll < 95) this.stall(device);
    else if (roll < 97) device.socket.failSends(dice.between(1, 6));
    else if (roll < 98) device.socket.failReceives(dice.between(1, 3));
    else if (device.security && roll < 99) this.breakStore(device, other);
    else this.switchOff(device);
  }

  otherThan(device) {
    return this.devices[(device.index + this.dice.between(1, this.devices.length - 1)) % this.devices.length];
  }

  partition(from, to) {
    const links = (1 << (4 * from.index + to.index)) | (this.dice.between(0, 1) << (4 * to.index + from.index));
    this.cuts |= links;
    this.after(this.dice.pick([3000, 20_000, 120_000]), () => {
      this.cuts &= ~links;
    });
  }

  restart(device) {
    device.log("loses power");
    this.count(device.security ? "fault: restart with OSCORE" : "fault: restart");
    device.halt();
    this.after(this.dice.pick([0, 200, 5000]), () => device.boot());
  }

  /** A store often fails because the power is about to. */
  breakStore(device, other) {
    device.log("cannot write to its store");
    device.security.storeIsBroken = true;
    device.caller.start(other);
    this.after(this.dice.pick([500, 5000, 20_000]), () => {
      device.security.storeIsBroken = false;
      if (this.stormy && device.isUp && this.dice.chance(0.5)) this.restart(device);
    });
  }

  stall(device) {
    if (device.dueAt <= this.now || device.stalledUntil > this.now) return;
    device.stalledUntil = this.now + this.dice.pick([50, 2500, LONGEST_STALL_MS]);
    device.log(`is not polled until ${device.stalledUntil}`);
    this.count("fault: polled late");
  }

  switchOff(device) {
    const resource = this.dice.pick(device.service.resources);
    device.log(`switches ${resource.path} off`);
    resource.enabled = false;
    this.after(this.dice.pick([0, 3000]), () => {
      resource.enabled = true;
    });
  }

  /** Ends the faults. Every request must then end. */
  heal() {
    const { network, times } = this;
    this.log("*", "the network heals");
    this.stormy = false;
    network.loss = network.duplication = network.jitterMs = this.cuts = 0;
    network.delayMs = 10;
    for (const device of this.devices) {
      if (device.isUp) device.socket.failSends(0);
      if (device.security) device.security.storeIsBroken = false;
    }
    this.pass(Math.max(...JITTERS_MS) + LONGEST_STALL_MS + 400);
    // Each call of a device may have to wait for the one before it, which may wait for an ACK and then a response.
    const calls = Math.max(...this.devices.map((device) => device.caller.client.capacity));
    const ended = (job) => job.kind === "observe" && !job.stopped;
    this.expect(calls * 2 * times.waitMs, ended, "ends once", "never ended");
  }

  checkObservers() {
    const { waitMs } = this.times;
    const isCurrent = (job) => job.latest === job.value.body;
    // Where both ends hold the observation, it is the server's duty to get the latest value across (RFC 7641 §4.5).
    const isLive = (job) =>
      job.observing && job.latest.id >= job.listedSince && !job.targetRestarted && job.target.service.lists(job);
    const notified = (job) => isCurrent(job) || !isLive(job);
    this.expect(4 * waitMs + 200_000, notified, "latest value", "is listed by its server, but was not told");
    // Any other is the client's duty, which registers again when Max-Age has passed (RFC 7641 §3.3.1).
    const maxAge = Math.max(0, ...this.openJobs().map((job) => job.value.maxAge));
    this.expect(3 * (maxAge * 1000 + 15_000 + waitMs), isCurrent, "latest value", "did not register again");
    this.count("seen: observer current after healing", this.openJobs().length);

    // From here on nothing is lost, so the server has no cause to drop an observer that it has now.
    const live = new Set(this.openJobs().filter(isLive));
    const evictions = this.devices.map(({ service }) => service.server.counters.observerEvictions);
    const mayBeEvicted = ({ target }) => target.service.server.counters.observerEvictions > evictions[target.index];
    const kept = (job) => notified(job) && (isCurrent(job) || !live.has(job) || mayBeEvicted(job));
    // The second change comes while the notification of the first is on its way.
    for (const gapMs of [0, 5]) {
      this.pass(gapMs);
      for (const device of this.devices) for (const value of device.values) value.change();
    }
    this.expect(4 * waitMs + 200_000, kept, "latest value", "missed a change on a sound network");
  }

  /** Ends every observation. Then all must come free, even what belongs to peers that left without a word. */
  windDown() {
    for (const job of this.openJobs()) job.stop();
    this.expect(16 * this.times.waitMs, () => false, "ends once", "never ended after it was cancelled");
    this.pass(DAY_MS + 10 * this.times.lifetimeMs);
    for (const device of this.devices) device.checkAllFree();
  }

  /** Each device must still serve, and be served. */
  checkService() {
    for (const device of this.devices) {
      const kind = this.dice.pick(KINDS);
      const target = this.otherThan(device);
      const refusals = target.endpoint.counters.duplicatesFull;
      const job = device.caller.start(target, kind);
      const observes = kind === "observe";
      const served = () => (observes ? job.latest === job.value.body : job.outcome === Outcome.Success);
      // With `strictDuplicates`, a call of several messages may need more records than there are.
      const refused = () => target.endpoint.counters.duplicatesFull > refusals && job.messages > 1;
      const done = () => served() || refused();
      job.check(this.pass(5000, done), "recovery", "was not served on a sound network");
      if (observes) {
        // In 128 s a busy resource may go half way round its Observe values (RFC 7641 §4.4).
        if (served() && job.value.maxAge > 200 && job.refreshMs === undefined) {
          this.pass(129_000);
          target.service.resources[job.value.index].sequence += 2 ** 23;
        }
        job.value.change();
        job.check(this.pass(5000, done), "recovery", "was not notified on a sound network");
        // By a deregistration, or by the reset of the next notification (RFC 7641 §3.6).
        job.stop();
        this.pass(1000);
        job.value.change();
        this.pass(1000);
        job.check(target.service.server.observerCount === 0, "leak", "is still listed after it has left");
      }
      this.pass(this.times.lifetimeMs + 1000);
    }
  }

  openJobs() {
    return this.devices.flatMap((device) => [...device.caller.open]);
  }

  /** Runs until something holds for every open job, which must not take longer than `limitMs`. */
  expect(limitMs, holds, invariant, complaint) {
    const culprit = () => {
      for (const device of this.devices) for (const job of device.caller.open) if (!holds(job)) return job;
      return undefined;
    };
    if (!this.pass(limitMs, () => culprit() === undefined)) culprit().check(false, invariant, complaint);
    if (this.violation) throw this.violation;
  }

  /** Lets time pass, one step at a time. Stops early, and returns true, once `until` does. */
  pass(ms, until) {
    const { network, devices, agenda } = this;
    const endAt = this.now + ms;
    for (;;) {
      if (this.violation) throw this.violation;
      this.check(++this.steps < MOST_STEPS, "spin", "the run does not come to rest");
      network.advance(0);
      let nextAt = Math.min(endAt, this.now + network.nextTimeout(), agenda.at(-1)?.at ?? Infinity);
      let due;
      for (const device of devices) {
        if (device.probeAt <= this.now) device.probe();
        const pollAt = Math.max(device.dueAt, device.stalledUntil);
        if (pollAt <= this.now && (due === undefined || this.dice.chance(0.5))) due = device;
        nextAt = Math.min(nextAt, pollAt, device.probeAt);
      }
      // The application may act between any two calls of `process()`.
      if (agenda.at(-1)?.at <= this.now && (due === undefined || this.dice.chance(0.3))) {
        agenda.pop().action();
        for (const device of devices) device.checkWake();
      } else if (due !== undefined) due.step();
      else if (until?.()) return true;
      else if (this.now >= endAt) return false;
      else {
        const stepMs = nextAt - this.now;
        this.now = nextAt;
        network.advance(stepMs);
      }
    }
  }

  after(ms, action) {
    const { agenda } = this;
    const at = this.now + ms;
    let index = agenda.length;
    while (index > 0 && agenda[index - 1].at <= at) index--;
    agenda.splice(index, 0, { at, action });
  }

  /** Whether an application does something awkward now. `weight` makes it more or less likely. */
  misbehaves(label, weight) {
    if (!this.stormy || !this.dice.chance(this.mischief * weight)) return false;
    this.count(label);
    this.log("*", label);
    return true;
  }

  /** It does not throw, since the library would catch that in a callback. The run stops after the step. */
  check(holds, invariant, complaint) {
    if (!holds && this.violation === undefined) {
      this.violation = new Violation(invariant, complaint);
      this.log("!", this.violation.message);
    }
    return holds;
  }

  count(label, times = 1) {
    this.tally.set(label, (this.tally.get(label) ?? 0) + times);
  }

  deviceAt(peer) {
    return this.devices[(peer.word3 & 0xff) - 1];
  }

  log(who, text) {
    this.trace?.(`${String(this.now).padStart(9)} ${who} ${text}`);
  }
}
