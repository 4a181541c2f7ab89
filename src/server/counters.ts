/** What a server has done since it was made. Read them after a test run to size its tables. */
export class ServerCounters {
  /** Notifications sent, retransmissions included. */
  notifications = 0;
  /** Handlers that threw, or wrote a response that could not be sent. */
  errors = 0;
  /** Responses and notifications that the endpoint would not take: no message id was free, or protection failed. */
  unsent = 0;
  /** Registrations answered as a plain GET because `observers` was reached. */
  observersFull = 0;
  /** Registrations answered as a plain GET because they were longer than `observeSize`. */
  observesTooLong = 0;
  /** Observers removed because they did not acknowledge a notification. */
  observerTimeouts = 0;
  /** Observers removed for another peer's sake, since their client had registered the same request again. */
  observerEvictions = 0;
  /** Requests refused with 5.03 because no upload, upload buffer or result was free. */
  transfersFull = 0;
  /** Uploads and results that their peer left unfinished. */
  transfersAbandoned = 0;
  /** Responses of 4.01 that asked for an Echo. */
  challenges = 0;
  /** Echo values forgotten early because `echoes` was reached. */
  echoEvictions = 0;
  /** The most observers at once. */
  observersHighWater = 0;
}
