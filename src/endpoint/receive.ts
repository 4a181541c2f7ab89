import { Code, MessageType, Wire } from "../wire/enums.js";
import type { Communication } from "./communication.js";
import type { Core } from "./core.js";
import { EndpointEvent, IncomingState, ReceiveResult } from "./enums.js";
import { receiveReply, receiveResponse } from "./receive-reply.js";
import { receiveRequest, refuseTooLarge } from "./receive-request.js";

/** Takes one datagram from the socket, and returns its event. */
export function receive(core: Core): number {
  const message = core.received;
  const socket = core.socket;
  const length = socket.receive(message.bytes, message.start, core.messageSize, core.sender);
  if (length < 0) return length === ReceiveResult.Empty ? EndpointEvent.Nothing : socketTrouble(core, length);

  core.counters.received++;
  const whole = length <= core.messageSize;
  if (core.onDatagram !== undefined)
    core.trace(false, message.bytes, message.start, whole ? length : core.messageSize, core.sender);
  // Of a datagram that was cut short, only the header and the token are ever read.
  const header = message.scan(whole ? length : message.isEmpty ? 0 : Wire.HeaderLength + message.tokenLength);
  const code = header & 0xff;
  const multicast = socket.multicast;
  // RFC 7252 §8.1: only a non-confirmable request may be sent to a group.
  if (header === 0 || (multicast && (message.type !== MessageType.NonConfirmable || code >= 32)))
    return malformed(core, length);

  if (!whole) core.counters.tooLarge++;
  if (code < 32 && code !== Code.Empty) return whole ? receiveRequest(core, header, multicast) : refuseTooLarge(core);
  if (message.type >= MessageType.Acknowledgement) return receiveReply(core, whole);
  if (code !== Code.Empty) return receiveResponse(core, whole);
  core.sendEmpty(MessageType.Reset, message.messageId, core.sender);
  return EndpointEvent.Ping;
}

function malformed(core: Core, length: number): number {
  const message = core.received;
  core.counters.malformed++;
  if (length >= Wire.HeaderLength && message.version === 1 && message.isConfirmable && !core.socket.multicast) {
    core.sendEmpty(MessageType.Reset, message.messageId, core.sender);
  }
  return EndpointEvent.MsgFormatErr;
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
    communication.phase = IncomingState.Aborting;
    core.enqueue(communication);
  }
}
