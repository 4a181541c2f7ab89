// The application behind a device's server.
import { Code, Option, Status } from "static-coap";
import { CoapServer } from "static-coap/server";
import { LONGEST, SHORTEST } from "./bodies.js";

/** What the simulated applications throw. */
export const MISHAP = new Error("the application failed");
export const DAY_MS = 86_400_000;

/** A representation that changes, and that survives a restart. */
export class Value {
  constructor(device, index) {
    const { dice } = device.world;
    this.device = device;
    this.index = index;
    this.style = dice.pick(["whole", "whole", "range", "own ETag"]);
    this.maxAge = dice.pick([60, 3000, 3000]);
    this.confirmable = dice.pick([undefined, true, false]);
    // With one length for all versions, only the ETag tells them apart.
    this.lengths = dice.pick([[8], [8], [100], [70, 70, 150, 12]]);
    this.change();
  }

  change() {
    const { world, service } = this.device;
    if (this.body) this.body.replacedAt = world.now;
    this.body = world.bodies.make(world.dice.pick(this.lengths), this);
    this.device.log(`value ${this.index} is now body ${this.body.id}, of ${this.body.bytes.length} bytes`);
    service?.resources[this.index].changed();
  }

  write(response, exchange) {
    const { bytes, id } = this.body;
    if (this.style === "own ETag") exchange.etag(id);
    if (this.style !== "range") response.append(bytes);
    else {
      const length = exchange.range(bytes.length);
      if (length > 0) response.append(bytes, exchange.offset, exchange.offset + length);
    }
  }
}

export class Service {
  /** By the index of an upload that has begun, the pieces that have come. */
  streams = new Map();

  constructor(device) {
    const { world, endpoint } = device;
    const { dice } = world;
    this.device = device;
    this.world = world;
    this.settings = {
      blockSize: dice.pick([16, 32, 64, 64, undefined]),
      observers: dice.between(1, 5),
      confirmEvery: dice.pick([1, 3, 20]),
      uploads: dice.between(1, 3),
      results: dice.between(1, 2),
      amplification: dice.chance(0.1) ? 3 : undefined,
      echoes: dice.between(2, 4),
    };
    const server = new CoapServer({
      ...this.settings,
      endpoint,
      discovery: false,
      onError(error) {
        const expected = error === MISHAP || error.message.includes("no result was free");
        world.check(expected, "error", `the server reported: ${error.stack}`);
      },
    });
    this.server = server;
    this.resources = device.values.map((value) =>
      server.resource(`/value/${value.index}`, {
        observable: true,
        hidden: true,
        maxAge: value.maxAge,
        confirmable: value.confirmable,
        get: this.unreliable((request, response, exchange) => {
          if (request.readUint(Option.Observe) === 0) this.noteRegistration(request, exchange);
          value.write(response, exchange);
        }),
      }),
    );
    // As if the server had been up for long, so that Observe values wrap.
    if (dice.chance(0.3)) for (const resource of this.resources) resource.sequence = 2 ** 24 - dice.between(1, 12);
    const take = (request) => this.take(request, request.bytes, request.payloadStart, request.end);
    const answer = this.unreliable((request, response) => this.answer(this.jobOf(request), response));
    server.resource("/item/:job", {
      get: this.unreliable((_, response, exchange) => this.answer(world.jobs[exchange.parameterInteger(0)], response)),
    });
    server.resource("/act", {
      hidden: true,
      freshMs: dice.chance(0.15) ? 30_000 : undefined,
      any: (request, response, exchange) => take(request) && answer(request, response, exchange),
    });

    const finish = (request, response, exchange, bytes) => {
      const job = this.take(request, bytes, 0, exchange.upload.size);
      if (!job) return;
      const { size } = exchange.upload;
      this.unreliable(() => {
        world.check(world.bodies.identify(bytes, 0, size) === job.body, "body", "a buffer changed under its handler");
        this.answer(job, response);
      })(request, response, exchange);
    };
    server.resource("/buffer", {
      hidden: true,
      upload: { buffer: Array.from({ length: dice.between(1, 2) }, () => Buffer.allocUnsafe(LONGEST)) },
      any: (request, response, exchange) => finish(request, response, exchange, exchange.upload.buffer),
    });
    server.resource("/stream", {
      hidden: true,
      upload: {
        concurrent: dice.between(1, 2),
        begin: (_request, _response, { upload }) => {
          world.check(!this.streams.has(upload.index), "upload", "an upload began over one that had not ended");
          this.streams.set(upload.index, { bytes: Buffer.allocUnsafe(LONGEST), size: 0 });
        },
        chunk: this.unreliable((request, _, { upload }) => {
          const stream = this.streams.get(upload.index);
          world.check(upload.offset === stream.size, "upload", "a chunk came twice or out of order");
          request.copyPayload(stream.bytes, upload.offset);
          stream.size += request.payloadLength;
        }),
        abort: (upload) => world.check(this.streams.delete(upload.index), "upload", "an upload ended twice"),
      },
      any: (request, response, exchange) => {
        const { bytes } = this.streams.get(exchange.upload.index);
        this.streams.delete(exchange.upload.index);
        finish(request, response, exchange, bytes);
      },
    });
  }

  jobOf(request) {
    return this.world.bodies.identify(request.bytes, request.payloadStart, request.end).owner;
  }

  /** Acts on the body of a request, and returns its job. */
  take(request, bytes, start, end) {
    const { world, device } = this;
    const job = world.bodies.identify(bytes, start, end)?.owner;
    if (!world.check(job?.target === device, "body", "a handler got a body that nobody sent")) return undefined;
    device.log(`runs job ${job.id}`);
    if (request.code === Code.Post && job.ranOn === this) {
      const restarted = job.before.service !== this;
      const evicted = device.endpoint.counters.evictions > (restarted ? 0 : job.before.evictions);
      // Before its restart the server may have asked for the request again, with an Echo.
      const askedAgain = restarted && request.messageId !== job.ranAs;
      // The replay window of OSCORE does not forget what the table of duplicates does.
      world.check(askedAgain || (evicted && !job.secure), "at most once", `the POST of job ${job.id} ran twice`);
      if (evicted) world.count("seen: a POST ran again after an eviction");
    }
    job.ranOn = this;
    job.ranAs = request.messageId;
    return job;
  }

  answer(job, response) {
    const { bodies, dice } = this.world;
    // A request that is not safe gets another result each time that it runs.
    if (job.result === undefined || !job.isSafe) {
      job.resultLength ??= dice.chance(0.7) ? dice.between(SHORTEST, 16) : dice.pick([40, 100, 100]);
      job.result = bodies.make(job.resultLength, job);
    }
    response.append(job.result.bytes);
  }

  /** Makes a handler throw, answer later, answer too late or never answer, while the storm lasts. */
  unreliable(handler) {
    const { world, device } = this;
    const { dice } = world;
    const wrapped = (request, response, exchange) => {
      if (world.misbehaves("fault: handler threw", 0.3)) throw MISHAP;
      if (!exchange.canDefer || !world.misbehaves("fault: handler deferred", 2)) {
        handler(request, response, exchange);
        return;
      }
      const ticket = exchange.defer();
      const { messageId } = request;
      if (world.misbehaves("fault: handler never answered", 1)) return;
      const resumed = (again, ...rest) => {
        world.check(again.messageId === messageId, "own response", "a ticket resumed another request");
        wrapped(again, ...rest);
      };
      world.after(dice.pick([0, 300, 1500, 1500, 4000, 25_000]), () => {
        if (device.service !== this) return;
        const status = this.server.resume(ticket, resumed);
        world.count(status === Status.Ok ? "seen: deferred answer" : "fault: handler answered too late");
      });
    };
    return wrapped;
  }

  /**
   * A late copy of a registration can put an observer that was dropped on the list again. The server cannot know that
   * its response is lost: only registering again mends that.
   */
  noteRegistration(request, exchange) {
    for (const job of this.world.deviceAt(exchange.peer).caller?.open ?? []) {
      if (job.kind !== "observe" || !job.call.token.matches(request) || job.target !== this.device) continue;
      if (!this.lists(job)) job.listedSince = job.value.body.id;
    }
  }

  /** Whether the server has the observation of a job among its observers. */
  lists(job) {
    const resource = this.resources[job.value.index];
    for (let observer = resource.firstObserver; observer !== undefined; observer = observer.nextOfResource) {
      if (!job.call.token.matches(resource.notifier.observers.requestOf(observer))) continue;
      // A protected client can open only what is bound to its latest registration.
      return !job.secure || observer.binding === job.call.binding;
    }
    return false;
  }

  checkAllFree() {
    const { server, world } = this;
    const observers = server.observerCount + this.resources[0].observerCount + this.resources[1].observerCount;
    world.check(observers === 0, "leak", "an observer is still listed");
    world.check(server.transferCount === 0, "leak", "a transfer is still in use");
    world.check(this.streams.size === 0, "leak", "an upload was neither finished nor aborted");
  }
}
