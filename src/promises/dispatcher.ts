import { type CoapEndpoint, refuseUnknown, setting } from "../index.js";
import { Channel, type Transport } from "./channel.js";
import { CancelledError, SecurityError } from "./errors.js";
import type { Job } from "./job.js";
import { Locator } from "./locator.js";
import type { SendOptions } from "./options.js";

/** How a `PromiseClient` reaches the network. It needs `endpoint` or `open`. */
export interface PromiseClientOptions {
  /** An endpoint that a runner polls, and that may serve too. It takes `coaps` URLs if its socket is secure, else `coap`. */
  endpoint?: CoapEndpoint;
  /** Makes the transport for `coap` or for `coaps` when it is first needed, unless `endpoint` is that. */
  open?(secure: boolean): Transport | Promise<Transport>;
  /** Gives the IP addresses of a name, best first. Without it, URLs must hold addresses. */
  lookup?(host: string): Promise<readonly string[]>;
  /** How many requests and observations can be under way on one transport, from 2 to 4096. Default 8. More requests wait. */
  calls?: number;
  /** The scheme of a URL that has none. Default: that of `endpoint`, or `coap`. */
  scheme?: "coap" | "coaps";
  /** Options for every request. */
  defaults?: SendOptions;
  /** Runs with true when the client gets work, and with false when it has none left. */
  onBusy?(busy: boolean): void;
}

/** What a client and its remotes share: the transports, and the jobs that are not over. */
export class Dispatcher {
  readonly settings: PromiseClientOptions;
  readonly scheme: string;
  readonly locator = new Locator(this);
  private readonly calls: number;
  private readonly jobs = new Set<Job>();
  private readonly channels = new Map<boolean, Promise<Channel>>();
  private closing: Promise<void> | undefined = undefined;

  constructor(settings: PromiseClientOptions) {
    const { endpoint, open } = settings;
    if (typeof (endpoint?.attach ?? open) !== "function") {
      throw new TypeError("endpoint is missing; pass { endpoint }, or use the Client of your target");
    }
    refuseUnknown(settings, "endpoint, open, lookup, calls, scheme, defaults, onBusy");
    const secure = endpoint?.socket.associate !== undefined;
    this.settings = settings;
    this.scheme = settings.scheme ?? (secure ? "coaps" : "coap");
    this.calls = setting("calls", settings.calls, 8, 2, 4096);
    if (endpoint) this.channels.set(secure, Promise.resolve(new Channel({ endpoint }, this.calls)));
  }

  add(job: Job): void {
    if (this.closing !== undefined) throw new CancelledError("the client is closed");
    this.jobs.add(job);
    if (this.jobs.size === 1) this.settings.onBusy?.(true);
  }

  remove(job: Job): void {
    if (this.jobs.delete(job) && this.jobs.size === 0) this.settings.onBusy?.(false);
  }

  channel(secure: boolean): Promise<Channel> {
    let channel = this.channels.get(secure);
    if (channel === undefined) {
      channel = this.open(secure);
      channel.catch(() => this.channels.delete(secure));
      this.channels.set(secure, channel);
    }
    return channel;
  }

  close(): Promise<void> {
    this.closing ??= this.shutDown();
    return this.closing;
  }

  private async open(secure: boolean): Promise<Channel> {
    // On a fresh stack, since that of XS has only 384 slots by default, and setting DTLS up takes many.
    const transport = await Promise.resolve().then(() => this.settings.open?.(secure));
    if (transport !== undefined && (transport.endpoint.socket.associate !== undefined) === secure) {
      return new Channel(transport, this.calls);
    }
    transport?.close?.();
    throw new SecurityError(
      secure ? "coaps:// needs DTLS, and this client has none" : "this client has only DTLS; use a coaps:// URL",
    );
  }

  private async shutDown(): Promise<void> {
    const jobs = [...this.jobs];
    for (const job of jobs) job.stop(new CancelledError("the client was closed"));
    await Promise.allSettled(jobs.map((job) => job.done));
    for (const opened of await Promise.allSettled(this.channels.values())) {
      if (opened.status === "fulfilled") opened.value.close();
    }
  }
}
