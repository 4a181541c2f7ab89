import { equalBytes } from "../bytes/index.js";
import type { EncodedMessage } from "../wire/encoded-message.js";
import { Option } from "../wire/enums.js";
import type { Message } from "../wire/message.js";
import type { SecurityContext } from "./context.js";
import { Flag, Size } from "./enums.js";
import { partialIvLength, readNumber, writeNumber } from "./numbers.js";

/** The fields of a received OSCORE option (RFC 8613 §6.1). Positions are in the message's bytes. */
export class OscoreOption {
  /** -1 if there is none. */
  partialIv = -1;
  partialIvLength = 0;
  hasKid = false;
  private kidStart = 0;
  private end = 0;
  /** -1 if there is no kid context. It ends where the kid starts. */
  private kidContextStart = -1;

  /** Reads the option of a message that has one. False if it is malformed, or the payload is no ciphertext. */
  read(message: EncodedMessage): boolean {
    const bytes = message.bytes;
    const cursor = message.firstOption(Option.Oscore);
    const end = message.optionEnd(cursor);
    let at = message.optionStart(cursor);
    let flags = 0;
    if (at < end) {
      flags = bytes[at++];
      if (flags === 0) return false;
    }
    const length = flags & Flag.PartialIvLength;
    if ((flags & Flag.Reserved) !== 0 || length > Size.PartialIv || at + length > end) return false;
    this.partialIv = length === 0 ? -1 : readNumber(bytes, at, length);
    this.partialIvLength = length;
    at += length;
    this.kidContextStart = -1;
    if ((flags & Flag.KidContext) !== 0) {
      if (at === end) return false;
      this.kidContextStart = at + 1;
      at += 1 + bytes[at];
    }
    this.hasKid = (flags & Flag.Kid) !== 0;
    this.kidStart = at;
    this.end = end;
    return (
      (this.hasKid ? at <= end : at === end) && message.nextRepeat(cursor) === 0 && message.payloadLength > Size.Tag
    );
  }

  /** Whether the kid, and the kid context if there is one, are those of a context's other end. */
  names(context: SecurityContext, bytes: Uint8Array): boolean {
    const { kidStart, kidContextStart } = this;
    if (!spells(bytes, kidStart, this.end, context.recipientId)) return false;
    const idContext = context.idContext;
    return kidContextStart < 0 || (idContext !== undefined && spells(bytes, kidContextStart, kidStart, idContext));
  }
}

function spells(bytes: Uint8Array, start: number, end: number, value: Uint8Array): boolean {
  return end - start === value.length && equalBytes(bytes, start, value, 0, value.length);
}

/** Adds the OSCORE option. `partialIv` is -1 for none, and only a request has a `requester`. */
export function writeOption(message: Message, partialIv: number, requester: SecurityContext | undefined): void {
  if (partialIv < 0) {
    message.option(Option.Oscore);
    return;
  }
  const bytes = message.bytes;
  const kid = requester?.senderId;
  const kidContext = requester?.kidContext;
  const length = partialIvLength(partialIv);
  let at = message.reserveOption(
    Option.Oscore,
    1 + length + (kidContext ? 1 + kidContext.length : 0) + (kid ? kid.length : 0),
  );
  if (at < 0) return;
  bytes[at] = length | (kid ? Flag.Kid : 0) | (kidContext ? Flag.KidContext : 0);
  at = writeNumber(bytes, at + 1, length, partialIv);
  if (kidContext) {
    bytes[at++] = kidContext.length;
    bytes.set(kidContext, at);
    at += kidContext.length;
  }
  if (kid) bytes.set(kid, at);
}
