import { copyBytes, EncodedMessage, Message, Peer } from "../index.js";
import { Code, MessageType, Option, Status, Wire } from "../wire/enums.js";
import type { Call } from "./call.js";
import { Size } from "./enums.js";

/** Where things lie in a page. An ETag and an Echo begin with their length, which is 0 for none. */
enum Page {
  ETag = 0,
  Echo = 9,
  Target = 50,
}

/**
 * The bytes that calls keep between messages. Each call has a page; the first page is the client's own, for writing a
 * target and for the Echo value that a server last gave unasked.
 */
export class Notes {
  private readonly bytes: Uint8Array;
  private readonly pageSize: number;
  private readonly draft: Message;
  private readonly view: EncodedMessage;
  private readonly echoPeer = new Peer();
  private echoContext = 0;

  constructor(calls: number, targetSize: number) {
    this.pageSize = Page.Target + Wire.HeaderLength + targetSize;
    this.bytes = new Uint8Array((calls + 1) * this.pageSize);
    this.draft = new Message(this.bytes, Page.Target, Wire.HeaderLength + targetSize);
    this.view = new EncodedMessage(this.bytes);
  }

  /** Where the page of the call with this index begins. */
  pageOf(index: number): number {
    return (index + 1) * this.pageSize;
  }

  /** Keeps what a template says now, since it may say something else by the time that the call is sent. */
  keepTarget(call: Call, target: { writeTo(message: Message): void }): Status {
    const draft = this.draft.header(MessageType.Confirmable, Code.Get, 0);
    target.writeTo(draft);
    // The message id has no other use here.
    draft.messageId = draft.length;
    if (draft.status === Status.Ok) this.bytes.copyWithin(call.page + Page.Target, draft.start, draft.end);
    return draft.status;
  }

  /** The target that was kept. Valid until the next call. */
  target(call: Call): EncodedMessage {
    const view = this.view;
    view.start = call.page + Page.Target;
    view.parse(view.start, view.messageId);
    return view;
  }

  /** Returns whether the response has an ETag. */
  keepETag(call: Call, response: EncodedMessage): boolean {
    this.bytes[call.page + Page.ETag] = 0;
    return this.keep(call.page + Page.ETag, response, Option.ETag, Size.ETag);
  }

  /** Whether a response has the ETag that was kept, or lacks one as the first did. */
  hasSameETag(call: Call, response: EncodedMessage): boolean {
    const at = call.page + Page.ETag;
    const cursor = validOption(response, Option.ETag, Size.ETag);
    const length = this.bytes[at];
    return cursor === 0 ? length === 0 : response.optionEquals(cursor, this.bytes, at + 1, at + 1 + length);
  }

  /** Keeps a response's Echo for the call's next messages, and returns whether it has one (RFC 9175 §2.3). */
  keepEcho(call: Call, response: EncodedMessage): boolean {
    if (!this.keep(call.page + Page.Echo, response, Option.Echo, Size.Echo)) return false;
    if (response.code !== Code.Unauthorized) {
      this.keep(Page.Echo, response, Option.Echo, Size.Echo);
      this.echoPeer.copyFrom(call.peer);
      this.echoContext = call.context;
    }
    return true;
  }

  forgetEcho(call: Call): void {
    this.bytes[call.page + Page.Echo] = 0;
  }

  /** Adds the Echo that the call's peer is owed, if any. */
  writeEcho(call: Call, message: Message): void {
    const bytes = this.bytes;
    const at = call.page + Page.Echo;
    if (bytes[Page.Echo] !== 0 && this.echoContext === call.context && this.echoPeer.equals(call.peer)) {
      if (bytes[at] === 0) bytes.copyWithin(at, Page.Echo, Page.Target);
      bytes[Page.Echo] = 0;
    }
    if (bytes[at] !== 0) message.removeOptions(Option.Echo).option(Option.Echo, bytes, at + 1, at + 1 + bytes[at]);
  }

  private keep(at: number, response: EncodedMessage, number: Option, maxLength: number): boolean {
    const cursor = validOption(response, number, maxLength);
    if (cursor === 0) return false;
    this.bytes[at] = response.optionLength(cursor);
    copyBytes(this.bytes, at + 1, response.bytes, response.optionStart(cursor), response.optionEnd(cursor));
    return true;
  }
}

/** An elective option of the wrong length counts as absent (RFC 7252 §5.4.3). */
function validOption(message: EncodedMessage, number: Option, maxLength: number): number {
  const cursor = message.firstOption(number);
  const length = cursor === 0 ? 0 : message.optionLength(cursor);
  return length > 0 && length <= maxLength ? cursor : 0;
}
