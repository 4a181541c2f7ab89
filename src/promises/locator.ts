// From a host to the one address that requests go to.
import { Outcome } from "../client/enums.js";
import type { Peer } from "../index.js";
import type { CoapTarget } from "../uri/index.js";
import type { Channel } from "./channel.js";
import type { Dispatcher } from "./dispatcher.js";
import { Most, Wait } from "./enums.js";
import { LookupError } from "./errors.js";
import type { Job } from "./job.js";

function keyOf({ secure, port, host }: CoapTarget): string {
  return `${secure} ${port} ${host}`;
}

function peerAt(channel: Channel, address: string, port: number): Peer {
  try {
    return channel.endpoint.socket.peer(address, port);
  } catch (cause) {
    throw new LookupError((cause as Error).message, { cause });
  }
}

/** Looks hosts up, and remembers a bounded number of them. */
export class Locator {
  private readonly dispatcher: Dispatcher;
  private readonly known = new Map<string, { peer: Promise<Peer>; since: number }>();

  constructor(dispatcher: Dispatcher) {
    this.dispatcher = dispatcher;
  }

  /** Requests for one host share a look-up, and so go out in the order in which they were made. */
  locate(channel: Channel, job: Job): Peer | Promise<Peer> {
    const { target } = job;
    if (target.isAddress) return peerAt(channel, target.host, target.port);
    const key = keyOf(target);
    const now = channel.endpoint.clock.now();
    let entry = this.known.get(key);
    if (entry === undefined || (now - entry.since) >>> 0 > Wait.AddressMs) {
      if (this.known.size === Most.Hosts) this.known.clear();
      entry = { peer: this.find(channel, job), since: now };
      entry.peer.catch(() => this.forget(target));
      this.known.set(key, entry);
    }
    return entry.peer;
  }

  /** Has the next request look the host up again. */
  forget(target: CoapTarget): void {
    this.known.delete(keyOf(target));
  }

  private async find(channel: Channel, job: Job): Promise<Peer> {
    const { host, port } = job.target;
    const { lookup } = this.dispatcher.settings;
    if (lookup === undefined)
      throw new LookupError(`cannot look up ${host}; give the client a lookup, or use an address`);
    let addresses: readonly string[];
    try {
      addresses = await lookup(host);
    } catch (cause) {
      throw new LookupError(`cannot look up ${host}: ${(cause as Error)?.message}`, { cause });
    }
    const peers: Peer[] = [];
    for (const address of new Set(addresses)) {
      const peer = peerAt(channel, address, port);
      if (peers.filter(({ isIPv4 }) => isIPv4 === peer.isIPv4).length < Most.AddressesOfFamily) peers.push(peer);
    }
    if (peers.length === 0) throw new LookupError(`cannot look up ${host}: it has no address`);
    return peers.length === 1 || peers[0].isMulticast ? peers[0] : this.probe(job, peers);
  }

  /**
   * UDP does not say which address has a server, and a request that went to each could run twice. So each gets a ping,
   * and the first to answer is taken, or else the first in the list.
   */
  private async probe(job: Job, peers: Peer[]): Promise<Peer> {
    const timeoutMs = Math.min(Wait.ProbeMs, Math.ceil((job.options.timeoutMs ?? Number.POSITIVE_INFINITY) / 2));
    const pings = peers.map((peer) => job.beside(peer, { timeoutMs }, { ping: true }));
    const found = await new Promise<Peer>((resolve) => {
      const ends = pings.map(async (ping, i) => {
        await ping.done.catch(() => undefined);
        // A handshake that was refused shows a server too, and the request will tell why.
        if (ping.outcome === Outcome.Success || ping.outcome === Outcome.Closed) resolve(peers[i]);
      });
      Promise.all(ends).then(() => resolve(peers[0]));
    });
    for (const ping of pings) ping.stop();
    return found;
  }
}
