import { MessageType } from "../wire/enums.js";
import type { Core } from "./core.js";

/** If the received message is a remembered one, gives it its earlier reply and returns true (RFC 7252 §4.5). */
export function replayIfDuplicate(core: Core, now: number): boolean {
  const { received: message, sender, duplicates } = core;
  const record = duplicates.find(sender, message.messageId, now);
  if (record === 0) return false;
  core.counters.duplicates++;
  if (core.socket.multicast) return true;
  // The duplicate is of no further use, so the reply is put together in its buffer.
  const length = duplicates.loadReply(record, message.start);
  if (length > 0) {
    message.parse(message.start, length);
    core.send(message, sender);
  } else if (message.isConfirmable) core.sendEmpty(MessageType.Acknowledgement, message.messageId, sender);
  return true;
}
