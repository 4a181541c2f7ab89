// RFC 8613 §4.1.3.5 and §7.4.1, on bare endpoints.
import { Code, EndpointEvent, Option, Status } from "static-coap";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { optionsOf } from "../wire/bytes.js";
import { decrypt } from "./by-hand.js";
import { closeAll, editable, edited, oscoreOption, pair, renumbered } from "./support.js";

test.after.each(closeAll);

/** Registers, and returns the server's observer, with `deliver()` to have the client take a notification. */
function observe({ client, server }) {
  let observer;
  server.onRequest = (exchange) => {
    const { request, context, binding } = exchange;
    observer = { token: request.bytes.slice(request.tokenStart, request.tokenStart + 8), context, binding };
    exchange.response.uintOption(Option.Observe, 76).text("first");
    exchange.scheduleNonResponse();
  };
  const request = client.request((message) => message.uintOption(Option.Observe, 0));
  const first = server.take(request).at(-1);
  client.take(first);
  assert.is(client.call.response.payloadText(), "first");
  const { context, binding } = client.call;
  function deliver(datagram) {
    let outcome = "nothing";
    client.onEvent = (event) => {
      if (event !== EndpointEvent.Unhandled) return;
      const accepted = client.endpoint.accept(context, binding) === Status.Ok;
      outcome = accepted ? client.endpoint.received.payloadText() : "refused";
    };
    observer.replies = client.take(renumbered(datagram));
    client.onEvent = () => {};
    return outcome;
  }
  return Object.assign(observer, { request, first, deliver });
}

test("a registration is a FETCH with Observe inside and outside", () => {
  const { request } = observe(pair());
  assert.is(editable(request).code, Code.Fetch);
  assert.equal(optionsOf(editable(request)), [
    [6, ""],
    [9, "0900"],
  ]);
  assert.is(decrypt("client", request, "00"), "0160");
});

test("a notification is a 2.05 with its Observe value outside, an empty one inside, and a new Partial IV", () => {
  const ends = pair();
  const observer = observe(ends);
  assert.is(oscoreOption(observer.first), "");
  for (const ownIv of ["00", "01"]) {
    const notification = ends.server.notify(observer, "a");
    assert.is(editable(notification).code, Code.Content);
    assert.equal(optionsOf(editable(notification)), [
      [6, "4d"],
      [9, `01${ownIv}`],
    ]);
    assert.is(decrypt("server", notification, "00", ownIv), "4560ff61");
  }
});

test("the client orders by Partial IV, whatever the outer Observe says, and shows that as Observe", () => {
  const ends = pair();
  const observer = observe(ends);
  const [a, b, c] = ["a", "b", "c"].map((text) => ends.server.notify(observer, text));
  const boosted = edited(b, (message) => message.uintOption(Option.Observe, 9999));
  assert.equal([a, c].map(observer.deliver), ["a", "c"]);
  assert.equal(optionsOf(ends.client.endpoint.received), [[6, "02"]]);
  assert.equal([b, boosted, c, a, observer.first].map(observer.deliver), Array(5).fill("refused"));
  assert.is(observer.deliver(ends.server.notify(observer, "d")), "d");
});

test("the response without a Partial IV is taken only once", () => {
  const observer = observe(pair());
  assert.is(observer.deliver(observer.first), "refused");
});

test("a confirmable notification that was overtaken is acknowledged, so that the observation goes on", () => {
  const ends = pair();
  const observer = observe(ends);
  const old = ends.server.notify(observer, "old", { confirmable: true });
  assert.is(observer.deliver(ends.server.notify(observer, "new")), "new");
  assert.is(observer.deliver(old), "refused");
  assert.match(observer.replies.join(), /^6000....$/);
});

test("an error that ends an observation has a Partial IV, and is not taken twice", () => {
  const ends = pair();
  const observer = observe(ends);
  const last = ends.server.notify(observer, "gone", { code: Code.NotFound });
  assert.is(oscoreOption(last), "0100");
  assert.equal([last, last].map(observer.deliver), ["gone", "refused"]);
});

test("a notification of one observation is not taken for another's", () => {
  const ends = pair();
  const [one, other] = [observe(ends), observe(ends)];
  assert.is(other.deliver(ends.server.notify({ ...one, token: other.token }, "a")), "refused");
});

test("each observation has an order of its own", () => {
  const ends = pair();
  const [one, other] = [observe(ends), observe(ends)];
  const [early, late] = [ends.server.notify(one, "early"), ends.server.notify(other, "late")];
  assert.equal([other.deliver(late), one.deliver(early)], ["late", "early"]);
});

test("with more observations than rows, new notifications still arrive and replays still do not", () => {
  const ends = pair({ observations: 2 });
  const observers = [1, 2, 3, 4, 5].map(() => observe(ends));
  const history = observers.map((observer) => [observer, observer.first]);
  for (let round = 0; round < 15; round++) {
    const observer = observers[((round * round + round / 3) % 5) | 0];
    const notification = ends.server.notify(observer, `n${round}`);
    assert.is(observer.deliver(notification), `n${round}`);
    history.push([observer, notification]);
    for (const [owner, datagram] of history) assert.is(owner.deliver(datagram), "refused");
  }
});

test.run();
