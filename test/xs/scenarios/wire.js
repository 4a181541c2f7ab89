import { Code, EncodedMessage, Format, Message, MessageType, Option, path, Status, Token, utf8 } from "static-coap";
import * as assert from "uvu/assert";

export default {
  "writing a message in any order, and reading it back"() {
    const bytes = new Uint8Array(600);
    const [message, view, token] = [new Message(bytes, 0, 500), new EncodedMessage(bytes), new Token()];
    const [TARGET, WORD, LONG, copy] = [path("/a/b?c"), utf8("word"), new Uint8Array(300), new Uint8Array(20)];
    let right = 0;
    return {
      step(round) {
        message
          .header(MessageType.Confirmable, Code.Post, round)
          .text(WORD)
          .truncate(0)
          .decimal(-round / 100, 2);
        message.option(Option.ProxyUri, LONG).format(Format.Text).copyOptions(TARGET).token(WORD, 1);
        message
          .uintOption(Option.Size1, 2 ** 32 - 1)
          .removeOptions(Option.ProxyUri)
          .reserveOption(Option.ETag, 2);
        token.readFrom(message).writeTo(message);
        if (!view.parse(0, message.length) || !message.parse() || !view.hasPath(TARGET) || !token.matches(view)) return;
        if (view.payloadEquals(WORD) || view.copyPayload(copy) < 0 || !Number.isNaN(view.payloadInteger())) return;
        const numbers = view.contentFormat === 0 && view.readUint(Option.Size1) === 2 ** 32 - 1;
        if (numbers && view.payloadDecimal() === -round / 100) right++;
      },
      verify: (rounds) => assert.is(right, rounds),
    };
  },

  "slices, overflows and bad values"() {
    const message = new Message(new Uint8Array(40));
    const LONG = new Uint8Array(100);
    const slice = { offset: 0, size: 16, length: 0 };
    let right = 0;
    return {
      step(round) {
        slice.offset = round % 100;
        message.reset().slice(slice).integer(1e12).append(LONG).byte(1).reservePayload(20);
        if (message.payloadLength !== 16 || message.reset().append(LONG).status !== Status.OutOfMemory) return;
        if (message.reset().decimal(Number.NaN, 1).status === Status.Invalid) right++;
      },
      verify: (rounds) => assert.is(right, rounds),
    };
  },
};
