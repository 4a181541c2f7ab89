// From whatever was thrown to a message and an exit code.
import { constants } from "node:os";
import { UriError } from "../../../src/uri/index.js";
import { CoapError, LookupError, SecurityError, TimeoutError, TooLargeError } from "../client/index.js";
import type { Flags } from "./arguments.js";
import { Exit, Failure } from "./exit.js";
import { dtlsFlag } from "./security.js";
import { columns, oneLine } from "./terminal.js";

/** How much of a long URL is shown on each side of its fault. */
const CONTEXT = 60;

function pointAt({ input, position, reason }: UriError): string {
  const masked = input.replace(/^([^:@]*(?::\/\/[^:@/]*)?:(?!\/\/))([^/]*)(?=@)/, (_, user, password) => {
    return user + "*".repeat(password.length);
  });
  const before = (position > CONTEXT ? "..." : "") + oneLine(masked.slice(Math.max(0, position - CONTEXT), position));
  const after = oneLine(masked.slice(position, position + CONTEXT)) + (input.length > position + CONTEXT ? "..." : "");
  return `bad URL: ${oneLine(reason)}\n  ${before}${after}\n  ${" ".repeat(columns(before))}^`;
}

function socketNote({ socketError }: TimeoutError): string {
  const name = Object.entries(constants.errno).find(([, number]) => number === socketError)?.[0];
  return name ? `; sending failed with ${name}` : "";
}

/** The library names its options, where the user gave flags. */
function inFlags(message: string): string {
  return message
    .replace(/\bcertificate\.(cert|key|ca)\b/g, "--$1")
    .replace("rawKey.key", "--rpk")
    .replace("rawKey.trusted", "--rpk-trust")
    .replace(/\bpsk\.(key|identity)\b/, "the pre-shared $1")
    .replace(/ to ca$/, " to --ca")
    .replace("; give the contents of the file, not its name", "");
}

export function explain(error: unknown, flags: Flags, secure: boolean): Failure {
  if (error instanceof Failure) return error;
  if (error instanceof UriError) return new Failure(Exit.Usage, pointAt(error));
  const message = error instanceof Error ? error.message : String(error);
  if (error instanceof TimeoutError) {
    const hint = secure ? "; a DTLS server may also stay silent about a wrong key" : "";
    return new Failure(Exit.NoAnswer, message + (socketNote(error) || hint));
  }
  if (error instanceof LookupError) return new Failure(Exit.NoAnswer, message);
  if (error instanceof SecurityError) {
    const hasNoKeys = secure && dtlsFlag(flags) === undefined && !process.env.STATIC_COAP_PSK;
    const hint = hasNoKeys ? "\nNo keys were given; see --psk, --cert, --ca and --rpk in --help." : "";
    return new Failure(Exit.Security, inFlags(message) + hint);
  }
  if (error instanceof TooLargeError) return new Failure(Exit.Exchange, message.replace("maxBodySize", "--max-size"));
  if (error instanceof CoapError) return new Failure(Exit.Exchange, message);
  // These are how the library refuses options that contradict each other.
  return new Failure(error instanceof TypeError || error instanceof RangeError ? Exit.Usage : Exit.Local, message);
}
