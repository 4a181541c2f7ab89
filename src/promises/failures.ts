// From the outcomes of the polled client to errors.
import { formatPeer } from "../address/index.js";
import { Outcome, Size } from "../client/enums.js";
import type { Call } from "../client/index.js";
import type { Channel } from "./channel.js";
import { CancelledError, ResetError, SecurityError, TimeoutError, TooLargeError, TransferError } from "./errors.js";
import type { Job } from "./job.js";
import { dotted } from "./response.js";

function nameOf({ peer, target }: Job): string {
  if (peer === undefined) return target.host;
  return target.isAddress ? formatPeer(peer) : `${target.host} (${formatPeer(peer)})`;
}

function withCause(what: string, channel: Channel): string {
  const cause = channel.transport.oscore?.explain();
  return cause ? `${what}: ${cause}` : what;
}

export function timeout(job: Job, channel: Channel): TimeoutError {
  const what = job.peer ? `no answer from ${nameOf(job)}` : `no address for ${nameOf(job)} came in time`;
  const error = new TimeoutError(withCause(what, channel));
  if (channel.socketErrors !== job.socketErrors) error.socketError = channel.endpoint.socket.errorCode;
  return error;
}

/** The error that an outcome stands for, if any. */
export function failureOf(job: Job, channel: Channel, outcome: Outcome, call: Call): Error | undefined {
  const peer = nameOf(job);
  const sizes = `a message holds ${channel.endpoint.messageSize} bytes`;
  switch (outcome) {
    case Outcome.Success:
    case Outcome.ErrorResponse:
    case Outcome.Sent:
    case Outcome.NotObserved:
      return undefined;
    case Outcome.Timeout:
      return timeout(job, channel);
    case Outcome.Reset:
      return new ResetError(`${peer} reset the request`);
    case Outcome.Cancelled:
      return new CancelledError("the request was cancelled");
    case Outcome.Closed:
      return new SecurityError(`DTLS with ${peer} failed: ${job.closeReason ?? "the association has ended"}`);
    case Outcome.Unprotected:
      return new SecurityError(withCause("the request could not be protected, and was not sent", channel));
    case Outcome.Unverified:
      return new SecurityError(withCause(`${peer} answered with an unprotected ${dotted(call.code)}`, channel));
    case Outcome.RequestTooLarge:
      return new TransferError(
        `the request is too large: ${sizes}, and ${call.isMulticast ? "a group takes no" : "a body at most 2^20"} blocks`,
      );
    case Outcome.ResponseTooLarge: {
      const limit = job.options.maxBodySize ?? Size.DefaultBody;
      return call.receiveTotal > limit || call.received + Size.LargestBlock >= limit
        ? new TooLargeError(`the body from ${peer} is longer than ${limit} bytes; raise maxBodySize`)
        : new TransferError(`the response of ${peer} is too large: ${sizes}, and a body at most 2^20 blocks`);
    }
    case Outcome.Changed:
      return new TransferError(
        call.isSafe
          ? `the body kept changing while it was downloaded from ${peer}`
          : `${peer} has run the request, but the rest of its response changed or could not be had`,
      );
    case Outcome.BadBlock:
      return new TransferError(`${peer} sent or acknowledged a block with the wrong number or size`);
    case Outcome.BadOption:
      return new TransferError(`the response of ${peer} has a critical option that is not known`);
    default:
      return new TransferError(
        call.isMulticast
          ? "a group cannot take a ping, an observation or a protected request"
          : "the request cannot be written: a value is bad, or the length of its body has changed",
      );
  }
}
