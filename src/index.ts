export {
  EndpointEvent,
  IncomingEvent,
  IncomingState,
  OutgoingEvent,
  OutgoingState,
  ReceiveResult,
} from "./endpoint/enums.js";
export type { Clock, DatagramSocket, MulticastSocket, Random } from "./endpoint/socket.js";
export { copyBytes, equalBytes } from "./memory/bytes.js";
export { Peer } from "./memory/peer.js";
export { blockHasMore, blockOffset, blockSize, blockValue, largestBlock } from "./wire/block.js";
export { EncodedMessage, type OptionCursor } from "./wire/encoded-message.js";
export { Code, Format, MessageType, Option, Status } from "./wire/enums.js";
export { Message } from "./wire/message.js";
export { path } from "./wire/path.js";
export { readDecimal, readInteger, readText, utf8 } from "./wire/text.js";
export { Token } from "./wire/token.js";
