import { Limit } from "../endpoint/enums.js";
import { type CoapEndpoint, largestBlock, refuseUnknown, setting } from "../index.js";
import { ServerCounters } from "./counters.js";
import { Room } from "./enums.js";
import type { ServerOptions } from "./options.js";
import type { Resource } from "./resource.js";
import type { Responder } from "./responder.js";
import { Timers } from "./timers.js";

/** For a field that is set before it is read. It must exist from the start, since adding one to an object allocates. */
export const UNSET = undefined as never;

/** What the parts of a server have in common. */
export class Shared {
  readonly blockSize: number;
  readonly endpoint: CoapEndpoint;
  readonly timers = new Timers();
  readonly counters = new ServerCounters();
  readonly transferTimeoutMs: number;
  /** Varies the hashes that tell transfers apart. */
  readonly seed: number;
  responder: Responder = UNSET;
  private readonly onError: ServerOptions["onError"];

  constructor(options: ServerOptions) {
    if (typeof options?.endpoint?.attach !== "function") {
      throw new TypeError("endpoint is missing or is no endpoint; pass a CoapEndpoint");
    }
    const endpoint = options.endpoint;
    if (endpoint.incomingPool.length === 0) throw new RangeError("incoming is 0; a server needs at least 1");
    const largest = largestBlock(endpoint.messageSize - Room.AroundBlock) || 16;
    this.blockSize = setting("blockSize", options.blockSize, largest, 16, largest);
    if (largestBlock(this.blockSize) !== this.blockSize) {
      throw new RangeError(`blockSize is ${this.blockSize}; it must be a power of two`);
    }
    this.endpoint = endpoint;
    const waitMs = endpoint.transmission.maxTransmitWaitMs;
    this.transferTimeoutMs = setting("transferTimeoutMs", options.transferTimeoutMs, waitMs, 1, Limit.DurationMs);
    this.seed = endpoint.random.next();
    this.onError = callback("onError", options.onError);
  }

  now(): number {
    return this.endpoint.clock.now();
  }

  /** Tells the application of a fault in its own code. */
  report(error: unknown, resource: Resource): void {
    this.counters.errors++;
    try {
      this.onError?.(error, resource);
    } catch {
      this.counters.errors++;
    }
  }
}

/** Checks an option that is a function if it is given. */
export function callback<T>(name: string, value: T): T {
  if (value === undefined || typeof value === "function") return value;
  throw new TypeError(`${name} is of type ${typeof value}; it must be a function`);
}

/** Checks an option that is true or false if it is given. */
export function flag(name: string, value: boolean | undefined): boolean | undefined {
  if (value === undefined || typeof value === "boolean") return value;
  throw new TypeError(`${name} is of type ${typeof value}; it must be true or false`);
}

/** Throws unless `options` is an object with only these names: a misspelt `secure` must not leave a resource open. */
export function checkNames(what: string, options: object, names: string): void {
  if (typeof options !== "object" || options === null) throw new TypeError(`${what} needs an object of options`);
  refuseUnknown(options, names);
}
