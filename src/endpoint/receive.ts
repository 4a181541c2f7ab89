import { Code, MessageType, Wire } from "../wire/enums.js";
import type { Communication } from "./communication.js";
import type { Core } from "./core.js";
import { EndpointEvent, ReceiveResult } from "./enums.js";
import { receiveReply, receiveResponse } from "./receive-reply.js";
import { receiveRequest, refuseTooLarge } from "./receive-request.js";

/** Takes one datagram from the socket, and returns its event. */
export function receive(core: Core): number {
  const { received: message, socket, sender, messageSize } = core;
  const { bytes, start } = message;
  const length = socket.receive(bytes, start, messageSize, sender);
  if (length < 0) return length === ReceiveResult.Empty ? EndpointEvent.Nothing : socketTrouble(core, length);

  core.counters.received++;
  const whole = length <= messageSize;
  if (core.onDatagram !== undefined) core.trace(false, bytes, start, whole ? length : messageSize, sender);
  const first = bytes[start];
  const code = bytes[start + 1];
  const type = (first >> 4) & 3;
  const multicast = socket.multicast;
  // Of a datagram that was cut short, only the header and the token are ever read.
  const valid = whole
    ? message.parse(start, length)
    : code !== Code.Empty && message.parse(start, Wire.HeaderLength + (first & 15));
  // RFC 7252 §8.1: only a non-confirmable request may be sent to a group, and none gets a reset.
  if (!valid || (multicast && (type !== MessageType.NonConfirmable || code >= 32))) {
    core.counters.malformed++;
    if (first >> 4 === Wire.Version1 >> 4 && length >= Wire.HeaderLength && !multicast) {
      core.sendEmpty(MessageType.Reset, message.messageId, sender);
    }
    return EndpointEvent.MsgFormatErr;
  }

  if (!whole) core.counters.tooLarge++;
  if (type >= MessageType.Acknowledgement) return receiveReply(core, whole);
  if (code >= 32) return receiveResponse(core, whole);
  if (code !== Code.Empty) return whole ? receiveRequest(core, first, code, multicast) : refuseTooLarge(core);
  core.sendEmpty(MessageType.Reset, message.messageId, sender);
  return EndpointEvent.Ping;
}

function socketTrouble(core: Core, result: ReceiveResult): number {
  if (result !== ReceiveResult.Closed) {
    core.counters.socketErrors++;
    return EndpointEvent.SocketError;
  }
  abortWithSender(core, core.incomingPool);
  abortWithSender(core, core.outgoingPool);
  return EndpointEvent.PeerClosed;
}

function abortWithSender(core: Core, pool: readonly Communication[]): void {
  for (let i = 0; i < pool.length; i++) {
    const communication = pool[i];
    if (communication.phase === 0 || !communication.peer.equals(core.sender)) continue;
    communication.aborted = true;
    core.enqueue(communication);
  }
}
