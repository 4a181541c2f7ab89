import { CoapClient } from "../client/index.js";
import { EndpointEvent } from "../endpoint/enums.js";
import { type CoapEndpoint, Peer, type Tier } from "../index.js";
import type { CoapTarget } from "../uri/index.js";
import { CancelledError, SecurityError } from "./errors.js";
import type { Job } from "./job.js";

/** A running endpoint that a client sends on. */
export interface Transport {
  endpoint: CoapEndpoint;
  /** The security context of every request that names none. */
  context?: number;
  /** The endpoint's `Oscore`, which tells why protection failed. */
  oscore?: { explain(): string };
  /** Runs when the client is closed. */
  close?(): void;
}

interface Association {
  readonly peer: Peer;
  readonly reason: string;
}

/** What is used of a `DtlsSocket`. Importing it would link it. */
interface SecureSocket {
  connect(peer: Peer, options?: { serverName: string }): Association | undefined;
  onFailed: ((association: Association) => void) | undefined;
  onClosed: ((association: Association) => void) | undefined;
}

interface Alarm {
  dueAt: number;
  ring(): void;
}

/** One endpoint with its polled client, the jobs that wait for a call, and timers on the endpoint's clock. */
export class Channel implements Tier {
  readonly transport: Transport;
  readonly endpoint: CoapEndpoint;
  readonly polled: CoapClient;
  /** The jobs that have an address, in the order in which they get a call. */
  readonly waiting = new Set<Job>();
  /** The jobs that hold a call. */
  readonly running = new Set<Job>();
  /** For each resource that is observed, the job that registers, and then those that share its values. */
  readonly observations = new Map<unknown, Job[]>();
  socketErrors = 0;
  isClosed = false;
  private readonly alarms = new Set<Alarm>();
  private soonest = 0;
  private latestReason: string | undefined = undefined;

  constructor(transport: Transport, calls: number) {
    this.transport = transport;
    this.endpoint = transport.endpoint;
    this.polled = new CoapClient(this.endpoint, {
      calls,
      targetSize: 0,
      onError: (error, call) => (call.argument as Job).stop(error ?? new Error(`a callback threw ${error}`)),
    });
    this.endpoint.attach(this);
    const socket = this.secureSocket;
    if (socket === undefined) return;
    for (const name of ["onFailed", "onClosed"] as const) {
      const earlier = socket[name];
      socket[name] = (association) => {
        this.latestReason = association.reason;
        for (const job of this.running) if (job.peer?.equals(association.peer)) job.closeReason = this.latestReason;
        earlier?.(association);
      };
    }
  }

  private get secureSocket(): SecureSocket | undefined {
    const { socket } = this.endpoint;
    return socket.associate === undefined ? undefined : (socket as unknown as SecureSocket);
  }

  /** On DTLS, ties a peer to an association that checks the target's name, so that no other can carry the request. */
  connect(peer: Peer, target: CoapTarget): Peer {
    const socket = this.secureSocket;
    if (socket === undefined) return peer;
    this.latestReason = undefined;
    const association = socket.connect(peer, target.isAddress ? undefined : { serverName: target.host });
    if (association !== undefined) return new Peer().copyFrom(association.peer);
    throw new SecurityError(`DTLS failed: ${this.latestReason ?? "every association is in use; raise associations"}`);
  }

  /** Gives the free calls to the jobs that have waited longest. */
  startWaiting(): void {
    for (const job of this.waiting) {
      if (this.polled.free === 0) break;
      this.waiting.delete(job);
      job.start();
    }
  }

  /** Runs `ring` from the endpoint's `process()` after a delay. Returns a function that calls it off. */
  after(delayMs: number, ring: () => void): () => void {
    const alarm = { dueAt: (this.endpoint.clock.now() + delayMs) | 0, ring };
    if (this.alarms.size === 0 || ((alarm.dueAt - this.soonest) | 0) < 0) this.soonest = alarm.dueAt;
    this.alarms.add(alarm);
    this.endpoint.wake();
    return () => {
      if (this.alarms.delete(alarm) && this.alarms.size === 0) this.endpoint.wake();
    };
  }

  handle(event: number): boolean {
    if (event === EndpointEvent.SocketError) this.socketErrors++;
    return false;
  }

  process(now: number): boolean {
    if (this.nextTimeout(now) > 0) return false;
    this.soonest = (now + 0x7fffffff) | 0;
    for (const alarm of [...this.alarms]) {
      const leftMs = (alarm.dueAt - now) | 0;
      if (leftMs <= 0) {
        if (this.alarms.delete(alarm)) alarm.ring();
      } else if (leftMs < ((this.soonest - now) | 0)) this.soonest = alarm.dueAt;
    }
    return true;
  }

  nextTimeout(now: number): number {
    return this.alarms.size === 0 ? Number.POSITIVE_INFINITY : (this.soonest - now) | 0;
  }

  close(): void {
    if (this.isClosed) return;
    this.isClosed = true;
    for (const job of this.waiting) job.stop(new CancelledError("the endpoint is closed"));
    this.polled.close();
    this.alarms.clear();
    this.transport.close?.();
  }
}
