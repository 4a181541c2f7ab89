import fc from "fast-check";
import { Status } from "static-coap";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { hex, hexOf, optionsOf } from "../wire/bytes.js";
import { requestByHand } from "./by-hand.js";
import { CLIENT, End, editable, edited, mirror, pair, renumbered } from "./support.js";

const RUNS = { seed: 8613, numRuns: 400 };
/** Elective options but for Observe, and the critical ones that the endpoint takes with any such value. */
const number = fc.oneof(
  fc.constantFrom(3, 11, 15, 39),
  fc.integer({ min: 4, max: 400 }).map((half) => 2 * half),
);
const options = fc.uniqueArray(fc.tuple(number, fc.uint8Array({ minLength: 1, maxLength: 30 })), {
  selector: ([option]) => option,
  maxLength: 6,
});

test("a request that leaves `overhead` free is protected, and any that is protected opens as it was written", () => {
  const { client, server } = pair({ endpoint: { messageSize: 300 } });
  server.onRequest = (exchange) => exchange.reset();
  const property = fc.property(options, fc.nat(60), (list, spare) => {
    const call = client.draft((message) => {
      for (const [option, value] of list) message.option(option, value);
      for (let i = message.spaceLeft - spare; i > 0; i--) message.byte(i);
    });
    const written = hexOf(call.message);
    const status = call.scheduleCon();
    if (status !== Status.Ok) return assert.ok(status === Status.OutOfMemory && spare < client.oscore.overhead);
    server.take(client.drain()[0]);
    call.reset();
    assert.is(server.requests.pop().slice(8), written.slice(8));
  });
  fc.assert(property, RUNS);
});

test("any OSCORE option and any plaintext gets one answer, and leaves the server idle", () => {
  const property = fc.property(fc.uint8Array({ maxLength: 12 }), fc.uint8Array({ maxLength: 12 }), (value, rest) => {
    const server = new End(mirror(CLIENT));
    const strange = edited(requestByHand("00"), (message) => message.removeOptions(9).option(9, value));
    for (const request of [strange, renumbered(requestByHand("01", `01${hex(rest)}`))]) {
      const answers = server.take(request).map(editable);
      assert.ok(answers.length === 1 && answers[0].isResponse && optionsOf(answers[0]).length === 1);
    }
    assert.ok(server.endpoint.isIdle);
  });
  fc.assert(property, RUNS);
});

test.run();
