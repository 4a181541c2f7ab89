import type { EncodedMessage } from "./encoded-message.js";
import type { Message } from "./message.js";

/** Up to four token bytes as one integer. */
function readWord(message: EncodedMessage, from: number, to: number): number {
  let word = 0;
  for (let i = from; i < to && i < from + 4; i++) word = (word << 8) | message.bytes[message.tokenStart + i];
  return word;
}

/** A token, kept apart from any message. */
export class Token {
  /** From 0 to 8 bytes. */
  length = 0;
  private head = 0;
  private tail = 0;

  /** Takes the token of a message. */
  readFrom(message: EncodedMessage): this {
    this.length = message.tokenLength;
    this.head = readWord(message, 0, this.length);
    this.tail = readWord(message, 4, this.length);
    return this;
  }

  /** Whether a message carries this token. */
  matches(message: EncodedMessage): boolean {
    const length = this.length;
    return (
      message.tokenLength === length &&
      readWord(message, 0, length) === this.head &&
      readWord(message, 4, length) === this.tail
    );
  }

  /** Makes this the token of a message. */
  writeTo(message: Message): void {
    if (!message.resizeToken(this.length)) return;
    const start = message.tokenStart;
    let word = this.tail;
    for (let i = this.length - 1; i >= 0; i--) {
      if (i === 3 || (i < 3 && i === this.length - 1)) word = this.head;
      message.bytes[start + i] = word;
      word >>= 8;
    }
  }
}
