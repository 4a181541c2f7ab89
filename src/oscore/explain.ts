import { Code } from "../wire/enums.js";
import type { SecurityContext } from "./context.js";
import { OscoreProblem } from "./enums.js";

const SAME_SETTINGS = "check that both ends have the same master secret, salt and ID Context, and their ids swapped";

/** What the code of an unprotected response suggests (RFC 8613 §7.4, §8.2). Its text is a stranger's, and is not shown. */
function hint(code: Code): string {
  switch (code) {
    case Code.BadRequest:
      return `the server could not decrypt the request; ${SAME_SETTINGS}`;
    case Code.Unauthorized:
      return "the server has no context for this sender id and ID Context, or has seen the sequence number before";
    case Code.BadOption:
      return "the server does not use OSCORE, or could not read its option";
    case Code.RequestEntityTooLarge:
      return "the request is too large for the server; use smaller blocks";
    case Code.ServiceUnavailable:
      return "the server is busy";
    default:
      return "the server, or a proxy, did not use OSCORE";
  }
}

/** A problem in words. `code` is that of an unprotected response. */
export function explain(problem: OscoreProblem, context: SecurityContext | undefined, code: Code): string {
  switch (problem) {
    case OscoreProblem.None:
      return "";
    case OscoreProblem.Malformed:
      return "a protected message was malformed, or came in outer blocks";
    case OscoreProblem.UnknownContext:
      return "a message named a security context that this end does not have; check the ids and the ID Context";
    case OscoreProblem.DecryptionFailed:
      return `a message did not decrypt; ${SAME_SETTINGS}`;
    case OscoreProblem.Replay:
      return "a message was a replay, or came too late to tell";
    case OscoreProblem.WindowUnknown:
      return "a request was answered with Echo, as the first after a restart is; the client must send it again with that";
    case OscoreProblem.UnprotectedResponse: {
      const shown = `${code >> 5}.${String(code & 31).padStart(2, "0")}`;
      return `the response was an unprotected ${shown}, which anyone may have sent. If it is true, ${hint(code)}`;
    }
    case OscoreProblem.StoreFailed: {
      const state = context?.sequence.state;
      return `cannot write the OSCORE state${state ? ` in ${state.location}: ${state.failure}` : ""}`;
    }
    case OscoreProblem.Exhausted:
      return "the security context has used all its sequence numbers; use a new master secret";
    case OscoreProblem.CipherFailed:
      return "the platform could not encrypt a message; it may be out of memory";
    case OscoreProblem.Unsuitable:
      return "a message cannot be protected: it is too large, is for a group, or has an OSCORE option or a bad Proxy-Uri";
  }
}
