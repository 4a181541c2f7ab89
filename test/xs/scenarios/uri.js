import { Code, Message, Option, Status, utf8 } from "static-coap";
import { compileUri } from "static-coap/uri";
import { UriTemplate } from "static-coap/uri/template";
import * as assert from "uvu/assert";

// The test host has no ROM, so it would count a string literal in a step.
const [ID, UNIT, UNKNOWN] = ["id", "unit", "unknown"];

function request(capacity = 400) {
  const message = new Message(new Uint8Array(capacity));
  message.code = Code.Get;
  return message;
}

export default {
  "a compiled URI"() {
    const options = compileUri("coap://example.com/sensors/é?unit=C");
    const message = request();
    return {
      step: () => message.reset().copyOptions(options),
      verify: () => assert.equal(message.bytes.slice(0, message.end), options.bytes),
    };
  },

  "a compiled template with numbers, bytes and an optional query"() {
    const target = new UriTemplate("coap://example.com/sensors/{id}/t-{id}{?unit}").compile();
    const units = utf8("CFK");
    const message = request();
    let queries = 0;
    return {
      step(round) {
        target.set(ID, round % 2 === 0 ? -round * 2 ** 32 : round);
        if (round % 4 === 0) target.clear(UNIT);
        else if (round % 4 === 1) target.set(UNIT, units);
        else target.set(UNIT, units, 1, 2);
        target.writeTo(message.reset().format(0));
        if (message.hasOption(Option.UriQuery)) queries++;
      },
      verify(rounds) {
        assert.is(queries, rounds * 0.75);
        assert.is(message.optionText(message.nextRepeat(message.firstOption(Option.UriPath))), `${rounds - 1}`);
      },
    };
  },

  "a compiled template that refuses"() {
    const target = new UriTemplate("/.{id}").compile();
    const values = [utf8("."), utf8(".."), new Uint8Array(256), 0.5, new Uint8Array(0), new Uint8Array(255)];
    const [message, small] = [request(), request(6)];
    let refused = 0;
    return {
      step(round) {
        target.set(ID, values[round % values.length]);
        target.writeTo(message.reset());
        if (message.status === Status.Invalid) refused++;
        target.clear(ID);
        target.writeTo(message.reset());
        if (message.status === Status.Invalid) refused++;
        target.set(ID, 1000);
        target.writeTo(small.reset());
        if (small.status === Status.OutOfMemory) refused++;
        if (!target.set(UNKNOWN, 1) && !target.clear(UNKNOWN)) refused++;
      },
      verify: (rounds) => assert.is(refused, 4 * rounds),
    };
  },
};
