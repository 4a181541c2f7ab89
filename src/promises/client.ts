import { Dispatcher, type PromiseClientOptions } from "./dispatcher.js";
import { merge } from "./options.js";
import { Remote } from "./remote.js";

/** Promises over the polled client. It allocates for each request. Each target has a ready-made `Client`. */
export class PromiseClient extends Remote {
  /** Throws on a bad option, and names it. */
  constructor(options: PromiseClientOptions) {
    super(new Dispatcher(options ?? {}), undefined, merge({}, options.defaults));
  }

  /**
   * Fails every request with a `CancelledError`, deregisters the observations, and closes the transports that `open`
   * made. It can be called twice.
   */
  close(): Promise<void> {
    return this.dispatcher.close();
  }
}
