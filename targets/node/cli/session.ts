// From a URL and flags to all that a command needs.
import { formatPeer, parsePeer } from "../../../src/address/index.js";
import { dump, dumpDatagram } from "../../../src/dump/index.js";
import { decomposeUri, Uri } from "../../../src/uri/index.js";
import { Client, type SendOptions } from "../client/index.js";
import type { Flags } from "./arguments.js";
import { usage } from "./exit.js";
import { readBody } from "./input.js";
import { type Output, openOutput } from "./output.js";
import { milliseconds, requestOptions, whole } from "./request.js";
import { dtlsFlag, dtlsOptions } from "./security.js";
import type { Reporter } from "./terminal.js";

/** The limits of a `DtlsSocket`'s `handshakeTimeoutMs`, the lower one being its default. */
const HANDSHAKE_MS = [60_000, 600_000];

export interface Session {
  client: Client;
  url: Uri;
  isGroup: boolean;
  isSecure: boolean;
  /** Whether `observe` has had a value, after which a signal is its usual end. */
  hasPrinted?: boolean;
  options: SendOptions;
  /** How many values or replies to print. */
  count: number;
  durationMs: number | undefined;
  flags: Flags;
  output: Output;
  reporter: Reporter;
}

export async function openSession(
  command: string,
  text: string,
  flags: Flags,
  reporter: Reporter,
  signal: AbortSignal,
): Promise<Session> {
  const secureFlag = dtlsFlag(flags);
  const scheme = secureFlag === undefined ? "coap" : "coaps";
  const proxy = flags.proxy === undefined ? undefined : Uri.fromInput(flags.proxy, scheme);
  const proxyScheme = flags["proxy-scheme"];
  if (proxyScheme && !proxy) throw usage("--proxy-scheme needs --proxy");
  const url = Uri.fromInput(text, scheme);
  const { secure, isAddress, host } = decomposeUri(url, { proxy, proxyScheme });
  if (secureFlag && !secure) throw usage(`--${secureFlag} needs a coaps:// URL; with coap:// nothing would be secured`);

  const isGroup = isAddress && parsePeer(host.split("%")[0]).isMulticast;
  if (isGroup && (command === "observe" || command === "ping" || secure || flags.oscore !== undefined)) {
    throw usage(`${host} is a multicast group, which cannot take observe, ping, DTLS or OSCORE`);
  }
  if (flags.count !== undefined && command !== "observe" && !isGroup) {
    throw usage("--count goes only with observe or a multicast URL");
  }
  const count = flags.count === undefined ? Infinity : whole("count", flags.count, 1, 2 ** 31 - 1);
  const durationMs = flags.duration === undefined ? undefined : milliseconds("duration", flags.duration);
  const asked = requestOptions(flags, isGroup);
  const handshakeTimeoutMs = Math.min(Math.max(asked.timeoutMs + 1000, HANDSHAKE_MS[0]), HANDSHAKE_MS[1]);
  // An observation may be quiet for as long as its Max-Age.
  const dtls = secure ? { ...dtlsOptions(flags), handshakeTimeoutMs, idleTimeoutMs: Infinity } : undefined;
  const output = openOutput(flags.output);
  const options: SendOptions = { ...asked, ...(await readBody(flags, signal)), proxy, proxyScheme, signal };

  const startMs = performance.now();
  function trace(sending: boolean, where: string, message: string): void {
    reporter.line(`${((performance.now() - startMs) / 1000).toFixed(3)} ${sending ? ">" : "<"} ${where} ${message}`);
  }
  if (!flags.verbose) options.onProgress = (progress) => reporter.progress(progress);
  else if (flags.oscore) options.inspect = (message, sending) => trace(sending, "(inner)", dump(message));
  const client = new Client({
    dtls,
    oscore: flags.oscore,
    calls: 8,
    outgoing: 8,
    onDatagram: flags.verbose
      ? (sending, bytes, start, length, peer) => trace(sending, formatPeer(peer), dumpDatagram(bytes, start, length))
      : undefined,
  });
  return { client, url, isGroup, isSecure: secure, options, count, durationMs, flags, output, reporter };
}
