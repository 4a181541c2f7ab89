/** What `DatagramSocket.receive()` returns in place of a length. */
export enum ReceiveResult {
  /** No datagram is waiting. */
  Empty = -1,
  /** The socket met an error, which `errorCode` holds. It reports each error once. */
  Failed = -2,
  /** The security association with the peer in `from` has ended, or its handshake failed. */
  Closed = -3,
}

/** Events that belong to no communication. */
export enum EndpointEvent {
  /** There is nothing more to do until a datagram comes or `nextTimeout()` has passed. */
  Nothing = 0,
  /** A malformed datagram came. If it was confirmable, it got a reset. */
  MsgFormatErr = 1,
  /** A ping came, and got its reset. */
  Ping = 2,
  /** A response, ACK or reset matches no communication. `received` holds it, and `accept()` claims a response. */
  Unhandled = 3,
  /** A message was turned away: too large, a bad critical option, or no room. The counters tell which. */
  Refused = 4,
  /** The socket could not send or receive. A datagram that was not sent counts as lost. */
  SocketError = 5,
  /** The security association with `sender` has ended. */
  PeerClosed = 6,
  /** Work was done that needs nothing from the application, such as an event that a tier took. */
  Handled = 7,
}

/** Events about `endpoint.incoming`. */
export enum IncomingEvent {
  /** A request came. Answer it. */
  Request = 16,
  /** A request came again, and got the earlier reply, if any. `endpoint.incoming` is not about this event. */
  DuplicatedRequest = 17,
  /** The empty ACK went out; a separate response is owed. */
  SendAck = 18,
  /** A confirmable response went out, for the first time or again. */
  SendCon = 19,
  /** The exchange is over: the response went out and, if confirmable, was acknowledged. */
  Success = 20,
  /** The reset went out. */
  SendRst = 21,
  /** A confirmable response was never acknowledged. */
  Timeout = 22,
  /** The peer reset a confirmable response. */
  RecvRst = 23,
  /** The application did not answer within `answerTimeoutMs`, so the peer got 5.00. */
  Expired = 24,
  /** The security association ended. */
  Aborted = 25,
}

/** Events about `endpoint.outgoing`. */
export enum OutgoingEvent {
  /** A confirmable request went out, for the first time or again. */
  SendCon = 32,
  /** A non-confirmable request went out. */
  SendNon = 33,
  /** A ping went out. */
  SendPing = 34,
  /** An empty ACK came; a separate response should follow. */
  AckReceived = 35,
  /** The response came, or the ping was answered. */
  Success = 36,
  /** No answer came in time. */
  Timeout = 37,
  /** An ACK carried a response with another token. It was ignored, and the request goes on. */
  PiggybackedWrongToken = 38,
  /** The peer reset the request. */
  ResetReceived = 39,
  /** A response came again, and was acknowledged again if confirmable. `endpoint.outgoing` is not about this event. */
  DuplicatedResponse = 40,
  /** A notification went out. If it is non-confirmable, the communication is idle again. */
  SendNotification = 41,
  /** The peer acknowledged the notification. */
  NotificationAck = 42,
  /** The peer reset the notification. */
  NotificationRst = 43,
  /** A confirmable notification was never acknowledged. */
  NotificationTimeout = 44,
  /** The response was larger than `messageSize`. None of it can be read. */
  ResponseTooLarge = 45,
  /** The response had a critical option that is not recognised (RFC 7252 §5.4.1). */
  ResponseRejected = 46,
  /** The security association ended. */
  Aborted = 47,
  /** A protected request got an error that is not protected, so anyone may have sent it. `endpoint.received` has it. */
  Unprotected = 48,
}

export enum IncomingState {
  Idle = 0,
  /** A request waits for the application. */
  Received = 1,
  SendingAck = 2,
  /** The request is acknowledged, and waits for the application's separate response. */
  AwaitingResponse = 3,
  SendingRst = 4,
  SendingPiggybacked = 5,
  /** A separate response is being sent until it is acknowledged. */
  SendingCon = 6,
  SendingNon = 7,
  /** The security association has ended, and the next `process()` says so. */
  Aborting = 8,
}

export enum OutgoingState {
  Idle = 0,
  /** A request is being sent until it is acknowledged or answered. */
  SendingCon = 1,
  /** The request is acknowledged, and a separate response is awaited. */
  AwaitingResponse = 2,
  /** A non-confirmable request is being sent, or awaits its response. */
  SendingNon = 3,
  SendingPing = 4,
  SendingNotificationCon = 5,
  SendingNotificationNon = 6,
  /** The security association has ended, and the next `process()` says so. */
  Aborting = 8,
}

/** What to do when a `Backoff` falls due. */
export enum BackoffStep {
  Retransmit = 0,
  /** The poll came too late for this retransmission. Wait for the new deadline. */
  Wait = 1,
  GiveUp = 2,
}

/** How long the duplicate table should try to keep a message. @internal */
export enum Retention {
  /** Not at all: running it again is harmless. */
  None = 0,
  /** While there is room. */
  Spare = 1,
  /** It must not run twice. */
  Firm = 2,
}

/** Limits that the tiers share. @internal */
export enum Limit {
  /** A week: the longest wait, well inside the 24 days over which two clock readings can be compared. */
  DurationMs = 604_800_000,
}

/** What `process()` must see to before anything else, as bits. @internal */
export enum Owed {
  /** An `Unhandled` message that may still be accepted. */
  Verdict = 1,
  /** A failed send that is yet to be reported. */
  SendError = 2,
  /** The endpoint is closed. This one stays. */
  Closed = 4,
}
