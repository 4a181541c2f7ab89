import { Uri } from "../uri/index.js";
import { Code } from "../wire/enums.js";
import type { Dispatcher } from "./dispatcher.js";
import { Job, type Kind } from "./job.js";
import { merge, type Payload, type SendOptions } from "./options.js";
import type { CoapResponse } from "./response.js";
import { Responses } from "./responses.js";

/** The answer to a ping. */
export interface Pong {
  /** Who answered, as `192.0.2.1:5683`. */
  sender: string;
  /** It includes any retransmission and handshake. */
  roundTripMs: number;
}

/** Sends requests. One that `remote()` made reads each URL as a reference from its base. Every method allocates. */
export class Remote {
  /** What references start from. A client has none. */
  readonly base: Uri | undefined;
  /** @internal */
  protected readonly dispatcher: Dispatcher;
  private readonly defaults: SendOptions;

  /** @internal */
  constructor(dispatcher: Dispatcher, base: Uri | undefined, defaults: SendOptions) {
    this.dispatcher = dispatcher;
    this.base = base;
    this.defaults = defaults;
  }

  /** Sends a request with `options.method`, GET by default. From a group, it gives the first reply. */
  request(url: string | Uri = "", options?: SendOptions): Promise<CoapResponse> {
    return this.exchange(url, options, {});
  }

  /** Sends a GET. */
  get(url: string | Uri = "", options?: SendOptions): Promise<CoapResponse> {
    return this.exchange(url, options, { method: Code.Get });
  }

  /** Sends a DELETE. */
  delete(url: string | Uri = "", options?: SendOptions): Promise<CoapResponse> {
    return this.exchange(url, options, { method: Code.Delete });
  }

  /** Sends a POST. */
  post(url: string | Uri = "", payload?: Payload, options?: SendOptions): Promise<CoapResponse> {
    return this.exchange(url, options, { method: Code.Post, payload });
  }

  /** Sends a PUT. */
  put(url: string | Uri = "", payload?: Payload, options?: SendOptions): Promise<CoapResponse> {
    return this.exchange(url, options, { method: Code.Put, payload });
  }

  /** Sends a FETCH (RFC 8132). */
  fetch(url: string | Uri = "", payload?: Payload, options?: SendOptions): Promise<CoapResponse> {
    return this.exchange(url, options, { method: Code.Fetch, payload });
  }

  /** Sends a PATCH (RFC 8132). */
  patch(url: string | Uri = "", payload?: Payload, options?: SendOptions): Promise<CoapResponse> {
    return this.exchange(url, options, { method: Code.Patch, payload });
  }

  /** Sends an iPATCH (RFC 8132). */
  ipatch(url: string | Uri = "", payload?: Payload, options?: SendOptions): Promise<CoapResponse> {
    return this.exchange(url, options, { method: Code.IPatch, payload });
  }

  /** Pings the URL's host. */
  async ping(url: string | Uri = "", options?: SendOptions): Promise<Pong> {
    const job = this.job(url, this.once(options), { ping: true });
    await job.run().done;
    return { sender: (job.response as CoapResponse).sender, roundTripMs: job.roundTripMs };
  }

  /** Observes a resource. The loop ends after an error response, or a response that is no notification. */
  observe(url: string | Uri = "", options?: SendOptions): Responses {
    return new Responses(this.job(url, merge(this.defaults, options), { observe: true }), false);
  }

  /** Sends a request to a group. The loop gets every reply, and ends after `timeoutMs`, which is 6000 by default. */
  multicast(url: string | Uri = "", options?: SendOptions): Responses {
    return new Responses(this.job(url, this.once(options), { multicast: true }), true);
  }

  /** A remote endpoint with a base URL and options for all its requests. It shares this client's sockets. */
  remote(base: string | Uri, defaults?: SendOptions): Remote {
    return new Remote(this.dispatcher, this.resolve(base), merge(this.defaults, defaults));
  }

  private async exchange(url: string | Uri, options: SendOptions | undefined, fixed: SendOptions) {
    const job = this.job(url, merge(this.once(options), fixed), {});
    job.onResponse = () => {
      if (job.call?.isMulticast) job.stop();
    };
    await job.run().done;
    const rest = job.peer?.isMulticast ? job.fetchWhole(job.response as CoapResponse) : undefined;
    await rest?.done;
    return (rest ?? job).response as CoapResponse;
  }

  /** The options of anything but an observation, to which alone a default of `persistent` applies. */
  private once(options: SendOptions | undefined): SendOptions {
    return merge({ ...this.defaults, persistent: undefined }, options);
  }

  private job(url: string | Uri, options: SendOptions, kind: Kind): Job {
    return new Job(this.dispatcher, this.resolve(url), options, kind);
  }

  /** As RFC 3986 §5.2, but the base counts as a folder even without a final slash. */
  private resolve(url: string | Uri): Uri {
    const { base } = this;
    if (base === undefined) return Uri.fromInput(url, this.dispatcher.scheme);
    const reference = Uri.fromIri(url);
    const isFolder = reference.path === "" || base.path.endsWith("/");
    const target = (isFolder ? base : base.with({ path: `${base.path}/` })).resolve(reference);
    // The defaults may hold secrets that are meant for this host alone.
    if (target.cut("path").equals(base.cut("path"))) return target;
    throw new RangeError(
      `the URL leads away from ${base.cut("path").toMaskedString()}; give a path, or use the client`,
    );
  }
}
