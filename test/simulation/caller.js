// The application behind a device's client. A job is one call of `send()`, with all that is known about it.
import { Code, MessageType, Option, path } from "static-coap";
import { CoapClient, CoapRequest, Outcome, SourceResult } from "static-coap/client";
import { LONGEST, SHORTEST } from "./bodies.js";
import { MISHAP } from "./service.js";

const VALUES = [path("/value/0"), path("/value/1")];
const TARGETS = { act: path("/act"), buffer: path("/buffer"), stream: path("/stream") };
/** The phase of a call that waits out a Max-Age. */
const DELAYED = 4;
const MOST_RESTARTS = 3;
export const KINDS = ["value", "item", "act", "buffer", "stream", "ping", "observe"];
const STORM_KINDS = [...KINDS, "act", "act", "observe"];

export class Caller {
  /** The jobs that have not ended. */
  open = new Set();
  sharedBuffer = Buffer.allocUnsafe(LONGEST);

  constructor(device) {
    const { world } = device;
    this.device = device;
    this.world = world;
    this.client = new CoapClient(device.endpoint, {
      calls: world.dice.between(2, 7),
      targetSize: 0,
      onError: (error) => world.check(error === MISHAP, "error", `the client reported: ${error.stack}`),
    });
  }

  /** Sends a request of random make, or of the shape of an earlier job. Returns its job unless the client is full. */
  start(target, kind = this.world.dice.pick(STORM_KINDS), shape = {}) {
    const { world, device } = this;
    const job = new Job(this, target, kind, shape);
    const description = job.describe();
    const free = this.client.free;
    job.call = this.client.send(new CoapRequest(description), target.peer);
    world.check((job.call !== undefined) === free > 0, "leak", "send() disagrees with free");
    if (job.call === undefined) return undefined;
    this.open.add(job);
    if (world.trace) {
      const shown = Object.entries(description).filter(([, value]) => ["number", "boolean"].includes(typeof value));
      device.log(`job ${job.id}: ${kind} to ${target.name} ${JSON.stringify(Object.fromEntries(shown))}`);
    }
    return job;
  }

  /** Checks that no call is left behind if the device sleeps for this long. */
  checkSleep(sleepMs) {
    const { world, device } = this;
    let waiting = false;
    let paused = false;
    for (const job of this.open) {
      if (job.isPutOff) job.waitingSince = device.attentiveMs + sleepMs;
      paused ||= job.paused || job.isPutOff;
      if (job.paused || job.isPutOff || job.lasts) continue;
      waiting = true;
      const waitedMs = device.attentiveMs + sleepMs - job.waitingSince;
      world.check(!(waitedMs > job.timeoutMs), "deadline", "a call outstays its timeoutMs");
    }
    const busy = device.endpoint.outgoingFree < device.settings.outgoing;
    world.check(!waiting || busy || paused, "stall", "a call waits although nothing is in its way");
  }
}

class Job {
  paused = false;
  stopped = false;
  threw = false;
  outcome = undefined;
  /** The body of the latest whole 2.xx response. */
  latest = undefined;
  /** Whether the client has reason to think that it is among the observers. */
  observing = false;
  /** The number of the value's body when the server last put the job on its list. */
  listedSince = 0;
  /** Whether it is an observation past its first try, which may rest for a long time. */
  lasts = false;
  /** Whether a 2.xx response has said that its request, which is not safe, has run. */
  hasRun = false;
  /** Whether a later block of its result was refused, or was of another result. */
  lostResult = false;
  /** Whether a 2.xx answer to a registration has come without Observe. */
  declined = false;
  /** How many responses began a body in blocks. */
  firstBlocks = 0;
  responses = 0;
  messages = 0;
  /** How many bytes `onBlock` has collected. */
  collected = 0;

  constructor(caller, target, kind, shape) {
    const { world, device } = caller;
    this.caller = caller;
    this.world = world;
    this.device = device;
    this.target = target;
    this.kind = kind;
    this.shape = shape;
    this.id = world.jobs.push(this) - 1;
    this.startedAt = this.heardAt = world.now;
    this.before = { service: target.service, evictions: target.endpoint?.counters.evictions };
    this.waitingSince = device.attentiveMs;
    this.secure = world.secure && kind !== "ping" && world.dice.chance(0.6);
  }

  describe() {
    const { world, kind, device } = this;
    const { dice, stormy } = world;
    this.timeoutMs = stormy && dice.chance(0.2) ? dice.pick([500, 5000, world.times.waitMs]) : undefined;
    if (this.timeoutMs > world.times.waitMs) this.timeoutMs = world.times.waitMs;
    this.confirmable = kind === "ping" || dice.chance(0.7);
    const description = {
      timeoutMs: this.timeoutMs,
      inspect: (message, sending) => this.inspect(message, sending),
      onResponse: (response) => this.onResponse(response),
      onEnd: (outcome) => this.onEnd(outcome),
    };
    if (kind === "ping") return { ...description, ping: true };

    description.confirmable = this.confirmable;
    if (!this.confirmable) description.retransmit = dice.chance(0.6);
    if (this.secure) description.context = device.contexts[this.target.index];
    // A protected request that is too large for its server gets a refusal that cannot be believed.
    description.blockSize = dice.pick(stormy || !this.secure ? [16, 32, 64, undefined, undefined] : [32]);
    this.buffer = dice.chance(0.2) ? this.caller.sharedBuffer : Buffer.allocUnsafe(LONGEST);
    this.streams = this.buffer !== this.caller.sharedBuffer && dice.chance(0.4);
    if (!this.streams) description.into = this.buffer;
    else {
      description.onBlock = (block, offset) => this.onBlock(block, offset);
      description.onDiscard = () => {
        this.collected = 0;
      };
    }
    this.isSafe = true;
    if (kind === "item") description.target = path(`/item/${this.id}`);
    else if (kind in TARGETS) this.describeBody(description);
    else {
      this.value = dice.pick(this.target.values);
      description.target = VALUES[this.value.index];
    }
    if (kind === "observe") {
      description.observe = true;
      description.persistent = this.persistent = dice.chance(0.6);
      description.onRetry = (outcome) => this.onRetry(outcome);
      if (dice.chance(0.3)) description.refreshMs = this.refreshMs = dice.pick([4000, 40_000]);
    }
    return description;
  }

  describeBody(description) {
    const { world, kind, shape } = this;
    const { dice, stormy } = world;
    shape.length ??= kind === "act" ? dice.between(SHORTEST, 16) : dice.pick([10, 32, 64, 64, 100, 130, 200]);
    shape.method ??= dice.pick([Code.Post, Code.Post, Code.Post, Code.Put, kind === "act" ? Code.Fetch : Code.Put]);
    if (stormy) description.blockSize = shape.blockSize ??= description.blockSize;
    const { length } = shape;
    this.body = world.bodies.make(length, this);
    const { bytes } = this.body;
    description.target = TARGETS[kind];
    description.method = shape.method;
    this.isSafe = description.method === Code.Fetch;
    if (dice.chance(0.7)) {
      description.payload = dice.chance(0.7) ? bytes : (message) => message.append(bytes);
      return;
    }
    if (dice.chance(0.5)) description.sourceSize = length;
    description.source = (into, start, wanted, offset) => {
      if (!world.misbehaves("fault: source not ready", 1)) return bytes.copy(into, start, offset, offset + wanted);
      this.resumeLater();
      return SourceResult.NotYet;
    };
  }

  check(holds, invariant, complaint) {
    return holds || this.world.check(false, invariant, `job ${this.id} ${complaint}`);
  }

  checkOpen() {
    this.check(this.outcome === undefined, "ends once", "had a callback after its end");
  }

  inspect(message, sending) {
    const { world } = this;
    this.checkOpen();
    this.waitingSince = this.device.attentiveMs;
    // A response that takes a shared buffer makes the call that was filling it ask again.
    for (const other of this.caller.open) {
      if (!sending && other.buffer === this.buffer && other.call.received > 0) other.waitingSince = this.waitingSince;
    }
    if (sending) {
      this.sentAt = world.now;
      this.messages++;
      this.lasts = this.kind === "observe";
      if (message.readUint(Option.Block1) > 15) world.count("seen: a later Block1 block");
      if (message.readUint(Option.Block2) > 15) world.count("seen: a later Block2 block");
    } else this.hear(message);
    if (world.trace && this.secure)
      this.device.log(`job ${this.id} ${sending ? "seals" : "opens"} ${world.dump(message)}`);
  }

  hear(response) {
    const { world } = this;
    this.heardAt = world.now;
    if (response.type === MessageType.Confirmable && this.kind !== "observe") world.count("seen: separate response");
    else if (this.secure && response.hasOption(Option.Echo)) world.count("seen: protected Echo challenge");
    const block = response.readUint(Option.Block2);
    const etag = response.readUint(Option.ETag);
    if (this.hasRun) this.lostResult ||= !response.isSuccess || etag !== this.etag;
    else this.etag = etag;
    if (!response.isSuccess || response.code === Code.Continue || block > 15) return;
    this.hasRun = !this.isSafe;
    this.declined ||= !response.hasOption(Option.Observe);
    if (block >= 8) this.firstBlocks++;
  }

  /** Whether a busy server has put off the rest of its result. */
  get isPutOff() {
    return this.hasRun && this.call.phase === DELAYED;
  }

  onBlock(block, offset) {
    this.checkOpen();
    this.check(offset === this.collected, "body", "got a piece out of order, or no onDiscard");
    block.copyPayload(this.buffer, offset);
    this.collected = offset + block.payloadLength;
    this.meddle();
  }

  onResponse(response) {
    const { world, value, call } = this;
    this.checkOpen();
    this.check(++this.responses === 1 || this.kind === "observe", "ends once", "got two responses");
    if (response.isSuccess && this.kind !== "ping") {
      const body = world.bodies.identify(this.buffer, 0, this.streams ? this.collected : call.received);
      this.collected = 0;
      if (!this.check(body !== undefined, "body", "got a body that is no version of anything")) return;
      this.device.log(`job ${this.id} gets body ${body.id}`);
      this.check(body.owner === (value ?? this), "own response", "got the response to another request");
      this.check(!(body.replacedAt < this.startedAt), "own response", "got a value from before it began");
      if (this.latest !== undefined && !this.targetRestarted) {
        this.check(body.id >= this.latest.id, "order", "got an older value after a newer one");
      }
      this.latest = body;
      this.observing = this.kind === "observe";
      world.count(`seen: ${this.secure ? "protected" : "plain"} ${this.responses > 1 ? "notification" : this.kind}`);
    }
    this.meddle();
  }

  /** Whether the server may have lost the count of its notifications, or reused a message id, during this job. */
  get targetRestarted() {
    return this.target.boots > 1 && this.target.bootedAt + this.world.times.lifetimeMs > this.startedAt;
  }

  onRetry(outcome) {
    this.checkOpen();
    this.check(this.explains(outcome), "outcome", `failed as ${Outcome[outcome]}, for which it had no cause`);
    this.observing = false;
    this.lasts = true;
    this.device.log(`job ${this.id} will try again after ${Outcome[outcome]}`);
    this.world.count("seen: observation retried");
  }

  onEnd(outcome) {
    const { world } = this;
    this.check(this.outcome === undefined, "ends once", "ended twice");
    this.outcome = outcome;
    this.caller.open.delete(this);
    this.device.log(`job ${this.id} ends: ${Outcome[outcome]}`);
    world.count(`outcome: ${Outcome[outcome]}`);
    this.check(this.explains(outcome), "outcome", `ended as ${Outcome[outcome]}, for which it had no cause`);
    const isFinal =
      [Outcome.Cancelled, Outcome.Threw].includes(outcome) ||
      (outcome === Outcome.ErrorResponse && this.call.code >> 5 === 4);
    this.check(!this.persistent || isFinal, "outcome", `is persistent, but ended as ${Outcome[outcome]}`);
    // Another body to the same target, while blocks of this one may still be on their way.
    if (world.stormy && world.dice.chance(this.body === undefined ? 0.05 : 0.3)) {
      world.count("seen: a request sent from onEnd");
      this.caller.start(this.target, this.kind, this.shape);
    }
    if (world.misbehaves("fault: callback threw", 0.5)) throw MISHAP;
  }

  /** Whether an outcome can come about between two correct endpoints, given what happened to the job. */
  explains(outcome) {
    const { world } = this;
    switch (outcome) {
      case Outcome.Success:
        return this.responses === 1 && (this.kind === "ping" || this.latest !== undefined);
      case Outcome.ErrorResponse:
        return this.responses > 0 && this.call.code >= Code.BadRequest && !this.hasRun;
      case Outcome.NotObserved:
        return this.kind === "observe" && this.declined;
      case Outcome.Timeout:
        return world.now - this.heardAt >= this.timeoutMs || world.now - this.sentAt >= world.times.soonestGiveUpMs;
      case Outcome.Reset:
        // Only a reset that was meant for an earlier life of this device, with the same message id.
        return this.device.boots > 1;
      case Outcome.Cancelled:
        return this.stopped;
      case Outcome.Threw:
        return this.threw;
      case Outcome.Changed:
        if (this.isSafe) return this.firstBlocks > MOST_RESTARTS;
        // Or else a block could not be protected, got a refusal that was not, or lost its buffer.
        return this.firstBlocks > 0 && (this.lostResult || this.secure || this.buffer === this.caller.sharedBuffer);
      case Outcome.Unprotected:
        return this.secure && this.device.security.hasFailed && !this.hasRun;
      case Outcome.Unverified:
        return this.secure && this.call.code >= Code.BadRequest && !this.hasRun;
      default:
        return false;
    }
  }

  /** What an application may do from inside a callback. */
  meddle() {
    const { world } = this;
    if (world.misbehaves("fault: stopped in a callback", 0.2)) this.stop();
    else if (world.misbehaves("fault: paused", 0.5)) this.pause();
    else if (world.misbehaves("fault: callback threw", 0.2)) {
      this.threw = true;
      throw MISHAP;
    }
  }

  stop(silently = this.world.dice.chance(0.3)) {
    this.device.log(`job ${this.id} is ${silently ? "forgotten" : "cancelled"}`);
    this.stopped = true;
    if (silently) this.call.forget();
    else this.call.cancel();
  }

  pause() {
    this.call.pause();
    this.resumeLater();
  }

  resumeLater() {
    const { world, device } = this;
    device.log(`job ${this.id} pauses`);
    const pause = {};
    this.paused = pause;
    world.after(world.dice.pick([0, 500, 5000, 30_000]), () => {
      if (this.paused !== pause || this.outcome !== undefined || device.caller !== this.caller) return;
      device.log(`job ${this.id} resumes`);
      this.paused = false;
      this.waitingSince = device.attentiveMs;
      this.call.resume();
    });
  }
}
