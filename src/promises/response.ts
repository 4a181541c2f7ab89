import { formatPeer } from "../address/index.js";
import { EncodedMessage, Peer, readText } from "../index.js";
import { locationUri, type Uri } from "../uri/index.js";
import { type Code, Option } from "../wire/enums.js";

/** A copy of a message without its payload. */
export function copyHead(message: EncodedMessage): EncodedMessage {
  const head = new EncodedMessage(message.bytes.slice(message.start, message.optionsEnd));
  head.parse();
  return head;
}

/** A code in the form `2.05`. */
export function dotted(code: Code): string {
  return `${code >> 5}.${String(code & 31).padStart(2, "0")}`;
}

/** A whole response. It is a copy, so it stays valid. */
export class CoapResponse {
  /** `Code.Empty` if the request did without a response. */
  readonly code: Code;
  /** The body. */
  readonly bytes: Uint8Array;
  /** The header and the options, without the payload. Of blocks, it is the first. */
  readonly head: EncodedMessage;
  /** Who sent it. */
  readonly peer: Peer;
  /** What was asked for. */
  readonly url: Uri;

  /** @internal */
  constructor(head: EncodedMessage, bytes: Uint8Array, peer: Peer, url: Uri) {
    this.code = head.code;
    this.bytes = bytes;
    this.head = head;
    this.peer = new Peer().copyFrom(peer);
    this.url = url;
  }

  /** Whether the code is 2.xx. */
  get ok(): boolean {
    return this.head.isSuccess;
  }

  /** The code in the form `2.05`. */
  get status(): string {
    return dotted(this.code);
  }

  /** Who sent it, as `192.0.2.1:5683` or `[2001:db8::1]:5683`. */
  get sender(): string {
    return formatPeer(this.peer);
  }

  /** The Content-Format, if it has one. */
  get format(): number | undefined {
    const format = this.head.contentFormat;
    return format < 0 ? undefined : format;
  }

  /** For how many seconds it is fresh. */
  get maxAge(): number {
    const seconds = this.head.readUint(Option.MaxAge);
    return seconds < 0 ? 60 : seconds;
  }

  /** The ETag, if it has one. */
  get etag(): Uint8Array | undefined {
    return this.option(Option.ETag);
  }

  /** The URI in its Location options, if it has any. Throws a `UriError` if they spell none. */
  get location(): Uri | undefined {
    return locationUri(this.head, this.url);
  }

  /** Every option, in order. */
  get options(): [number: number, value: Uint8Array][] {
    const { head } = this;
    const entries: [number, Uint8Array][] = [];
    for (let cursor = head.firstOption(); cursor !== 0; cursor = head.nextOption(cursor)) {
      entries.push([head.optionNumber(cursor), head.bytes.slice(head.optionStart(cursor), head.optionEnd(cursor))]);
    }
    return entries;
  }

  /** The value of the first option with this number. */
  option(number: number): Uint8Array | undefined {
    return this.options.find((entry) => entry[0] === number)?.[1];
  }

  /** The body as text, with U+FFFD for what is not UTF-8. */
  text(): string {
    return readText(this.bytes);
  }

  /** The body as JSON. Throws a `SyntaxError` if it is not. */
  json<Value = unknown>(): Value {
    return JSON.parse(this.text());
  }
}

/** Collects the blocks of one body after another. */
export class Collector {
  /** That of the first block. */
  head: EncodedMessage | undefined = undefined;
  private bytes = new Uint8Array(0);
  private length = 0;

  /** It grows with what has come, and not by the size that the peer announces. */
  add(block: EncodedMessage, offset: number, limit: number): void {
    this.length = offset + block.payloadLength;
    if (this.length > this.bytes.length) {
      const larger = new Uint8Array(Math.max(this.length, Math.min(2 * this.bytes.length, limit)));
      larger.set(this.bytes);
      this.bytes = larger;
    }
    block.copyPayload(this.bytes, offset);
  }

  /** Hands the body over, and starts afresh. */
  take(): Uint8Array {
    const body = this.length === this.bytes.length ? this.bytes : this.bytes.slice(0, this.length);
    this.bytes = new Uint8Array(0);
    this.length = 0;
    this.head = undefined;
    return body;
  }
}
