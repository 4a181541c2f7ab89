import { Size } from "../client/enums.js";
import { setting } from "../index.js";
import { CancelledError } from "./errors.js";
import type { Job } from "./job.js";
import type { CoapResponse } from "./response.js";

/**
 * The values of an observation, or the replies of a group, for one `for await`. The request goes out when the loop
 * begins, and is cancelled when the loop is left.
 */
export class Responses implements AsyncIterableIterator<CoapResponse> {
  /** How many replies of a group were lost, since the buffer was full, or they were too long or did not come whole. */
  dropped = 0;
  private readonly job: Job;
  private readonly isGroup: boolean;
  private readonly capacity: number;
  private readonly queue: CoapResponse[] = [];
  private queuedBytes = 0;
  private sleepers: (() => void)[] = [];
  /** Settles, and never rejects, when the job is over. */
  private ended: Promise<void> | undefined = undefined;
  private isOver = false;
  private failure: unknown = undefined;
  private completing: Job | undefined = undefined;
  private isCancelled = false;

  /** @internal */
  constructor(job: Job, isGroup: boolean) {
    this.job = job;
    this.isGroup = isGroup;
    this.capacity = setting("buffer", job.options.buffer, isGroup ? 256 : 16, 1, 65536);
    job.onResponse = (response) => this.push(response);
  }

  [Symbol.asyncIterator](): this {
    return this;
  }

  /** The next response. */
  async next(): Promise<IteratorResult<CoapResponse, undefined>> {
    if (!this.isOver) this.ended ??= this.watch();
    for (;;) {
      if (this.job.options.signal?.aborted || this.failure instanceof CancelledError) this.clear();
      const first = this.queue.shift();
      if (first !== undefined) {
        this.queuedBytes -= first.bytes.length;
        if (!this.isFull) this.job.call?.resume();
        const value = this.isGroup ? await this.complete(first) : first;
        if (value !== undefined) return { done: false, value };
      } else if (this.isOver) break;
      else await new Promise<void>((wake) => this.sleepers.push(wake));
    }
    const { failure } = this;
    this.failure = undefined;
    if (failure !== undefined) throw failure;
    return { done: true, value: undefined };
  }

  /** What `break` calls. It is the same as `cancel()`. */
  async return(): Promise<IteratorResult<CoapResponse, undefined>> {
    await this.cancel();
    return { done: true, value: undefined };
  }

  /** Ends the loop without an error. Resolves once the server has confirmed that, or after 3.5 s. */
  async cancel(): Promise<void> {
    this.isCancelled = true;
    this.clear();
    this.failure = undefined;
    this.completing?.stop();
    if (this.ended === undefined) this.isOver = true;
    else this.job.stop();
    await this.ended;
  }

  private get isFull(): boolean {
    const mostBytes = this.job.options.maxBodySize ?? Size.DefaultBody;
    return this.queue.length >= this.capacity || this.queuedBytes > mostBytes;
  }

  private clear(): void {
    this.queue.length = this.queuedBytes = 0;
  }

  private async watch(): Promise<void> {
    try {
      await this.job.run().done;
    } catch (error) {
      if (!this.isCancelled) this.failure = error;
    }
    this.dropped += this.job.refused;
    this.isOver = true;
    this.wake();
  }

  private push(response: CoapResponse): void {
    if (this.isGroup && this.isFull) {
      this.dropped++;
      return;
    }
    // A shared observation does not pause, so the latest value takes the place of the one before it.
    if (this.isFull) this.queuedBytes -= (this.queue.pop() as CoapResponse).bytes.length;
    this.queue.push(response);
    this.queuedBytes += response.bytes.length;
    // The polled client then skips notifications, and fetches the latest value once there is room.
    if (!this.isGroup && this.isFull) this.job.pause();
    this.wake();
  }

  private wake(): void {
    const { sleepers } = this;
    this.sleepers = [];
    for (const wake of sleepers) wake();
  }

  private async complete(reply: CoapResponse): Promise<CoapResponse | undefined> {
    try {
      this.completing = this.job.fetchWhole(reply);
      if (this.completing === undefined) return reply;
      await this.completing.done;
      return this.completing.response;
    } catch (error) {
      if (error instanceof CancelledError) throw error;
      this.dropped++;
      return undefined;
    }
  }
}
