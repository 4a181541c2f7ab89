/** What an endpoint has done since it was made. Read them after a test run to size a device. */
export class Counters {
  /** Datagrams taken from the socket. */
  received = 0;
  /** Datagrams that the socket accepted. */
  sent = 0;
  /** Datagrams that were no valid message. */
  malformed = 0;
  /** Responses, ACKs and resets that nothing claimed. */
  unhandled = 0;
  /** Requests and responses that came again. */
  duplicates = 0;
  retransmissions = 0;
  /** Requests, pings, responses and notifications that were given up. */
  timeouts = 0;
  /** Requests that the application never answered. */
  expired = 0;
  /** Messages larger than `messageSize`. */
  tooLarge = 0;
  /** Messages with a critical option that is unknown, repeated or of the wrong size. */
  badOptions = 0;
  /** Requests refused for want of an incoming communication. */
  incomingFull = 0;
  /** Calls of `prepare()` that found no outgoing communication, or no room for a security association. */
  outgoingFull = 0;
  /** Requests refused by `strictDuplicates`. */
  duplicatesFull = 0;
  /** Requests that were forgotten early, and so could run twice. */
  evictions = 0;
  /** Remembered requests whose reply was given up for want of `replyBytes`. A duplicate then gets an empty ACK. */
  repliesDropped = 0;
  /** Calls that returned `Status.Busy`. */
  busy = 0;
  socketErrors = 0;
  /** Exceptions thrown by `onDatagram`. */
  hookErrors = 0;
  /** The most incoming communications in use at once. */
  incomingHighWater = 0;
  /** The most outgoing communications in use at once. */
  outgoingHighWater = 0;
  /** The most that was needed of `duplicates`. */
  duplicatesHighWater = 0;
  /** The most that was needed of `replyBytes`. */
  replyBytesHighWater = 0;
}
