import type { Peer } from "../memory/peer.js";
import type { Clock, DatagramSocket, Random } from "./socket.js";
import type { TransmissionOptions } from "./transmission.js";

/**
 * Sees a datagram before it is sent, or before it is read. The bytes and the peer are valid only during the call.
 * A datagram that was too large is shown as far as it fitted. The hook is for watching: it should not call the endpoint.
 */
export type DatagramHook = (sending: boolean, bytes: Uint8Array, start: number, length: number, peer: Peer) => void;

export interface EndpointOptions extends TransmissionOptions {
  socket: DatagramSocket;
  /** Default: the socket's. */
  clock?: Clock;
  /** Default: the socket's. */
  random?: Random;
  /** How many requests can be served at once, from 0 to 1024. Default 4. */
  incoming?: number;
  /** How many requests, pings and notifications can be under way at once, from 0 to 1024. Default 4. */
  outgoing?: number;
  /** The largest message, in bytes, from 32 to 65507. Default 1152. */
  messageSize?: number;
  /** How many requests that must not run twice are remembered, from 1 to 16000. Default: 2 for each of `incoming`. */
  duplicates?: number;
  /** Room for the replies to remembered requests. At least `messageSize`; by default also 64 for each of `duplicates`. */
  replyBytes?: number;
  /** Refuse a request with 5.03 when there is no room to remember it, and never forget one early. Default false. */
  strictDuplicates?: boolean;
  /** How many counters of message ids the peers are spread over, from 1 to 4096. Default: the size of the larger pool, and 2 at least. */
  idSpaces?: number;
  /** NSTART: how many unacknowledged messages one peer may have. Default 1. */
  nstart?: number;
  /** How long a confirmable request waits for its answer before the empty ACK goes out. Default: half of `ackTimeoutMs`. */
  ackDelayMs?: number;
  /** How long the application may take to answer a request before the peer gets 5.00. Default 60000. */
  answerTimeoutMs?: number;
  /** The response to a multicast request waits a random part of this (RFC 7252 §8.2). Default 5000. */
  leisureMs?: number;
  onDatagram?: DatagramHook;
}
