import {
  blockHasMore,
  blockOffset,
  blockSize,
  blockValue,
  CoapEndpoint,
  Code,
  EncodedMessage,
  Message,
  MessageType,
  Option,
  Peer,
  path,
  ReceiveResult,
  Status,
  Token,
  Transmission,
} from "static-coap";
import { CoapClient, CoapRequest, NoResponse, Outcome, SourceResult } from "static-coap/client";
import { VirtualNetwork } from "static-coap/memory";
import { UriTemplate } from "static-coap/uri/template";
import * as assert from "uvu/assert";

const slice = { offset: 0, size: 0, length: 0 };

function sliceAt(offset, size) {
  slice.offset = offset;
  slice.size = size;
  return slice;
}

const { Confirmable: CON, NonConfirmable: NON, Acknowledgement: ACK, Reset: RST } = MessageType;
const ROUNDS = 200;
const BODY = Uint8Array.from({ length: 200 }, (_, i) => i);
const ERROR = new Error("made at start-up");
const VARIABLE = "id";

/** A client, and a server that `answer(request, response)` scripts. It answers nothing if that returns false. */
class Rig {
  outcomes = new Int32Array(32);
  retries = 0;
  responses = 0;
  discards = 0;
  requests = 0;
  sequence = 0;
  nextId = 0;
  observer = new Token();
  incoming = new EncodedMessage(new Uint8Array(300));
  outgoing = new Message(new Uint8Array(300));
  from = new Peer();

  constructor(answer) {
    this.network = new VirtualNetwork({ startMs: 2 ** 31 - 100_000, maxDatagramSize: 300, capacity: 16 });
    this.socket = this.network.socket({ address: "192.0.2.1" });
    this.server = this.network.socket({ address: "192.0.2.2", port: 5683 });
    this.server.join("224.0.1.187");
    this.endpoint = new CoapEndpoint({ socket: this.socket, incoming: 0, outgoing: 2, messageSize: 128 });
    this.client = new CoapClient(this.endpoint, { onError() {} });
    this.network.attach(this.endpoint);
    this.server.onReadable = () => this.serve(answer);
    this.base = new CoapRequest({
      target: path("/a/b?c"),
      onResponse: () => this.responses++,
      onDiscard: () => this.discards++,
      onRetry: () => this.retries++,
      onEnd: (outcome) => this.outcomes[outcome]++,
      onProgress: (call) => call.sent + call.received + call.sender.port,
      inspect: (message) => message.code,
    });
  }

  serve(answer) {
    const { incoming: request, outgoing: response } = this;
    for (;;) {
      const length = this.server.receive(request.bytes, 0, 300, this.from);
      if (length < 0) return;
      if (!request.parse(0, length) || request.type >= ACK) continue;
      this.requests++;
      if (request.isPing) response.header(RST, Code.Empty, request.messageId);
      else {
        const confirmable = request.isConfirmable;
        response.header(
          confirmable ? ACK : NON,
          Code.Content,
          confirmable ? request.messageId : this.nextId++ & 0xffff,
        );
        response.token(request.bytes, 4, 4 + request.tokenLength);
      }
      if (request.readUint(Option.Observe) === 0) {
        this.observer.readFrom(request);
        response.uintOption(Option.Observe, ++this.sequence);
      }
      if (answer?.(request, response, this) !== false) this.post();
    }
  }

  post() {
    this.server.send(this.outgoing.bytes, 0, this.outgoing.end, this.socket.local);
  }

  /** Begins a notification, for `post()`. */
  notification(type, sequence = ++this.sequence) {
    this.observer.writeTo(this.outgoing.header(type, Code.Content, this.nextId++ & 0xffff));
    return this.outgoing.uintOption(Option.Observe, sequence);
  }

  send(request, peer = this.server.local) {
    return this.client.send(request, peer, 21.5);
  }

  /** A scenario. `expected` has how often each outcome, or each count of the rig or the client, comes in a round. */
  scenario(step, expected) {
    return {
      rounds: ROUNDS,
      step: (round) => {
        step(round);
        this.network.run(100_000);
      },
      verify: (rounds) => {
        for (const [name, count] of Object.entries(expected)) {
          assert.is(this.outcomes[Outcome[name]] ?? this[name] ?? this.client.counters[name], count * rounds, name);
        }
        assert.is(this.client.free, this.client.capacity);
      },
    };
  }
}

/** Sends one request in each round. */
const sending = (description, answer, expected) => () => {
  const rig = new Rig(answer);
  const request = rig.base.with(description);
  return rig.scenario(() => rig.send(request), expected);
};

function sliceOf(request, response) {
  const asked = request.readUint(Option.Block2);
  const offset = asked < 0 ? 0 : blockOffset(asked);
  const size = offset < 64 && asked >= 0 ? blockSize(asked) : 32;
  response.uintOption(Option.Block2, blockValue(offset, size, offset + size < BODY.length));
  response
    .uintOption(Option.ETag, 1)
    .uintOption(Option.Size2, BODY.length)
    .format(42)
    .slice(sliceAt(offset, size))
    .append(BODY);
}

function collect(request, response) {
  const block = request.readUint(Option.Block1);
  response.uintOption(Option.Block1, block).code = blockHasMore(block) ? Code.Continue : Code.Changed;
}

function read(bytes, start, length, offset) {
  const count = Math.min(length, BODY.length - offset);
  for (let i = 0; i < count; i++) bytes[start + i] = BODY[offset + i];
  return count;
}

function fail() {
  throw ERROR;
}

const silence = () => false;
const withCode = (code) => (_, response) => {
  response.code = code;
};
const empty = (type) => (request, response) => response.header(type, Code.Empty, request.messageId);
const reset = empty(RST);
const into = new Uint8Array(200);
const PUT = { method: Code.Put, payload: BODY };

export const single = {
  "a request with options and a written payload": sending(
    {
      method: Code.Post,
      accept: 0,
      options: [[Option.IfMatch, "x"]],
      writeOptions: (message) => message.uintOption(Option.HopLimit, 3),
      payload: (message, call) => message.decimal(call.argument, 1),
    },
    undefined,
    { Success: 1, responses: 1 },
  ),
  "a request through a proxy": sending({ target: undefined, proxyUri: "http://example.org/" }, undefined, {
    Success: 1,
  }),
  "an error response": sending({}, withCode(Code.NotFound), { ErrorResponse: 1 }),
  "a reset": sending({}, reset, { Reset: 1 }),
  "a timeout": sending({}, silence, { Timeout: 1, requests: 5 }),
  "a request with its own timing": sending(
    { timeoutMs: 50, transmission: new Transmission({ ackTimeoutMs: 30 }) },
    silence,
    { Timeout: 1, requests: 2 },
  ),
  "a retransmitted non-confirmable request": sending(
    { confirmable: false, retransmit: true },
    (_, __, rig) => rig.requests % 2 === 0,
    { Success: 1, requests: 2 },
  ),
  "a separate response": sending(
    {},
    (request, response, rig) => {
      response.header(ACK, Code.Empty, request.messageId);
      rig.post();
      response.header(CON, Code.Content, rig.nextId++).token(request.bytes, 4, 12);
    },
    { Success: 1 },
  ),
  "an unknown critical option": sending({}, (_, response) => response.option(2049), { BadOption: 1 }),
  "No-Response": sending({ noResponse: NoResponse.All }, empty(ACK), { Sent: 1 }),
  "No-Response for success alone": sending({ noResponse: NoResponse.Success, confirmable: false }, silence, {
    Sent: 1,
  }),
  "a ping": sending({ ping: true }, undefined, { Success: 1 }),
  "an Echo challenge, and an Echo for later": sending(
    {},
    (request, response) => {
      if (request.readUint(Option.Echo) !== 1) response.uintOption(Option.Echo, 1).code = Code.Unauthorized;
      else response.uintOption(Option.Echo, 2);
    },
    { Success: 1, requests: 2 },
  ),
  "a request that is too large": sending({ ...PUT, blockwise: false }, undefined, { RequestTooLarge: 1 }),
  "a request that is invalid": sending({ payload: (message) => message.integer(Number.NaN) }, undefined, {
    Invalid: 1,
  }),
  "a callback that throws": sending({ onResponse: fail }, undefined, { Success: 1, callbackErrors: 1 }),
  "a source that throws": sending({ source: fail }, undefined, { Threw: 1, callbackErrors: 1 }),
  "a request that cannot be protected": sending({ context: 1 }, undefined, { Unprotected: 1 }),
};

export const blocks = {
  "a collected download whose block size drops": sending({ into }, sliceOf, { Success: 1, requests: 6 }),
  "a download whose ETag keeps changing": sending(
    { onBlock() {} },
    (request, response, rig) => {
      sliceOf(request, response);
      response.uintOption(Option.ETag, rig.requests);
    },
    { Changed: 1, discards: 3, restarts: 3 },
  ),
  "a download that meets an error halfway": sending(
    { into },
    (request, response) => {
      if (blockOffset(request.readUint(Option.Block2)) === 0) sliceOf(request, response);
      else response.code = Code.BadOption;
    },
    { ErrorResponse: 1, discards: 4 },
  ),
  "a download that is too large": sending({ into, maxBodySize: 100 }, sliceOf, { ResponseTooLarge: 1 }),
  "a short block": sending({ into }, (_, response) => response.uintOption(Option.Block2, 8), { BadBlock: 1 }),
  "a response that fits in no message": sending({}, (_, response) => response.append(BODY), {
    ResponseTooLarge: 1,
    requests: 3,
  }),
  "a server without Block2": sending(
    {},
    (request, response) => {
      if (request.hasOption(Option.Block2)) response.code = Code.BadOption;
    },
    { Success: 1, requests: 2 },
  ),
  "an upload of bytes": sending(PUT, collect, { Success: 1, requests: 4 }),
  "an upload from a source of known length": sending({ method: Code.Put, source: read, sourceSize: 200 }, collect, {
    Success: 1,
    requests: 4,
  }),
  "an upload that 4.13 makes smaller": sending(
    PUT,
    (request, response) => {
      if (request.payloadLength <= 32) collect(request, response);
      else response.uintOption(Option.Size1, 40).code = Code.RequestEntityTooLarge;
    },
    { Success: 1, requests: 8 },
  ),
  "an upload so long that it is paced": sending(
    { method: Code.Put, source: (_, __, length) => length, sourceSize: 1 << 24 },
    (request, response, rig) => (rig.requests % 3 === 0 ? reset(request, response) : collect(request, response)),
    { Reset: 1, requests: 3 },
  ),
  "a separate response to a POST that keeps repeating its first block": sending(
    { method: Code.Post, into },
    (request, response, rig) => {
      response.header(NON, Code.Changed, rig.nextId++).token(request.bytes, 4, 12);
      response.uintOption(Option.Block2, blockValue(0, 16, true)).append(BODY, 0, 16);
    },
    { BadBlock: 1, requests: 3 },
  ),
  "an upload and its result, with a late 2.31 ahead of each response": sending(
    { method: Code.Post, payload: BODY, into },
    (request, response, rig) => {
      if (request.readUint(Option.Block1) >> 4 !== 0) {
        response.header(CON, Code.Continue, rig.nextId++).token(request.bytes, 4, 12);
        // Some servers leave Block1 out.
        if (request.payloadLength !== 8) response.uintOption(Option.Block1, blockValue(0, 64, true));
        rig.post();
        response.header(ACK, Code.Content, request.messageId).token(request.bytes, 4, 12);
      }
      if (request.hasOption(Option.Block1)) collect(request, response);
      if (response.code !== Code.Continue) sliceOf(request, response);
    },
    { Success: 1, requests: 9 },
  ),
  "a result that a busy server puts off, and then drops": sending(
    { method: Code.Post, into },
    (request, response, { requests }) => {
      if (requests % 3 === 1) sliceOf(request, response);
      else if (requests % 3 === 2) response.uintOption(Option.MaxAge, 2).code = Code.ServiceUnavailable;
      else response.code = Code.RequestEntityIncomplete;
    },
    { Changed: 1, requests: 3 },
  ),
  "two results without an ETag at once"() {
    const tokens = [new Token(), new Token()];
    const rig = new Rig((request, response, { requests }) => {
      tokens[requests % 2].readFrom(request);
      response.header(ACK, Code.Empty, request.messageId);
    });
    const request = rig.base.with({ method: Code.Post, onBlock() {} });
    return rig.scenario(
      () => {
        for (let i = 0; i < 2; i++) rig.send(request);
        rig.network.run(1);
        for (let i = 0; i < 2; i++) {
          tokens[i].writeTo(rig.outgoing.header(NON, Code.Changed, rig.nextId++));
          rig.outgoing.uintOption(Option.Block2, blockValue(0, 16, true)).append(BODY, 0, 16);
          rig.post();
        }
      },
      { Changed: 2, requests: 2 },
    );
  },
  "an upload that is not understood": sending(PUT, undefined, { BadBlock: 1 }),
  "an upload with a large response": sending(
    { method: Code.Post, payload: (message) => message.append(BODY), into },
    (request, response) => {
      if (request.hasOption(Option.Block1)) collect(request, response);
      if (response.code !== Code.Continue) sliceOf(request, response);
    },
    { Success: 1, requests: 9 },
  ),

  "a source and a sink that make the call wait"() {
    const rig = new Rig((request, response) => (request.code === Code.Put ? collect : sliceOf)(request, response));
    let asked = 0;
    const source = (bytes, start, length, offset) =>
      asked++ % 2 ? read(bytes, start, length, offset) : SourceResult.NotYet;
    const upload = rig.base.with({ method: Code.Put, source });
    const download = rig.base.with({ onBlock: (_, __, call) => call.pause() });
    return rig.scenario(
      () => {
        const first = rig.send(upload);
        const second = rig.send(download);
        while (!first.isEnded || !second.isEnded) {
          rig.network.run(10);
          first.resume();
          second.resume();
        }
      },
      { Success: 2, requests: 10 },
    );
  },

  "transfers that wait for a peer and for a buffer"() {
    const rig = new Rig((request, response) => (request.code === Code.Put ? collect : sliceOf)(request, response));
    const requests = [PUT, PUT, { into }, { into, method: Code.Post }].map((changes) => rig.base.with(changes));
    return rig.scenario(
      () => {
        for (let i = 0; i < 4; i++) rig.send(requests[i]);
      },
      { Success: 4 },
    );
  },
};

export const lasting = {
  "an observation: fresh, stale, missed, registered again and cancelled"() {
    const rig = new Rig();
    const request = rig.base.with({ observe: true });
    const notify = (type, sequence) => {
      rig.notification(type, sequence);
      rig.post();
      rig.network.run(1);
    };
    return rig.scenario(
      () => {
        const call = rig.send(request);
        rig.network.run(1);
        notify(CON);
        notify(NON, rig.sequence - 1);
        call.pause();
        notify(CON);
        call.resume();
        rig.network.run(80_000);
        call.cancel();
      },
      { Cancelled: 1, responses: 4, stale: 1, dropped: 1, requests: 4 },
    );
  },

  "an observation that gets a message without Observe, listening and paused"() {
    const rig = new Rig();
    const request = rig.base.with({ observe: true });
    return rig.scenario(
      () => {
        const call = rig.send(request);
        rig.network.run(1);
        for (let i = 0; i < 2; i++) {
          if (i === 1) call.pause();
          rig.notification(NON).removeOptions(Option.Observe);
          rig.post();
          rig.network.run(1);
        }
        rig.network.run(15_000);
        call.resume();
        rig.network.run(1);
        call.cancel();
      },
      { Cancelled: 1, responses: 3, stale: 2, requests: 4 },
    );
  },

  "notifications that are too large, and old ones in answer to the next registrations"() {
    const rig = new Rig((_, __, self) => {
      if (self.requests % 6 === 2 || self.requests % 6 === 3) self.notification(NON, (self.sequence - 5) & 0xffffff);
    });
    const request = rig.base.with({ observe: true });
    return rig.scenario(
      () => {
        const call = rig.send(request);
        for (let i = 0; i < 2; i++) {
          rig.network.run(1);
          rig.notification(NON).append(BODY);
          rig.post();
        }
        rig.network.run(15_001);
        call.cancel();
      },
      { Cancelled: 1, responses: 3, requests: 6 },
    );
  },

  "an observation that is doubted during a fetch, and whose body then shrinks"() {
    const rig = new Rig((request, response, self) => {
      const step = self.requests % 5;
      if (step === 1 || step === 3) response.uintOption(Option.Block2, blockValue(0, 16, true)).append(BODY, 0, 16);
      else if (step === 4) response.code = Code.BadOption;
      else if (step === 2) {
        self.notification(NON).removeOptions(Option.Observe);
        self.post();
        response.header(ACK, Code.Content, request.messageId).token(request.bytes, 4, 12);
        response.uintOption(Option.Block2, blockValue(16, 16, false)).append(BODY, 0, 1);
      }
    });
    const request = rig.base.with({ observe: true, persistent: true, maxRestarts: 0, into });
    return rig.scenario(
      () => {
        const call = rig.send(request);
        rig.network.run(1);
        call.cancel();
      },
      { Cancelled: 1, responses: 1, retries: 1, requests: 5 },
    );
  },

  "large notifications that overtake each other"() {
    const rig = new Rig(sliceOf);
    const request = rig.base.with({ observe: true, into });
    const first = new Message(new Uint8Array(8));
    return rig.scenario(
      () => {
        const call = rig.send(request);
        rig.network.run(1);
        for (let i = 0; i < 2; i++) {
          sliceOf(first, rig.notification(NON));
          rig.post();
        }
        rig.network.run(1);
        call.forget();
      },
      { Cancelled: 1, responses: 2, discards: 1 },
    );
  },

  "an observation that is declined": sending({ observe: true }, (_, response) => response.reset(), { NotObserved: 1 }),
  "a keep-alive": sending({ keepAliveMs: 1000, timeoutMs: 10 }, (_, __, rig) => rig.requests % 3 !== 0, {
    Timeout: 1,
    responses: 2,
  }),

  "a persistent observation"() {
    const rig = new Rig((_, __, { requests }) => requests % 3 !== 1);
    const request = rig.base.with({ observe: true, persistent: true, timeoutMs: 10 });
    return rig.scenario(
      () => {
        const call = rig.send(request);
        rig.network.run(20_000);
        call.cancel();
      },
      { Cancelled: 1, retries: 1, responses: 1 },
    );
  },

  "a multicast request"() {
    const rig = new Rig((_, response, self) => {
      self.post();
      response.messageId = self.nextId++;
    });
    const group = rig.socket.peer("224.0.1.187");
    return rig.scenario(() => rig.send(rig.base, group), { Success: 1, responses: 2 });
  },
};

export const tables = {
  "a template, a full queue and a cancelled call"() {
    const rig = new Rig();
    const target = new UriTemplate("/sensors/{id}").compile();
    const request = rig.base.with({ target });
    return rig.scenario(
      (round) => {
        target.set(VARIABLE, round);
        rig.send(request).cancel();
        for (let i = 0; i < 4; i++) rig.send(request);
      },
      { Success: 3, Cancelled: 1, full: 1 },
    );
  },

  "a call that waits for message ids"() {
    const rig = new Rig(silence);
    const request = rig.base.with({ noResponse: NoResponse.All });
    const group = rig.socket.peer("224.0.1.187");
    const isFree = () => rig.client.free === rig.client.capacity;
    return {
      rounds: 4200,
      step: () => rig.send(request, group) && rig.network.run(300_000, isFree),
      verify: (rounds) => assert.equal([rig.outcomes[Outcome.Sent], rig.network.elapsedMs > 0], [rounds, true]),
    };
  },

  "protected requests"() {
    const rig = new Rig((_, response, { requests }) => {
      if (requests % 2 === 0) response.code = Code.BadRequest;
    });
    rig.endpoint.protection = {
      overhead: 12,
      sealRequest: () => Status.Ok,
      openResponse: (response) => response.isSuccess,
    };
    const request = rig.base.with({ context: 1 });
    return rig.scenario(() => rig.send(request) && rig.send(request), { Success: 1, Unverified: 1 });
  },

  "a protected result whose next block cannot be asked for"() {
    const rig = new Rig(sliceOf);
    let sealed = 0;
    rig.endpoint.protection = {
      overhead: 12,
      sealRequest: () => (sealed++ % 2 === 0 ? Status.Ok : Status.Unprotected),
      openResponse: () => true,
    };
    const request = rig.base.with({ method: Code.Post, context: 1, into });
    return rig.scenario(() => rig.send(request), { Changed: 1, requests: 1 });
  },

  "a persistent observation that cannot be protected"() {
    const rig = new Rig();
    const request = rig.base.with({ observe: true, persistent: true, context: 1 });
    return rig.scenario(
      () => {
        const call = rig.send(request);
        rig.network.run(1);
        call.cancel();
      },
      { Cancelled: 1, retries: 1 },
    );
  },

  "an association that ends"() {
    const rig = new Rig(silence);
    let closing = false;
    rig.socket.receive = (_, __, ___, from) => {
      if (!closing) return ReceiveResult.Empty;
      closing = false;
      from.copyFrom(rig.server.local);
      return ReceiveResult.Closed;
    };
    return rig.scenario(
      () => {
        rig.send(rig.base);
        rig.send(rig.base);
        rig.network.run(1);
        closing = true;
      },
      { Closed: 2 },
    );
  },

  "closing a client"() {
    const rig = new Rig(silence);
    const step = () => {
      rig.send(rig.base);
      rig.network.run(1);
      rig.client.close();
    };
    return { rounds: 1, step, verify: () => assert.is(rig.outcomes[Outcome.Cancelled], 1) };
  },
};
