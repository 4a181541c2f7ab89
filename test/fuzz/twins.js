// Two endpoints that get the same datagrams at the same times. They differ only in what must not matter: the residue in
// their receive buffers, and the secrets that one peer tells them. So all that they send to others must be the same.
import { EndpointEvent, Peer, ReceiveResult } from "static-coap";
import { decode } from "./datagrams.js";
import { check, checkSame, range } from "./oracles.js";
import { Random } from "./random.js";

/** Peers are known by their port. This one has the secrets. */
export const CONFIDANT = 9;
const MOST_STEPS = 2000;

export const peerAt = (port) => Object.assign(new Peer(), { port, word2: 0xffff, word3: 0x7f000001 });

/** A socket with no network, since it must also write the part of the buffer that a datagram leaves over. */
class Socket {
  multicast = false;
  errorCode = 0;
  waiting = undefined;
  /** What was sent, as `[port, bytes]`, and what the application saw, as `[0, ...anything]`. */
  log = [];

  constructor(clock, seed, residue) {
    Object.assign(this, { clock, residue, random: new Random(seed) });
  }

  receive(bytes, start, capacity, from) {
    if (!this.waiting) return ReceiveResult.Empty;
    const [datagram, port] = this.waiting;
    this.waiting = undefined;
    bytes.fill(this.residue, start, start + capacity);
    bytes.set(datagram.length > capacity ? datagram.slice(0, capacity) : datagram, start);
    from.copyFrom(peerAt(port));
    return datagram.length;
  }

  send(bytes, start, length, to) {
    this.log.push([to.port, range(bytes, start, start + length)]);
    return true;
  }

  close() {}
}

export class Twins {
  /** `build(socket)` returns an object with an `endpoint`. `onSent(message, port)` sees what the first twin sends. */
  constructor(random, build, onSent) {
    this.now = random.oneIn(2) ? random.next() : 0x7fffffff - random.below(100_000);
    this.onSent = onSent;
    const seed = random.next();
    const residues = [0xff, random.pick([0, 0x31, 0x45, 0xb1])];
    this.rigs = residues.map((residue) => build(new Socket({ now: () => this.now }, seed, residue)));
  }

  /** Hands over a datagram. Only that of the confidant may differ between the twins. */
  feed(datagram, port, { multicast = false, second = datagram } = {}) {
    this.each(({ endpoint: { socket } }, index) => {
      socket.waiting = [index === 0 ? datagram : second, port];
      socket.multicast = multicast;
    });
  }

  wait(ms) {
    this.now = (this.now + ms) | 0;
    this.each(() => {});
  }

  /** Does something to both, and polls them until they rest. */
  each(action) {
    const logs = this.rigs.map((rig, index) => {
      const { endpoint } = rig;
      action(rig, index);
      for (let steps = 0; endpoint.process() !== EndpointEvent.Nothing; steps++) {
        check(steps < MOST_STEPS, "step bound", "process() does not come to rest");
      }
      check(endpoint.nextTimeout() > 0, "step bound", "nextTimeout() is 0 with nothing to do");
      return endpoint.socket.log.splice(0);
    });
    for (const [port, datagram] of logs[0]) {
      if (port === 0) continue;
      const message = decode(datagram);
      check(
        typeof message !== "string" && datagram.length <= this.rigs[0].endpoint.messageSize,
        "well-formed output",
        datagram,
      );
      this.onSent(message, port);
    }
    const [first, second] = logs.map((log) => log.filter(([port]) => port !== CONFIDANT));
    checkSame(first, second, "earlier bytes show");
  }

  /** Lets every peer fall silent. `inUse(rig)` counts what the tiers still hold. */
  finish(inUse) {
    const isFree = (rig) => rig.endpoint.isIdle && inUse(rig) === 0;
    for (let turn = 0; turn < 400 && !this.rigs.every(isFree); turn++)
      this.wait(turn % 20 === 19 ? 86_400_000 : 20_000);
    check(this.rigs.every(isFree), "all free", [this.rigs[0].endpoint.isIdle, inUse(this.rigs[0])]);
  }
}

/** Reports each counter that has counted, so that a target can require it. */
export function reachCounters(reach, ...tables) {
  for (const [name, count] of tables.flatMap(Object.entries)) if (count > 0) reach(name);
}
