import {
  CoapEndpoint,
  Code,
  EncodedMessage,
  Format,
  Message,
  MessageType,
  Option,
  Peer,
  path,
  ReceiveResult,
  Status,
  utf8,
} from "static-coap";
import { VirtualNetwork } from "static-coap/memory";
import { CoapServer } from "static-coap/server";
import * as assert from "uvu/assert";
import { createDevice } from "../../../examples/device/device.js";

const BODY = utf8("0123456789abcdef");
const FAULT = new Error("made at start-up");
const NOTHING = -1;

const get = (_request, response) => response.integer(7);
const long = (_request, response) => response.append(BODY).decimal(21.5, 1).append(BODY).byte(0).append(BODY);
const fail = () => {
  throw FAULT;
};

/** A request, made at start-up. Any name of `Option` in `parts` adds that option. */
function request(method, target, { non, payload, ...options } = {}) {
  const message = new Message(new Uint8Array(256));
  message.header(non ? MessageType.NonConfirmable : MessageType.Confirmable, Code[method], 0);
  message.token(BODY, 0, 4).copyOptions(path(target));
  for (const [name, value] of Object.entries(options)) {
    if (typeof value === "number") message.uintOption(Option[name], value);
    else message.option(Option[name], value);
  }
  return payload ? message.append(payload) : message;
}

/** A peer that checks the code of each reply, and allocates nothing itself. */
class Tester {
  right = 0;
  wrong = 0;
  id = 0;
  code = NOTHING;
  /** What it says to a notification, or `NOTHING`. */
  reply = MessageType.Acknowledgement;
  from = new Peer();
  empty = new Message(new Uint8Array(4));
  last = new EncodedMessage(new Uint8Array(1200));

  constructor(network, to) {
    this.network = network;
    this.socket = network.socket();
    this.to = to;
    this.socket.onReadable = () => this.drain();
  }

  drain() {
    const { last, socket } = this;
    for (;;) {
      const length = socket.receive(last.bytes, 0, 1200, this.from);
      if (length < 0) return;
      last.parse(0, length);
      this.code = last.code;
      if (this.reply === MessageType.Reset || (last.isConfirmable && this.reply !== NOTHING)) {
        socket.send(this.empty.header(this.reply, Code.Empty, last.messageId).bytes, 0, 4, this.from);
      }
    }
  }

  /** Sends a request with a new id, and expects a code. */
  ask(message, code, waitMs = 0) {
    message.messageId = ++this.id;
    this.socket.send(message.bytes, 0, message.end, this.to);
    this.expect(code, waitMs);
  }

  expect(code, waitMs = 0) {
    this.code = NOTHING;
    this.network.run(waitMs);
    if (this.code === code) this.right++;
    else this.wrong++;
  }
}

/** `declare` returns the step, which makes `checks` calls of `ask()` or `expect()` on the first peer. */
function scenario(checks, declare, options, endpointOptions) {
  return () => {
    const network = new VirtualNetwork({ startMs: 2 ** 31 - 5000, capacity: 32 });
    const socket = network.socket({ port: 5683 });
    const endpoint = new CoapEndpoint({ socket, ...endpointOptions });
    const server = new CoapServer({ endpoint, onError: fail, ...options });
    network.attach(endpoint);
    const [peer, other] = [0, 1].map(() => new Tester(network, socket.local));
    return {
      rounds: 300,
      step: declare({ server, peer, other, network, socket, endpoint }),
      verify(rounds) {
        assert.equal([peer.right, peer.wrong, other.wrong], [checks * rounds, 0, 0]);
        network.run(700_000);
        assert.equal([endpoint.isIdle, server.observerCount, server.transferCount], [true, 0, 0]);
      },
    };
  };
}

/** A scenario of requests that each get one code: `[code, method, target, parts]`. */
function exchanges(declare, list, options) {
  const setUp = ({ server, peer }) => {
    declare(server);
    const messages = list.map(([, ...rest]) => request(...rest));
    return () => {
      for (let i = 0; i < list.length; i++) peer.ask(messages[i], list[i][0]);
    };
  };
  return scenario(list.length, setUp, options);
}

export default {
  "routing, parameters and queries": exchanges(
    (server) => {
      const [N, name] = [utf8("n"), "led"];
      server.resource("/plain", { format: Format.Text, maxAge: 5, any: get });
      server.resource("/leds/:led/*", {
        get(_request, response, x) {
          response.integer(x.parameterInteger(name) + x.queryInteger(N) + x.queryDecimal(N) + x.parameter(1));
          if (x.queryEquals(N, BODY) || x.peer.port === x.context) throw FAULT;
        },
      });
      server.fallback({ get });
      server.proxy({ any: get });
    },
    [
      [Code.Content, "Get", "/plain"],
      [Code.Content, "Fetch", "/plain", { non: true, payload: BODY }],
      [Code.Changed, "Post", "/plain"],
      [Code.Changed, "IPatch", "/plain"],
      [Code.Deleted, "Delete", "/plain"],
      [Code.Content, "Get", "/leds/3/a/b?m&n=4"],
      [Code.Content, "Get", "/other"],
      [Code.Content, "Get", "/", { ProxyUri: "coap://h/" }],
    ],
  ),

  "default answers, faulty handlers and No-Response": exchanges(
    (server) => {
      server.resource("/r", { format: [Format.Text], accepts: Format.Text, get, put: get, post: fail });
      server.resource("/secure", { secure: true, get });
      server.resource("/invalid", { get: (_request, response) => response.integer(Number.NaN) });
      server.resource("/overflow", { get: (_request, response) => response.reserveOption(2, 2000) });
      server.resource("/short", { get: (_request, _response, exchange) => exchange.range(9) });
    },
    [
      [Code.NotFound, "Get", "/none"],
      [Code.MethodNotAllowed, "Delete", "/r"],
      [Code.NotAcceptable, "Get", "/r", { Accept: 50 }],
      [Code.UnsupportedContentFormat, "Put", "/r", { ContentFormat: 50 }],
      [Code.ProxyingNotSupported, "Get", "/r", { ProxyScheme: "coap" }],
      [Code.Unauthorized, "Get", "/secure"],
      [Code.InternalServerError, "Post", "/r"],
      [Code.InternalServerError, "Get", "/invalid"],
      [Code.InternalServerError, "Get", "/overflow"],
      [Code.InternalServerError, "Get", "/short"],
      [Code.RequestEntityTooLarge, "Put", "/r", { Block1: 8, payload: BODY }],
      [Code.Empty, "Put", "/r", { NoResponse: 2 }],
      [NOTHING, "Get", "/none", { non: true, NoResponse: 26 }],
    ],
  ),

  "ETags and preconditions": exchanges(
    (server) => {
      server.resource("/own", { get: (_request, _response, exchange) => exchange.etag(0x30313233), put: get });
      server.resource("/hashed", { etag: true, format: 0, get: long, put: get });
    },
    [
      [Code.Valid, "Get", "/own", { ETag: "0123" }],
      [Code.Content, "Get", "/hashed", { ETag: "0123" }],
      [Code.Changed, "Put", "/own", { IfMatch: "0123" }],
      [Code.PreconditionFailed, "Put", "/hashed", { IfMatch: "0123" }],
      [Code.PreconditionFailed, "Put", "/own", { IfNoneMatch: "" }],
    ],
  ),

  "discovery and downloads": exchanges(
    (server) => {
      server.resource("/whole", { get: long, attributes: { rt: ["a", "b"], title: "A whole body" } });
      server.resource("/range", {
        get: (_request, response, exchange) => response.reservePayload(exchange.range(1e6)),
      });
    },
    [
      [Code.Content, "Get", "/.well-known/core", { Block2: 0x10 }],
      [Code.Content, "Get", "/.well-known/core?rt=b*"],
      [Code.Content, "Get", "/whole", { Block2: 0x10, Size2: 0 }],
      [Code.BadOption, "Get", "/whole", { Block2: 0x90 }],
      [Code.BadRequest, "Get", "/whole", { Block2: 7 }],
      [Code.Content, "Get", "/range"],
      [Code.Content, "Get", "/range", { Block2: 0x1236 }],
    ],
  ),

  "kept results": exchanges(
    (server) => server.resource("/:name", { any: long }),
    [
      [Code.Changed, "Post", "/r", { Block2: 0 }],
      [Code.ServiceUnavailable, "Post", "/r?other", { Block2: 0 }],
      [Code.RequestEntityIncomplete, "Post", "/s", { Block2: 0x10 }],
      [Code.Changed, "Post", "/r", { Block2: 0x30 }],
      [Code.Content, "Fetch", "/s", { Block2: 0, payload: BODY }],
      [Code.Content, "Fetch", "/s", { Block2: 0x10 }],
    ],
  ),

  "streamed and collected uploads": scenario(15, ({ server, peer, other }) => {
    server.resource("/s", { upload: { begin: get, chunk: get, abort: fail, maxSize: 40 }, put: long });
    server.resource("/c", { upload: { buffer: new Uint8Array(40) }, put: get });
    const parts = (target) =>
      [0x08, 0x18, 0x20, 0x10].map((Block1) =>
        request("Put", target, { Block1, Block2: 0, payload: BODY, RequestTag: "t" }),
      );
    const targets = [parts("/s"), parts("/c")];
    const rest = request("Put", "/s", { Block2: 0x30, RequestTag: "t" });
    return () => {
      for (let i = 0; i < 2; i++) {
        const blocks = targets[i];
        peer.ask(blocks[0], Code.Continue);
        other.ask(blocks[0], Code.ServiceUnavailable);
        peer.ask(blocks[2], Code.RequestEntityIncomplete);
        peer.ask(blocks[1], Code.Continue);
        peer.ask(blocks[1], Code.Continue);
        peer.ask(blocks[2], Code.RequestEntityTooLarge);
        other.ask(blocks[0], Code.Continue, 100_000);
        peer.ask(blocks[0], Code.Continue);
        other.ask(blocks[1], Code.RequestEntityIncomplete);
        other.ask(blocks[0], Code.ServiceUnavailable);
        peer.ask(blocks[3], Code.Changed);
        if (i === 0) peer.ask(rest, Code.Changed);
      }
    };
  }),

  "bodies that cannot be sent, and results that are not wanted": exchanges(
    (server) => {
      const refuse = (request, response) => {
        long(request, response).code = Code.BadRequest;
      };
      server.resource("/r", {
        get: (request, response) => long(request, response).truncate(3),
        put: refuse,
        post: long,
      });
      server.resource("/any", { etag: true, format: [0, 50], any: get });
      server.resource("/small", { upload: { chunk: fail, blocksOnly: true }, put: get });
      server.resource("/f", { fetch: (_request, response, exchange) => response.reservePayload(exchange.range(99)) });
    },
    [
      [Code.InternalServerError, "Get", "/r", { Block2: 0 }],
      [Code.BadRequest, "Put", "/r", { Block2: 0 }],
      [NOTHING, "Post", "/r", { Block2: 0, non: true, NoResponse: 2 }],
      [Code.PreconditionFailed, "Put", "/any", { IfMatch: "0123" }],
      [Code.Changed, "Put", "/small", { payload: BODY }],
      [Code.Content, "Fetch", "/f", { Block2: 0, payload: BODY }],
      [Code.Content, "Fetch", "/f", { Block2: 0x10 }],
      [Code.RequestEntityIncomplete, "Fetch", "/f?other", { Block2: 0x10 }],
    ],
  ),

  "uploads that are taken over, mixed, overtaken and switched off": scenario(7, ({ server, peer, other }) => {
    const resource = server.resource("/u", { upload: { buffer: new Uint8Array(64), chunk: get }, put: get });
    const first = request("Put", "/u", { Block1: 8, IfMatch: "", payload: BODY });
    const [second, mixed] = [BODY, new Uint8Array(16)].map((payload) =>
      request("Put", "/u", { Block1: 0x18, payload }),
    );
    return () => {
      other.ask(first, Code.Continue, 10_000);
      peer.ask(first, Code.Continue);
      peer.ask(second, Code.Continue);
      peer.ask(mixed, Code.RequestEntityIncomplete);
      peer.ask(first, Code.Continue);
      resource.changed();
      peer.ask(second, Code.PreconditionFailed);
      peer.ask(first, Code.Continue);
      resource.enabled = false;
      resource.enabled = true;
      peer.ask(second, Code.RequestEntityIncomplete);
    };
  }),

  "deferred requests that are overtaken, and notifications that differ": scenario(10, ({ server, peer, other }) => {
    let ticket = -1;
    let count = 0;
    const defer = (_request, response, exchange) => {
      if (exchange.canDefer) ticket = exchange.defer();
      else response.integer(count++);
    };
    const resource = server.resource("/r", { observable: true, any: defer });
    const write = request("Post", "/r", { IfMatch: "", Block2: 0 });
    const rest = request("Post", "/r", { Block2: 0x30 });
    const [register, cancel] = [0, 1].map((Observe) => request("Get", "/r", { Observe }));
    return (round) => {
      peer.ask(write, NOTHING);
      if (round > 0) other.ask(write, Code.ServiceUnavailable);
      resource.changed();
      server.resume(ticket, long);
      peer.expect(Code.Changed);
      peer.ask(rest, Code.Changed);
      peer.ask(register, NOTHING);
      const earlier = ticket;
      peer.ask(cancel, NOTHING);
      server.resume(ticket, get);
      server.resume(earlier, get);
      peer.expect(Code.Content);
      peer.ask(register, NOTHING);
      server.resume(ticket, get);
      peer.expect(Code.Content);
      peer.reply = NOTHING;
      resource.changed();
      peer.expect(Code.Content, 100_000);
      peer.reply = MessageType.Acknowledgement;
      resource.changed();
      peer.expect(NOTHING, 10);
    };
  }),

  "a deferred answer to a peer with no proof": scenario(
    2,
    ({ server, peer }) => {
      let ticket = -1;
      server.resource("/r", {
        get: (_request, _response, exchange) => {
          ticket = exchange.defer();
        },
      });
      const read = request("Get", "/r");
      return () => {
        peer.ask(read, Code.Empty, 1500);
        server.resume(ticket, get);
        peer.expect(Code.Content);
      };
    },
    { amplification: 3 },
  ),

  "deferred answers": scenario(7, ({ server, peer }) => {
    let ticket = -1;
    const defer = (_request, _response, exchange) => {
      ticket = exchange.defer();
    };
    server.resource("/r", { get: defer, put: get, upload: { chunk: defer } });
    server.resource("/now", { get: (_request, _response, exchange) => server.resume(exchange.defer(), get) });
    const [read, write, now] = [request("Get", "/r"), request("Put", "/r", { payload: BODY }), request("Get", "/now")];
    return () => {
      peer.ask(read, Code.Empty, 1500);
      server.resume(ticket, get);
      peer.expect(Code.Content);
      peer.ask(write, NOTHING);
      server.resume(ticket, get);
      peer.expect(Code.Changed);
      peer.ask(write, Code.InternalServerError, 60_000);
      server.resume(ticket, get);
      peer.expect(NOTHING);
      peer.ask(now, Code.Content);
    };
  }),

  "Observe, to each of its endings": scenario(
    14,
    ({ server, peer, other }) => {
      let broken = false;
      const resource = server.resource("/o", {
        observable: true,
        format: Format.Text,
        get: (request, response) => (broken ? fail() : long(request, response)),
      });
      const con = request("Get", "/o?q", { Observe: 0, Block2: 0, Accept: 0 });
      const non = request("Get", "/o", { Observe: 0, non: true });
      const cancel = request("Get", "/o", { Observe: 1 });
      const change = (code, waitMs) => {
        resource.changed();
        peer.expect(code, waitMs);
      };
      return () => {
        peer.ask(non, Code.Content);
        other.ask(con, Code.Content);
        change(Code.Content, 10);
        change(Code.Content, 10);
        peer.expect(Code.Content, 10_000);
        peer.reply = MessageType.Reset;
        change(Code.Content, 10);
        peer.reply = NOTHING;
        peer.ask(con, Code.Content);
        change(Code.Content, 4000);
        change(Code.Content, 100_000);
        peer.reply = MessageType.Acknowledgement;
        peer.ask(con, Code.Content);
        peer.ask(con, Code.Content);
        broken = true;
        change(Code.InternalServerError, 10);
        broken = false;
        peer.ask(con, Code.Content);
        resource.enabled = false;
        peer.expect(Code.NotFound, 10);
        resource.enabled = true;
        other.ask(con, Code.Content);
        other.ask(cancel, Code.Content);
        change(NOTHING, 10);
      };
    },
    { observers: 1 },
  ),

  "more observers than outgoing communications": scenario(
    3,
    ({ server, peer, network, socket }) => {
      const resource = server.resource("/o", { observable: true, get });
      const crowd = Array.from({ length: 9 }, () => new Tester(network, socket.local));
      const register = request("Get", "/o", { Observe: 0 });
      for (const member of crowd) member.reply = NOTHING;
      return () => {
        peer.ask(register, Code.Content);
        for (let i = 0; i < crowd.length; i++) crowd[i].ask(register, Code.Content);
        resource.changed();
        peer.expect(Code.Content, 100_000);
        resource.enabled = false;
        peer.expect(Code.NotFound);
        resource.enabled = true;
      };
    },
    { observers: 10 },
    { outgoing: 1 },
  ),

  "a retransmitted notification that waits for the application's own request": scenario(
    4,
    ({ server, peer, endpoint }) => {
      const resource = server.resource("/o", { observable: true, get });
      const [join, leave] = [0, 1].map((Observe) => request("Get", "/o", { Observe }));
      return () => {
        peer.ask(join, Code.Content);
        peer.reply = NOTHING;
        resource.changed();
        peer.expect(Code.Content, 1);
        endpoint.prepare(peer.socket.local).scheduleNon(4000);
        peer.reply = MessageType.Acknowledgement;
        peer.expect(Code.Content, 4200);
        peer.ask(leave, Code.Content);
      };
    },
  ),

  multicast: scenario(
    4,
    ({ server, peer, socket }) => {
      server.resource("/in", { multicast: true, get, post: fail });
      server.resource("/out", { get });
      socket.join("224.0.1.187");
      peer.to = socket.peer("224.0.1.187", 5683);
      const asks = [
        ["Get", "/in"],
        ["Post", "/in"],
        ["Get", "/out"],
        ["Get", "/.well-known/core?rt=x"],
      ].map(([method, target]) => request(method, target, { non: true }));
      return () => {
        for (let i = 0; i < asks.length; i++) peer.ask(asks[i], i === 0 ? Code.Content : NOTHING, 5000);
      };
    },
    { discovery: { multicast: true } },
  ),

  "a peer that starts again and again, and gives way": scenario(
    7,
    ({ server, peer, other }) => {
      server.resource("/o", { observable: true, get });
      server.resource("/u", { upload: { buffer: new Uint8Array(32) }, put() {} });
      server.resource("/r", { post: long });
      const [join, leave] = [0, 1].map((Observe) => request("Get", "/o", { Observe }));
      const [again, leaveAgain] = [0, 1].map((Observe) => request("Get", "/o", { Observe }).token(BODY, 4, 8));
      const third = request("Get", "/o", { Observe: 0 }).token(BODY, 8, 12);
      const [start, end] = [8, 16].map((Block1) => request("Put", "/u", { Block1, payload: BODY }));
      const [run, rest] = [1, 17].map((Block2) => request("Post", "/r", { Block2 }));
      const evicted = () => server.counters.observerEvictions;
      return () => {
        const before = evicted();
        other.ask(join, Code.Content);
        other.ask(again, Code.Content);
        other.ask(third, Code.Content);
        peer.ask(join, Code.Content);
        peer.ask(leave, evicted() === before + 1 ? Code.Content : NOTHING);
        other.ask(leaveAgain, Code.Content);
        for (let i = 0; i < 2; i++) other.ask(start, Code.Continue);
        peer.ask(start, Code.Continue);
        peer.ask(end, Code.Changed);
        for (let i = 0; i < 2; i++) other.ask(run, Code.Changed);
        peer.ask(run, Code.Changed);
        peer.ask(rest, Code.Changed);
        peer.expect(NOTHING, 100_000);
      };
    },
    { observers: 2 },
  ),
  "Echo, for freshness and against amplification": scenario(
    4,
    ({ server, peer, other }) => {
      server.resource("/lock", { freshMs: 1000, put: get });
      server.resource("/large", { get: (_request, response) => response.reservePayload(500) });
      const [lock, large] = [request("Put", "/lock", { Echo: "12345678" }), request("Get", "/large")];
      return (round) => {
        other.ask(large, Code.Unauthorized);
        peer.ask(lock, Code.Unauthorized);
        lock.removeOptions(Option.Echo).copyOptions(peer.last, Option.Echo);
        peer.ask(lock, Code.Changed);
        peer.ask(large, Code.Content);
        peer.expect(NOTHING, round % 2 === 0 ? 1000 : 700_000);
      };
    },
    { amplification: 3, echoes: 1 },
  ),

  "protection that works, fails and closes": scenario(5, ({ server, peer, socket, endpoint }) => {
    let status = Status.Ok;
    let closing = false;
    const receive = socket.receive.bind(socket);
    socket.receive = (bytes, start, capacity, from) => {
      if (!closing) return receive(bytes, start, capacity, from);
      closing = false;
      from.copyFrom(peer.socket.local);
      return ReceiveResult.Closed;
    };
    const openRequest = (exchange) => {
      exchange.context = 1;
      exchange.binding = 2 ** 40;
      return true;
    };
    endpoint.protection = { overhead: 100, openRequest, sealResponse: () => status };
    const resource = server.resource("/o", {
      secure: "oscore",
      observable: true,
      get,
      put: get,
      upload: { chunk: get },
    });
    const [register, first] = [
      request("Get", "/o", { Observe: 0 }),
      request("Put", "/o", { Block1: 8, payload: BODY }),
    ];
    return () => {
      status = Status.Unprotected;
      peer.ask(register, NOTHING);
      status = Status.Ok;
      peer.ask(register, Code.Content);
      peer.ask(first, Code.Continue);
      status = Status.Unprotected;
      resource.changed();
      peer.expect(NOTHING, 10);
      status = Status.Ok;
      peer.expect(Code.Content, 3000);
      closing = true;
      endpoint.wake();
      peer.network.run();
    };
  }),

  "the example device"() {
    const network = new VirtualNetwork();
    const socket = network.socket({ port: 5683 });
    const { endpoint } = createDevice(socket, { readCelsius: () => network.elapsedMs / 1000, writeLed() {} });
    network.attach(endpoint);
    const peer = new Tester(network, socket.local);
    const [led, count] = [request("Put", "/led", { payload: utf8("on") }), request("Post", "/counter")];
    peer.ask(request("Get", "/temperature", { Observe: 0 }), Code.Content);
    return {
      rounds: 1000,
      step() {
        peer.ask(led, Code.Changed);
        peer.ask(count, Code.Changed);
        peer.expect(Code.Content, 1000);
      },
      verify: (rounds) => assert.equal([peer.right, peer.wrong], [3 * rounds + 1, 0]),
    };
  },
};
