// The commands that send requests.
import { isUtf8 } from "node:buffer";
import { codeName } from "../../../src/dump/index.js";
import { Code, Option } from "../../../src/wire/enums.js";
import type { CoapResponse, SendOptions } from "../client/index.js";
import { Exit, Failure } from "./exit.js";
import type { Session } from "./session.js";
import { Spool } from "./spool.js";
import { oneLine } from "./terminal.js";

/**
 * A peer gets at least 45,080 message ids before the client must wait minutes for more (RFC 7252 §4.4). With small
 * blocks, a body that never ends would take an hour to reach the default size limit.
 */
const MOST_BLOCKS_OF_UNKNOWN_SIZE = 45_000;
const LONGEST_DIAGNOSTIC = 1024;
const NEWLINE = Buffer.from("\n");

/** A payload on one line: as text that can be read back, or else in hexadecimal. */
function shown(bytes: Uint8Array): string {
  const buffer = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
  return isUtf8(buffer) ? oneLine(buffer.toString().replaceAll("\\", "\\\\")) : `0x${buffer.toString("hex")}`;
}

/** The code of an error response, and its diagnostic. */
export function complaint({ code, bytes }: CoapResponse): string {
  const text = shown(bytes);
  const name = codeName(code);
  if (text === "" || name.endsWith(` ${text}`)) return name;
  return `${name}: ${text.slice(0, LONGEST_DIAGNOSTIC)}${text.length > LONGEST_DIAGNOSTIC ? "..." : ""}`;
}

/** The session's options, with a bound on the number of blocks unless the user has chosen a size. */
export function bounded({ options, flags }: Session): SendOptions {
  if (flags["max-size"] !== undefined) return options;
  let blocks = 0;
  return {
    ...options,
    inspect(message, sending, call) {
      options.inspect?.(message, sending, call);
      if (sending) return;
      blocks = call.received === 0 || call.received < call.receiveTotal ? 0 : blocks + 1;
      if (blocks < MOST_BLOCKS_OF_UNKNOWN_SIZE) return;
      throw new Failure(Exit.Exchange, `the body has no end after ${blocks} blocks; give --max-size to go on`);
    },
  };
}

/** Gives `show` each 2.xx reply of a group, and reports the others. It returns whether the reply was of use. */
export async function eachReply(
  { client, url, options, count, reporter }: Session,
  method: Code,
  show: (reply: CoapResponse) => Promise<boolean>,
): Promise<Exit> {
  const replies = client.multicast(url, { ...options, method, buffer: 4096 });
  let seen = 0;
  let status = Exit.ErrorResponse;
  for await (const reply of replies) {
    reporter.clear();
    if (!reply.ok) reporter.line(`${reply.sender} ${complaint(reply)}`);
    else if (await show(reply)) status = Exit.Success;
    else if (status !== Exit.Success) status = Exit.Exchange;
    if (++seen === count) break;
  }
  if (replies.dropped > 0) reporter.line(`static-coap: ${replies.dropped} of the replies did not come whole`);
  if (seen > 0) return status;
  if (replies.dropped > 0) return Exit.Exchange;
  if (options.noResponse) return Exit.Success;
  throw new Failure(Exit.NoAnswer, "no member of the group answered");
}

function reportLocation(response: CoapResponse, { reporter }: Session): void {
  try {
    const { location } = response;
    if (location) reporter.line(`Location: ${location.toMaskedString()}`);
  } catch (error) {
    reporter.line(`static-coap: the Location of the response is not valid: ${oneLine((error as Error).message)}`);
  }
}

export async function request(session: Session, method: Code): Promise<Exit> {
  const { client, url, output, reporter } = session;
  if (session.isGroup) {
    return eachReply(session, method, async ({ sender, status, bytes }) => {
      await output.write([Buffer.from(`${sender} ${status} ${shown(bytes)}\n`)]);
      return true;
    });
  }
  // Nothing is printed before the last block, since the body may yet change or break off.
  const spool = new Spool(output.spoolFolder);
  const response = await client.request(url, {
    ...bounded(session),
    method,
    onBlock: (block) => spool.append(block.bytes.subarray(block.payloadStart, block.end)),
    onDiscard: () => spool.clear(),
  });
  reporter.clear();
  if (response.code === Code.Empty) return Exit.Success;
  if (!response.ok) {
    reporter.line(complaint(response));
    return Exit.ErrorResponse;
  }
  if (spool.length === 0 && process.stderr.isTTY) reporter.line(codeName(response.code));
  reportLocation(response, session);
  // 2.03 says that the copy which the user has is still good.
  if (response.code !== Code.Valid) await output.write(spool);
  return Exit.Success;
}

export async function observe(session: Session): Promise<Exit> {
  const { client, url, options, count, durationMs, output, reporter } = session;
  const hasBody = options.payload !== undefined || options.source !== undefined;
  const values = client.observe(url, { ...bounded(session), method: hasBody ? Code.Fetch : Code.Get, buffer: 1024 });
  const timer = durationMs === undefined ? undefined : setTimeout(() => values.cancel(), durationMs);
  let seen = 0;
  try {
    for await (const value of values) {
      reporter.clear();
      if (!value.ok) {
        reporter.line(complaint(value));
        return Exit.ErrorResponse;
      }
      session.hasPrinted = true;
      if (value.code !== Code.Valid) await output.write([Buffer.concat([value.bytes, NEWLINE])]);
      if (++seen === count) break;
      if (value.head.hasOption(Option.Observe)) continue;
      reporter.line(`static-coap: the server ${seen === 1 ? "declined" : "ended"} the observation`);
    }
  } finally {
    clearTimeout(timer);
  }
  if (seen === 0) throw new Failure(Exit.NoAnswer, "no answer came within --duration");
  return Exit.Success;
}

export async function ping({ client, url, options, output }: Session): Promise<Exit> {
  const { sender, roundTripMs } = await client.ping(url, options);
  await output.write([Buffer.from(`${sender} answered in ${roundTripMs} ms\n`)]);
  return Exit.Success;
}
