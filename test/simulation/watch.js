// The rules of RFC 7252 §4 that hold for any endpoint, judged from its datagrams and the states of its pools.
import { IncomingState, OutgoingState } from "static-coap";

const MAX_LATENCY_MS = 100_000;
/** How far a retransmission may overrun MAX_TRANSMIT_SPAN, since no timer is exact. */
const TOLERANCE_MS = 100;

/** The times of RFC 7252 §4.8.2, worked out here and not taken from the endpoint. */
export function timesOf({ ackTimeoutMs, maxRetransmit }) {
  const spanMs = ackTimeoutMs * (2 ** maxRetransmit - 1) * 1.5;
  const soonestGiveUpMs = ackTimeoutMs * (2 ** (maxRetransmit + 1) - 1);
  const lifetimeMs = spanMs + 2 * MAX_LATENCY_MS + ackTimeoutMs;
  return { spanMs, soonestGiveUpMs, waitMs: soonestGiveUpMs * 1.5, lifetimeMs };
}

/** A ping counts as one. */
const isRequest = (bytes, start) => (bytes[start] & 0x20) === 0 && bytes[start + 1] < 32;

/** Watches one endpoint, from its start to its end. */
export class Watch {
  requests = new Map();
  /** For each device, when the newest request that has come from it was sent. */
  newest = [0, 0, 0, 0];

  constructor(device) {
    this.device = device;
    this.world = device.world;
    const { incomingPool, outgoingPool } = device.endpoint;
    const stay = (slot) => ({ slot, state: 0, use: 0, since: 0 });
    this.incoming = incomingPool.map(stay);
    this.outgoing = outgoingPool.map(stay);
  }

  /** Sees a datagram that the endpoint sends. */
  sent(bytes, start, length, peer) {
    const { world } = this;
    if (!isRequest(bytes, start)) return;
    let sum = length;
    for (let i = start; i < start + length; i++) sum = (Math.imul(sum, 31) + bytes[i]) | 0;
    const key = ((peer.word3 & 0xff) << 16) | (bytes[start + 2] << 8) | bytes[start + 3];
    const now = world.now;
    const earlier = this.requests.get(key);
    if (earlier === undefined || now - earlier.firstAt > world.times.lifetimeMs) {
      this.requests.set(key, { sum, firstAt: now, lastAt: now, repeats: 0 });
      return;
    }
    const { ackTimeoutMs, maxRetransmit } = world.transmission;
    world.check(earlier.sum === sum, "message id", "two requests had one id within EXCHANGE_LIFETIME");
    world.check(++earlier.repeats <= maxRetransmit, "back-off", "a request was repeated over MAX_RETRANSMIT times");
    world.check(now - earlier.lastAt >= ackTimeoutMs, "back-off", "a request was repeated within ACK_TIMEOUT");
    const inSpan = now - earlier.firstAt <= world.times.spanMs + TOLERANCE_MS;
    world.check(inSpan, "back-off", "a request was repeated after MAX_TRANSMIT_SPAN");
    earlier.lastAt = now;
  }

  /** Sees a datagram that the endpoint receives, to count requests that a later one has overtaken. */
  received(bytes, start, peer) {
    const sender = this.world.deviceAt(peer);
    const key = ((this.device.index + 1) << 16) | (bytes[start + 2] << 8) | bytes[start + 3];
    const request = isRequest(bytes, start) ? sender.watch.requests.get(key) : undefined;
    if (request === undefined || request.repeats > 0) return;
    if (request.firstAt < this.newest[sender.index]) this.world.count("fault: overtaken");
    else this.newest[sender.index] = request.firstAt;
  }

  /** Checks that no communication will have outstayed its state after `sleepMs` more. */
  check(sleepMs) {
    const { device, world } = this;
    const { waitMs, spanMs } = world.times;
    const now = device.attentiveMs;
    let busy = 0;
    for (const stay of this.incoming) {
      const { state, serial, isOpen } = stay.slot;
      if (!this.follow(stay, isOpen ? IncomingState.Received : state, serial, now)) continue;
      const limitMs = isOpen ? device.settings.answerTimeoutMs : state === IncomingState.SendingCon ? waitMs : 0;
      world.check(now + sleepMs - stay.since <= limitMs, "deadline", "an incoming communication outstays its time");
    }
    for (const stay of this.outgoing) {
      const { state, messageId, peer } = stay.slot;
      if (!this.follow(stay, state, ((peer.word3 & 0xff) << 16) | messageId, now)) continue;
      busy++;
      const limitMs = state === OutgoingState.SendingNon ? spanMs + TOLERANCE_MS + waitMs : waitMs;
      world.check(now + sleepMs - stay.since <= limitMs, "deadline", "an outgoing communication outstays its time");
      let outstanding = 0;
      for (const { slot } of this.outgoing) {
        const waits = slot.state !== OutgoingState.Idle && slot.state !== OutgoingState.AwaitingResponse;
        if (waits && slot.peer.equals(peer)) outstanding++;
      }
      world.check(outstanding <= device.settings.nstart, "NSTART", "too many messages to one peer are outstanding");
    }
    world.check(busy + device.endpoint.outgoingFree === this.outgoing.length, "leak", "an idle slot is not free");
  }

  /** Notes when a communication entered its state, and returns whether it is busy. */
  follow(stay, state, use, now) {
    if (state !== stay.state || use !== stay.use) {
      stay.state = state;
      stay.use = use;
      stay.since = now;
    }
    return state !== 0;
  }
}
