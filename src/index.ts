export { copyBytes, equalBytes, hashBytes } from "./bytes/index.js";
export type { Counters } from "./endpoint/counters.js";
export { CoapEndpoint, type CoapEvent } from "./endpoint/endpoint.js";
export {
  BackoffStep,
  EndpointEvent,
  IncomingEvent,
  IncomingState,
  OutgoingEvent,
  OutgoingState,
  ReceiveResult,
} from "./endpoint/enums.js";
export type { Protection, Tier } from "./endpoint/extensions.js";
export type { IncomingCommunication } from "./endpoint/incoming.js";
export type { DatagramHook, EndpointOptions } from "./endpoint/options.js";
export type { OutgoingCommunication } from "./endpoint/outgoing.js";
export { refuseUnknown, setting } from "./endpoint/settings.js";
export type { Clock, DatagramSocket, MulticastSocket, Random } from "./endpoint/socket.js";
export {
  advanceBackoff,
  type BackoffState,
  startBackoff,
  Transmission,
  type TransmissionOptions,
} from "./endpoint/transmission.js";
export { Peer } from "./memory/peer.js";
export { blockHasMore, blockOffset, blockSize, blockValue, largestBlock } from "./wire/block.js";
export { EncodedMessage, type OptionCursor } from "./wire/encoded-message.js";
export { Code, Format, MessageType, Option, Status } from "./wire/enums.js";
export { Message, type Slice } from "./wire/message.js";
export { path } from "./wire/path.js";
export { readDecimal, readInteger, readText, utf8 } from "./wire/text.js";
export { Token } from "./wire/token.js";
