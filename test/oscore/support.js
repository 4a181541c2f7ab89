// The suites that import only this also run on XS with Mbed TLS: see test/xs/oscore.test.js.
import { CoapEndpoint, Code, IncomingEvent, Message, Status } from "static-coap";
import { VirtualNetwork } from "static-coap/memory";
import { Oscore } from "static-coap/oscore";
import { nodeCrypto } from "static-coap/oscore/node";
import * as assert from "uvu/assert";
import { bytes, hex, hexOf } from "../wire/bytes.js";

export const crypto = nodeCrypto;

/** The client's settings in RFC 8613 C.1. */
export const CLIENT = {
  masterSecret: bytes("0102030405060708090a0b0c0d0e0f10"),
  masterSalt: bytes("9e7ca92223786340"),
  senderId: bytes(""),
  recipientId: bytes("01"),
};

export const mirror = (settings) => ({ ...settings, senderId: settings.recipientId, recipientId: settings.senderId });

/** A store that outlives the endpoints that use it. Writing allocates nothing. */
export class MemoryStore {
  records = new Map();
  broken = false;
  writes = 0;

  open(name) {
    const copy = new Uint8Array(21);
    return {
      location: `memory ${name}`,
      failure: "it is broken",
      read: () => this.records.get(name),
      write: (record) => {
        if (this.broken) return false;
        this.writes++;
        copy.set(record);
        this.records.set(name, copy);
        return true;
      },
      close() {},
    };
  }
}

function crc32(data) {
  let crc = ~0;
  for (const byte of data) {
    crc ^= byte;
    for (let i = 0; i < 8; i++) crc = crc & 1 ? 0xedb88320 ^ (crc >>> 1) : crc >>> 1;
  }
  return ~crc >>> 0;
}

/** A store in which every context resumes at this sequence number. */
export function storeAt(next) {
  const store = new MemoryStore();
  const open = store.open.bind(store);
  store.open = (name) => {
    const body = `4f534301${name}${next.toString(16).padStart(12, "0")}`;
    const record = bytes(body + crc32(bytes(body)).toString(16).padStart(8, "0"));
    if (!store.records.has(name)) store.records.set(name, record);
    return open(name);
  };
  return store;
}

const opened = [];

/** Frees the keys of every end, since Mbed TLS has room for few. */
export function closeAll() {
  for (const oscore of opened.splice(0)) oscore.close();
}

/** An endpoint with one context, whose datagrams the test carries by hand, in hex. */
export class End {
  /** What the application was asked. */
  requests = [];
  /** The events of the latest `take()` or `drain()`. */
  events = [];
  onRequest = (exchange) => {
    exchange.response.text("Hello World!");
    exchange.scheduleResponse();
  };
  onEvent = () => {};

  constructor(settings, { store = new MemoryStore(), endpoint, ...options } = {}) {
    this.network = new VirtualNetwork();
    this.wire = this.network.socket();
    this.store = store;
    this.endpoint = new CoapEndpoint({ socket: this.network.socket(), nstart: 8, ...endpoint });
    this.oscore = new Oscore(this.endpoint, { crypto, store, ...options });
    opened.push(this.oscore);
    this.context = this.oscore.add(settings);
  }

  /** Polls, and returns what the endpoint sent. */
  drain() {
    const { endpoint, wire } = this;
    this.events = [];
    for (let event = endpoint.process(); event !== 0; event = endpoint.process()) {
      this.events.push(event);
      this.onEvent(event);
      if (event !== IncomingEvent.Request) continue;
      this.requests.push(hexOf(endpoint.incoming.request));
      this.onRequest(endpoint.incoming);
    }
    const sent = [];
    const buffer = new Uint8Array(1500);
    const from = wire.peer("127.0.0.1");
    for (;;) {
      const length = wire.receive(buffer, 0, buffer.length, from);
      if (length < 0) return sent;
      sent.push(hex(buffer.subarray(0, length)));
    }
  }

  /** Hands it a datagram, and returns what it sent. */
  take(digits) {
    const datagram = bytes(digits);
    this.wire.send(datagram, 0, datagram.length, this.endpoint.socket.local);
    return this.drain();
  }

  /** A protected draft, as `call`. */
  draft(write = () => {}, context = this.context) {
    this.call = this.endpoint.prepare(this.wire.local);
    this.call.context = context;
    write(this.call.message);
    return this.call;
  }

  /** Sends a protected request, and returns the datagram. */
  request(write, context) {
    assert.is(this.draft(write, context).scheduleCon(), Status.Ok);
    return this.drain()[0];
  }

  /** The same, for a request whose response is of no interest. */
  emit(write, context) {
    const datagram = this.request(write, context);
    this.call.reset();
    return datagram;
  }

  /** Sends a notification to an observer: `{ token, context, binding }`. */
  notify(observer, text, { confirmable = false, code = Code.Content } = {}) {
    const call = this.draft((message) => message.token(observer.token).text(text), observer.context);
    call.binding = observer.binding;
    call.message.code = code;
    if (code === Code.Content) call.message.uintOption(6, 77);
    assert.is(call.scheduleNotification(confirmable), Status.Ok);
    return this.drain()[0];
  }
}

export function pair(options, settings = CLIENT) {
  return { client: new End(settings, options), server: new End(mirror(settings), options) };
}

/** An editable copy of a datagram. */
export function editable(digits) {
  const buffer = new Uint8Array(1500);
  const datagram = bytes(digits);
  buffer.set(datagram);
  return new Message(buffer, 0, buffer.length, datagram.length);
}

/** The datagram with a change made to it. */
export function edited(digits, change) {
  const message = editable(digits);
  change(message);
  return hexOf(message);
}

let lastId = 0x4000;

/** The datagram with a message id of its own, so that the endpoint does not take it for a retransmission. */
export const renumbered = (digits) =>
  digits.slice(0, 4) + (++lastId & 0xffff).toString(16).padStart(4, "0") + digits.slice(8);

/** The value of the OSCORE option. */
export function oscoreOption(digits) {
  const message = editable(digits);
  const cursor = message.firstOption(9);
  return cursor ? hex(message.bytes.subarray(message.optionStart(cursor), message.optionEnd(cursor))) : undefined;
}

/** Sends a request to a server that has restarted, and again with the Echo that it asks for. Returns that datagram. */
export function recover(client, server) {
  client.take(server.take(client.request())[0]);
  const challenge = editable(hexOf(client.call.response));
  assert.is(challenge.code, Code.Unauthorized);
  const datagram = client.request((message) => message.copyOptions(challenge, 252));
  client.take(server.take(datagram)[0]);
  assert.is(client.call.response.code, Code.Content);
  return datagram;
}
