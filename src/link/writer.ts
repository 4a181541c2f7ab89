import type { EncodedMessage } from "../wire/encoded-message.js";
import { Option } from "../wire/enums.js";
import type { Message } from "../wire/message.js";
import { Char } from "./enums.js";
import { LinkReader } from "./reader.js";

/** Writes a list of links into a message's payload, sliced or not. Make one at start-up and use it for every list. */
export class LinkWriter {
  /** How many links were written since `begin()`. */
  count = 0;
  private message: Message | undefined = undefined;
  private request: EncodedMessage | undefined = undefined;
  private readonly reader = new LinkReader();

  /** Starts a list. Given a request, it keeps only the links that pass that request's query (RFC 6690 §4.1). */
  begin(message: Message, request?: EncodedMessage): this {
    this.message = message;
    this.request = request?.hasOption(Option.UriQuery) ? request : undefined;
    this.count = 0;
    return this;
  }

  /** Adds a link from `encodeLink()`, unless the query rules it out. Before `begin()` it does nothing. */
  add(link: Uint8Array): this {
    const { message, request, reader } = this;
    if (message === undefined) return this;
    if (request !== undefined && !(reader.open(link).nextLink() && reader.matchesQuery(request))) return this;
    if (this.count++ > 0) message.byte(Char.Comma);
    message.append(link);
    return this;
  }
}
