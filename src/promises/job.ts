import { formatPeer } from "../address/index.js";
import { Outcome, Size } from "../client/enums.js";
import { type Call, CoapRequest, type RequestOptions } from "../client/index.js";
import { blockSize, EncodedMessage, type Peer } from "../index.js";
import { type CoapTarget, decomposeUri, Uri } from "../uri/index.js";
import { Code, Option } from "../wire/enums.js";
import type { Channel } from "./channel.js";
import type { Dispatcher } from "./dispatcher.js";
import { Wait } from "./enums.js";
import { CancelledError, TransferError } from "./errors.js";
import { failureOf, timeout } from "./failures.js";
import { describe, type SendOptions } from "./options.js";
import { CoapResponse, Collector, copyHead } from "./response.js";

/** What makes a job more than a request. */
export type Kind = Pick<RequestOptions, "observe" | "multicast" | "ping">;

/** Whether a message holds less than its whole body: it is a later block, or more follow. */
function isPartial(message: EncodedMessage): boolean {
  return message.readUint(Option.Block2, 3) >= 8;
}

/** One request on its way: to a transport, an address, a call of the polled client, and its end. */
export class Job {
  /** Settles when it is over. */
  readonly done: Promise<void>;
  readonly target: CoapTarget;
  readonly options: SendOptions;
  onResponse: ((response: CoapResponse) => void) | undefined = undefined;
  /** The latest response. */
  response: CoapResponse | undefined = undefined;
  outcome: Outcome | undefined = undefined;
  channel: Channel | undefined = undefined;
  peer: Peer | undefined = undefined;
  call: Call | undefined = undefined;
  /** From the latest request to the latest response. */
  roundTripMs = 0;
  /** Why its secure association ended. */
  closeReason: string | undefined = undefined;
  /** How many errors the socket had met before it. */
  socketErrors = 0;
  /** How many replies of a group were longer than `maxBodySize`. */
  refused = 0;
  private readonly dispatcher: Dispatcher;
  private readonly url: Uri;
  private readonly kind: Kind;
  private readonly request: CoapRequest;
  private readonly body = new Collector();
  /** The jobs that observe its resource, itself included. The first registers. */
  private sharers: Job[] | undefined = undefined;
  private settle!: () => void;
  private stopped = false;
  private failure: unknown = undefined;
  private sentAt = 0;
  private callOffAlarm: (() => void) | undefined = undefined;

  /** Throws on a bad URL or option. Nothing happens until `run()`. */
  constructor(dispatcher: Dispatcher, url: Uri, options: SendOptions, kind: Kind) {
    const { proxy, proxyScheme, onProgress } = options;
    this.dispatcher = dispatcher;
    this.url = url;
    this.options = options;
    this.kind = kind;
    const via = proxy === undefined ? undefined : Uri.fromInput(proxy, dispatcher.scheme);
    this.target = decomposeUri(url, { proxy: via, proxyScheme });
    this.request = new CoapRequest({
      ...describe(options),
      ...kind,
      target: this.target.options,
      inspect: (message, sending, call) => this.onMessage(message, sending, call),
      onBlock: (block, offset, call) => this.onBlock(block, offset, call),
      onProgress:
        onProgress &&
        (({ sent, sendTotal, received, receiveTotal }) => onProgress({ sent, sendTotal, received, receiveTotal })),
      onResponse: (message, call) => this.onWhole(message, call),
      onRetry: (outcome, call) => {
        this.response = undefined;
        for (const job of this.sharers ?? [this]) job.options.onRetry?.(outcome, call);
      },
      onEnd: (outcome, call) => this.onEnd(outcome, call),
    });
    this.done = new Promise((resolve, reject) => {
      this.settle = () => (this.failure === undefined ? resolve() : reject(this.failure));
    });
  }

  /** Throws if the client is closed. Any other failure goes to `done`. */
  run(): this {
    const { signal } = this.options;
    signal?.addEventListener("abort", this.onAbort);
    try {
      this.dispatcher.add(this);
    } catch (error) {
      signal?.removeEventListener("abort", this.onAbort);
      throw error;
    }
    if (signal?.aborted) this.onAbort();
    else this.prepare().catch((error) => this.stop(error));
    return this;
  }

  /** Runs another job for the same URL, at a given address. */
  beside(peer: Peer, options: SendOptions, kind: Kind): Job {
    const { proxy, proxyScheme } = this.options;
    const job = new Job(this.dispatcher, this.url, { ...options, proxy, proxyScheme }, kind);
    job.peer = peer;
    return job.run();
  }

  /** A member of a group sends only its first block. If a reply is that, asks its sender for the whole (RFC 7959 §2.8). */
  fetchWhole(reply: CoapResponse): Job | undefined {
    const { method = Code.Get } = this.options;
    if (!reply.ok || !isPartial(reply.head)) return undefined;
    if (method !== Code.Get && method !== Code.Fetch) {
      throw new TransferError(`${reply.sender} replied in blocks, and asking for the rest would repeat the request`);
    }
    const size = Math.min(
      blockSize(reply.head.readUint(Option.Block2, 3)),
      this.options.blockSize ?? Size.LargestBlock,
    );
    return this.beside(reply.peer, { ...this.options, blockSize: size, confirmable: true, noResponse: undefined }, {});
  }

  /** Ends it, with a failure or without. An observation is first deregistered, unless it has timed out. */
  stop(failure?: unknown, deregister = true): void {
    if (this.stopped) return;
    const { call, channel } = this;
    this.stopped = true;
    this.failure = failure;
    this.callOffAlarm?.();
    if (call === undefined) this.finish();
    else if (!deregister) call.forget();
    else {
      call.cancel();
      if (!call.isEnded) this.callOffAlarm = channel?.after(Wait.DeregisterMs, () => call.forget());
    }
  }

  /** Has notifications skipped until the call resumes, unless another loop wants them. */
  pause(): void {
    if (this.sharers?.length === 1) this.call?.pause();
  }

  /** Takes a call, which the channel has free. */
  start(): void {
    const channel = this.channel as Channel;
    const { noResponse, persistent, context = channel.transport.context, options = [] } = this.options;
    try {
      // A 4.02 may repeat the option that it is about, and must not be rejected for that.
      for (const [number] of options) if (number % 2 === 1) channel.endpoint.recognize(number, "responses");
      const peer = channel.connect(this.peer as Peer, this.target);
      if (this.stopped) return;
      const request = context === undefined || this.kind.ping ? this.request : this.request.with({ context });
      this.peer = peer;
      this.call = channel.polled.send(request, peer, this);
      channel.running.add(this);
      // For these, silence is no failure.
      if (this.call?.isMulticast || noResponse || persistent) this.callOffAlarm?.();
    } catch (error) {
      this.stop(error);
    }
  }

  private async prepare(): Promise<void> {
    const { dispatcher } = this;
    const { timeoutMs } = this.options;
    const channel = await dispatcher.channel(this.target.secure);
    if (this.stopped) return;
    this.channel = channel;
    this.socketErrors = channel.socketErrors;
    if (timeoutMs !== undefined) {
      this.callOffAlarm = channel.after(timeoutMs, () => {
        dispatcher.locator.forget(this.target);
        this.stop(timeout(this, channel), false);
      });
    }
    this.peer ??= await dispatcher.locator.locate(channel, this);
    this.enqueue(channel);
  }

  private enqueue(channel: Channel): void {
    if (channel.isClosed) throw new CancelledError("the endpoint is closed");
    if (this.stopped || (this.kind.observe && this.share(channel))) return;
    channel.waiting.add(this);
    channel.startWaiting();
  }

  /** What tells its resource from others. A body that is read in pieces cannot be compared. */
  private get resource(): unknown {
    const { method = Code.Get, accept, format, options = [], context, source, payload } = this.request.description;
    const where = `${formatPeer(this.peer as Peer)} ${this.target.options.bytes}`;
    return source ? this : `${where} ${JSON.stringify([method, accept, format, options, context])} ${payload}`;
  }

  /** A client registers once for a resource (RFC 7641 §3.1). True means that another job does so for this one. */
  private share(channel: Channel): boolean {
    const { observations, polled } = channel;
    const { resource } = this;
    const sharers = observations.get(resource) ?? [];
    const [first] = sharers;
    // Observations do not end by themselves, so whatever waited for their calls could wait for ever.
    if (!first && observations.size === polled.capacity - 1) {
      throw new RangeError(`the client has ${observations.size} observations; raise calls`);
    }
    if (first?.stopped === false && (first.options.onBlock || this.options.onBlock)) {
      throw new RangeError("the resource is observed already, and onBlock cannot be shared; use one loop");
    }
    observations.set(resource, sharers);
    sharers.push(this);
    this.sharers = sharers;
    if (!first) return false;
    if (this.options.persistent) this.callOffAlarm?.();
    first.call?.resume();
    if (first.response && !first.stopped) this.give(first.response);
    return true;
  }

  /** If it was the one to register, the others end as the server ended it, or else one of them takes its place. */
  private unshare(channel: Channel, sharers: Job[]): void {
    const index = sharers.indexOf(this);
    sharers.splice(index, 1);
    if (index !== 0) return;
    for (const [resource, each] of channel.observations) if (each === sharers) channel.observations.delete(resource);
    const isFinal = this.outcome === Outcome.ErrorResponse || this.outcome === Outcome.NotObserved;
    for (const job of sharers) {
      const isOver = isFinal && job.response === this.response && !job.options.persistent;
      job.sharers = job.response = undefined;
      Promise.resolve()
        .then(() => (isOver ? job.stop() : job.enqueue(channel)))
        .catch((error) => job.stop(error));
    }
  }

  private give(response: CoapResponse): void {
    if (this.stopped) return;
    this.callOffAlarm?.();
    this.response = response;
    this.onResponse?.(response);
  }

  private readonly onAbort = (): void => {
    this.stop(new CancelledError("the request was aborted", { cause: this.options.signal?.reason }));
  };

  private onMessage(message: EncodedMessage, sending: boolean, call: Call): void {
    const now = (this.channel as Channel).endpoint.clock.now();
    if (sending) this.sentAt = now;
    else {
      this.roundTripMs = (now - this.sentAt) | 0;
      // Until `onWhole()` shows otherwise.
      if (call.isMulticast) this.refused++;
      // From here on the polled client times each response.
      if (!this.stopped) this.callOffAlarm?.();
    }
    this.options.inspect?.(message, sending, call);
  }

  private onBlock(block: EncodedMessage, offset: number, call: Call): void {
    const { onBlock, maxBodySize = Size.DefaultBody } = this.options;
    if (offset === 0) this.body.head = copyHead(block);
    if (onBlock === undefined) this.body.add(block, offset, maxBodySize);
    else if (!call.isMulticast || !isPartial(block)) onBlock(block, offset, call);
  }

  private onWhole(message: EncodedMessage, call: Call): void {
    const head = (message.isSuccess && this.body.head) || copyHead(message);
    const collected = this.body.take();
    if (call.isMulticast) this.refused--;
    const bytes = message.isSuccess ? collected : message.bytes.slice(message.payloadStart, message.end);
    const response = new CoapResponse(head, bytes, call.sender, this.url);
    for (const job of this.sharers ?? [this]) job.give(response);
  }

  private onEnd(outcome: Outcome, call: Call): void {
    const channel = this.channel as Channel;
    this.outcome = outcome;
    this.call = undefined;
    if (outcome === Outcome.Timeout) this.dispatcher.locator.forget(this.target);
    if (outcome === Outcome.Sent) {
      const empty = new EncodedMessage(Uint8Array.of(0x60, 0, 0, 0));
      empty.parse();
      this.response = new CoapResponse(empty, new Uint8Array(0), call.peer, this.url);
    }
    const isLoopOver = this.kind.multicast && (outcome === Outcome.Timeout || outcome === Outcome.Success);
    const cause = this.refused > 0 && outcome === Outcome.Success ? Outcome.ResponseTooLarge : outcome;
    if (!this.stopped && !isLoopOver) this.failure = failureOf(this, channel, cause, call);
    this.stopped = true;
    this.finish();
    // Not from deep inside process(), where XS has little stack left.
    if (channel.waiting.size > 0) Promise.resolve().then(() => channel.startWaiting());
  }

  private finish(): void {
    const { channel } = this;
    this.callOffAlarm?.();
    this.options.signal?.removeEventListener("abort", this.onAbort);
    if (channel !== undefined) {
      channel.waiting.delete(this);
      channel.running.delete(this);
      if (this.sharers) this.unshare(channel, this.sharers);
    }
    this.settle();
    this.dispatcher.remove(this);
  }
}
