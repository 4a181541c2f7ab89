// What the ready-made clients of Node and Moddable have in common.
import { type EndpointOptions, refuseUnknown } from "../src/index.js";
import type { PromiseClientOptions } from "../src/promises/index.js";

/** The options of a ready-made client on any target. */
export interface CommonClientOptions
  extends Pick<PromiseClientOptions, "endpoint" | "lookup" | "calls" | "defaults">,
    Pick<EndpointOptions, "outgoing" | "messageSize" | "nstart" | "onDatagram"> {
  /** The address to send from. The default is any. */
  address?: string;
}

/** Throws on a misspelt option, which could otherwise leave requests unprotected. */
export function checkClientOptions(options: CommonClientOptions & { oscore?: unknown }): void {
  refuseUnknown(
    options,
    "dtls, oscore, endpoint, lookup, calls, defaults, outgoing, messageSize, nstart, onDatagram, address",
  );
  if (options.endpoint !== undefined && options.oscore !== undefined) {
    throw new TypeError("oscore cannot go with endpoint; protect that endpoint, and set defaults.context");
  }
}
