export {
  EndpointEvent,
  IncomingEvent,
  IncomingState,
  OutgoingEvent,
  OutgoingState,
  ReceiveResult,
  Status,
} from "./endpoint/enums.js";
export type { Clock, DatagramSocket, MulticastSocket, Random } from "./endpoint/socket.js";
export { Peer } from "./memory/peer.js";
