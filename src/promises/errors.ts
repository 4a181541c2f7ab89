/** A request failed. An error response is not a failure: it is a response whose `ok` is false. */
export class CoapError extends Error {
  override get name(): string {
    return "CoapError";
  }
}

/** No answer came in time. */
export class TimeoutError extends CoapError {
  /** The platform's number for an error that the socket met meanwhile, such as `ENETUNREACH`, or 0. */
  socketError = 0;

  override get name(): string {
    return "TimeoutError";
  }
}

/** The peer reset the request. */
export class ResetError extends CoapError {
  override get name(): string {
    return "ResetError";
  }
}

/** The signal was aborted, in which case `cause` is its reason, or the client was closed. */
export class CancelledError extends CoapError {
  override get name(): string {
    return "CancelledError";
  }
}

/** The host has no address that can be used. */
export class LookupError extends CoapError {
  override get name(): string {
    return "LookupError";
  }
}

/** DTLS or OSCORE could not be set up, failed or ended. */
export class SecurityError extends CoapError {
  override get name(): string {
    return "SecurityError";
  }
}

/** A body could not be carried whole, or a message could not be written or understood. */
export class TransferError extends CoapError {
  override get name(): string {
    return "TransferError";
  }
}

/** The body of the response is longer than `maxBodySize`. */
export class TooLargeError extends TransferError {
  override get name(): string {
    return "TooLargeError";
  }
}
