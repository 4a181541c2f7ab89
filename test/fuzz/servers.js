// Targets in which peers talk to a live server: they follow its blocks, challenges and notifications, but not faithfully.
import { CoapEndpoint, Option } from "static-coap";
import { CoapServer } from "static-coap/server";
import { createPlugtest } from "../../examples/plugtest/plugtest.js";
import { ACK, anyDatagram, ascii, CON, encode, NON, RST, spoiled, uint, uintOf } from "./datagrams.js";
import { CONFIDANT, reachCounters, Twins } from "./twins.js";

const [GET, POST, PUT, DELETE, FETCH] = [1, 2, 3, 4, 5];
const QUERIES = ["rt=Type1", "rt=*", "href=/l*", "n=12", "n=-1.5", "n", ""].map(ascii);
const SECRET_OPTIONS = [Option.UriQuery, Option.ETag];

/** `[method, path]` from text such as `2/a/b`. */
const routes = (text) =>
  text.split(" ").map((route) => [
    Number(route[0]),
    route
      .slice(2)
      .split("/")
      .map((name) => [Option.UriPath, ascii(name)]),
  ]);

function without(options, ...numbers) {
  return options.filter(([number]) => !numbers.includes(number));
}

class Caller {
  request = undefined;
  /** The latest response or notification that it got. */
  reply = undefined;
  datagram = [];

  constructor(random, port, choices) {
    Object.assign(this, { random, port, choices, id: random.below(65536) });
  }

  begin() {
    const { random } = this;
    const [method, path] = random.pick(this.choices);
    const code = random.oneIn(10) ? random.pick([GET, POST, PUT, DELETE, FETCH, 6, 7, 31]) : method;
    const request = {
      type: random.oneIn(4) ? NON : CON,
      code,
      token: random.bytes(random.below(9)),
      options: [...path],
    };
    const add = (odds, number, value) => random.oneIn(odds) && request.options.push([number, value]);
    const size = random.oneIn(16) ? random.below(8) : random.below(2);
    add(3, Option.Observe, uint(random.oneIn(5) ? 1 : 0));
    add(4, Option.Block2, uint((random.oneIn(3) ? random.below(50) << 4 : 0) | random.below(8)));
    add(4, Option.UriQuery, random.pick(QUERIES));
    add(16, random.pick([Option.Accept, Option.ContentFormat]), uint(random.pick([0, 40, 41])));
    add(16, random.pick([Option.Size1, Option.Size2]), uint(random.pick([0, 48, 2 ** 32 - 1])));
    add(24, random.pick([Option.IfMatch, Option.IfNoneMatch, 292]), []);
    add(24, 258, uint(random.below(32)));
    if (code === GET || code === DELETE) return request;
    const inBlocks = add(2, Option.Block1, uint(8 | size));
    return { ...request, payload: random.bytes(inBlocks ? 16 << size : random.below(random.oneIn(20) ? 1300 : 60)) };
  }

  /** The request that the latest reply invites, if any. */
  follow(reply) {
    const { random, request } = this;
    const withOption = (number, value, ...dropped) => [
      ...without(request.options, number, ...dropped),
      [number, value],
    ];
    const echo = reply.options.find(([number]) => number === 252 || number === Option.ETag);
    const [block1, block2] = [uintOf(reply, Option.Block1), uintOf(reply, Option.Block2)];
    if (reply.code === 95 && block1 >= 0) {
      const more = random.oneIn(3) ? 0 : 8;
      const next = ((block1 & ~8) + (random.oneIn(12) ? 16 * random.below(3) : 16)) | more;
      const payload = random.bytes(more ? 16 << (block1 & 7) : random.below(17));
      return { ...request, options: withOption(Option.Block1, uint(next)), payload };
    }
    if (block2 >= 0 && block2 & 8 && !random.oneIn(5)) {
      const options = withOption(Option.Block2, uint((block2 & ~8) + 16), Option.Block1, Option.Observe);
      return { ...request, options, payload: [] };
    }
    return echo && this.port !== CONFIDANT && random.oneIn(2)
      ? { ...request, options: withOption(...echo) }
      : undefined;
  }

  next() {
    const { random, reply } = this;
    this.reply = undefined;
    if (reply && reply.type !== ACK && random.oneIn(2))
      return { type: random.oneIn(4) ? RST : ACK, code: 0, id: reply.id };
    this.request = (reply && this.follow(reply)) ?? this.begin();
    return { ...this.request, id: ++this.id };
  }
}

/** The same message with other secrets: its payload, query and token. */
function otherSecrets({ token = [], options = [], payload = [], ...header }) {
  const flip = (bytes) => bytes.map((byte) => byte ^ 0x80);
  const flipped = options.map(([number, value]) => [number, SECRET_OPTIONS.includes(number) ? flip(value) : value]);
  return { ...header, token: flip(token), options: flipped, payload: flip(payload) };
}

function converse(random, reach, inputs, { build, open, confidential, change }) {
  const callers = [1, 2, 3, CONFIDANT].map(
    (port) => new Caller(random, port, port === CONFIDANT ? confidential : open),
  );
  const twins = new Twins(random, build, (message, port) => {
    if (message.code === 0) return;
    reach(`${message.code >> 5}.${String(message.code & 31).padStart(2, "0")}`);
    if (uintOf(message, Option.Block2) >= 16) reach("later block");
    if (uintOf(message, Option.Block1) >= 16 && message.code < 95) reach("finished upload");
    const caller = callers.find((candidate) => candidate.port === port);
    if (caller.request) caller.reply = message;
  });
  for (let count = 0, caller = callers[0]; count < inputs; count++) {
    if (random.oneIn(3)) caller = random.pick(callers);
    if (caller.port === CONFIDANT) {
      const message = caller.next();
      twins.feed(encode(message), CONFIDANT, { second: encode(otherSecrets(message)) });
    } else {
      if (!random.oneIn(12)) caller.datagram = random.oneIn(12) ? anyDatagram(random) : spoiled(random, caller.next());
      twins.feed(caller.datagram, caller.port, { multicast: random.oneIn(30) });
    }
    if (random.oneIn(12)) twins.wait(random.below(random.oneIn(6) ? 100_000 : 3000));
    if (change && random.oneIn(16)) twins.each(change);
  }
  twins.finish(({ server }) => server.observerCount + server.transferCount);
  reachCounters(reach, twins.rigs[0].endpoint.counters, twins.rigs[0].server.counters);
}

const COMMON = ["2.05", "2.31", "4.00", "4.02", "4.04", "4.08", "4.13", "5.03", "later block", "finished upload"];
const COUNTED = ["malformed", "duplicates", "tooLarge", "notifications", "transfersAbandoned"];

const PLUGTEST = {
  build: (socket) => createPlugtest(socket),
  open: routes(
    "1/test 2/test 3/test 4/test 1/query 1/separate 1/large 1/large-update 3/large-update 2/large-create 1/large-create/1 " +
      "2/large-post 1/obs 3/obs 4/obs 1/obs-non 1/obs-large 1/obs-pumping 1/.well-known/core 1/path 1/multi-format 3/validate " +
      "1/validate 3/create1 2/counter",
  ),
  // These keep nothing, so nobody else has a right to what they are told.
  confidential: routes("2/large-post 1/query"),
};

export const plugtest = {
  share: 10,
  reaches: [...COMMON, ...COUNTED, "retransmissions", "2.01", "2.03", "4.06", "4.12", "5.05"],
  many: (random, reach, inputs) => converse(random, reach, inputs, PLUGTEST),
};

function smallServer(socket, [messageSize, incoming, strictDuplicates, amplification]) {
  const endpoint = new CoapEndpoint({ socket, messageSize, incoming, outgoing: 1, duplicates: 3, strictDuplicates });
  const server = new CoapServer({ endpoint, observers: 2, observeSize: 32, uploads: 2, echoes: 1, amplification });
  const name = Uint8Array.of(0x6e);
  function mirror(request, response, exchange) {
    const query = request.firstOption(Option.UriQuery);
    response.append(request.bytes, request.optionStart(query), request.optionEnd(query));
    if (exchange.upload?.buffer) response.append(exchange.upload.buffer, 0, exchange.upload.size);
    else response.append(request.bytes, request.payloadStart, request.end);
    response.reservePayload(3);
  }
  const chunk = (request, _response, exchange) => socket.log.push([0, exchange.upload.offset, request.payloadText()]);
  const watched = server.resource("/watched", { observable: true, get: mirror, fetch: mirror });
  server.resource("/mirror", { any: mirror, etag: true, multicast: true, upload: { buffer: new Uint8Array(100) } });
  server.resource("/stream", { put: () => {}, upload: { chunk, maxSize: 200 } });
  server.resource("/fresh", { post: mirror, freshMs: 5000 });
  server.resource("/never", { get: (_request, _response, exchange) => exchange.defer() });
  server.resource("/item/:id/*", {
    get(_request, response, exchange) {
      response.text(`${exchange.parameterInteger(0)} ${exchange.parameterText(0)} ${exchange.queryDecimal(name)}`);
    },
  });
  return { endpoint, server, watched };
}

const SMALL = {
  open: routes(
    "1/watched 5/watched 2/mirror 2/mirror 5/mirror 3/stream 2/fresh 1/never 1/item/7/a/b 1/.well-known/core",
  ),
  confidential: routes("2/mirror 5/mirror 5/watched"),
  change: ({ watched }) => watched.changed(),
};

export const smallPools = {
  share: 12,
  reaches: [
    ...COMMON,
    ...COUNTED,
    "incomingFull",
    "evictions",
    "expired",
    "challenges",
    "observersFull",
    "observesTooLong",
  ],
  many(random, reach, inputs) {
    // Each set of sizes gets a part of the inputs.
    for (let left = inputs; left > 0; left -= 500) {
      const sizes = [
        [64, 80, 128, 300],
        [1, 2, 3],
        [false, false, false, true],
        [undefined, undefined, 3],
      ].map((choices) => random.pick(choices));
      converse(random, reach, Math.min(left, 500), { ...SMALL, build: (socket) => smallServer(socket, sizes) });
    }
  },
};
