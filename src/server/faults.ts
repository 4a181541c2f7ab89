// What `onError` gets when a handler did not throw, yet its response cannot be sent. Reporting one allocates nothing.

function fault(message: string): Readonly<Error> {
  return Object.freeze(new RangeError(message));
}

export const OVERFLOW = fault("the response does not fit in a message; raise messageSize, or lower blockSize");
export const INVALID = fault(
  "the response has no response code, was given a value that cannot be written, or was truncated though it spans blocks",
);
export const ERROR_TOO_LONG = fault("the body of an error is longer than a block, and was left out; shorten it");
export const NOT_DEFERRED = fault("the handler returned a promise; call exchange.defer() before the first await");
export const WRONG_LENGTH = fault(
  "the handler wrote other than the length that range() returned, or reset the response",
);
export const CANNOT_DEFER = fault("the handler of a notification or a precondition deferred; check exchange.canDefer");
export const RESULT_TOO_LONG = fault("the response is longer than resultSize; raise that");
export const NO_RESULT = fault("the response spans blocks, and no result was free to keep it; raise results");
