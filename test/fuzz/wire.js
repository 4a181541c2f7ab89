// Targets that read and edit single messages.
import coapPacket from "coap-packet";
import { EncodedMessage, Message, Status } from "static-coap";
import { dumpDatagram } from "static-coap/dump";
import { composeUri, locationUri, Uri, UriError } from "static-coap/uri";
import { anyDatagram, anyMessage, anyOption, decode, encode } from "./datagrams.js";
import { attempt, check, checkSame, range, readAmong } from "./oracles.js";

/** What coap-packet accepts and we refuse, each with an example and the section of RFC 7252 that settles it. */
export const DIFFERENCES = {
  "token length": ["49010001 010203040506070809", "§3: lengths 9 to 15 are a format error, without RFC 8974"],
  "short token": ["44010001 0102", "§3: the token has as many bytes as the header says"],
  "short option": ["40010001 b5 6162", "§3.1: a value has exactly as many bytes as its length says"],
  "bare marker": ["40010001 ff", "§3: a marker with no payload is a format error"],
  "reserved class": ["40200001", "§4.2 and §12.1: classes 1, 3, 6 and 7 are reserved, and are rejected"],
  "type and code": ["60010001", "§4.2 and §4.3, table 1: no request in an ACK, only an empty reset, no empty NON"],
  "option number": ["40010001 e0ffff", "§12.2: option numbers end at 65535"],
};

function optionsOf(message) {
  const options = [];
  for (let cursor = message.firstOption(); cursor !== 0; cursor = message.nextOption(cursor)) {
    check(options.length < message.length, "step bound", "the walk of the options does not end");
    options.push([
      message.optionNumber(cursor),
      range(message.bytes, message.optionStart(cursor), message.optionEnd(cursor)),
    ]);
  }
  return options;
}

const fieldsOf = ({ type, code, id, token, options, payload }) => [type, code, id, token, options, payload];

function readMessage(bytes, start, end) {
  const view = new EncodedMessage(bytes);
  if (!view.parse(start, end - start)) return [undefined, view.firstOption(), view.payloadLength];
  const token = range(bytes, view.tokenStart, view.tokenStart + view.tokenLength);
  const fields = [
    view.type,
    view.code,
    view.messageId,
    token,
    optionsOf(view),
    range(bytes, view.payloadStart, view.end),
  ];
  return [
    fields,
    view.contentFormat,
    view.readUint(60),
    view.payloadInteger(),
    view.payloadDecimal(),
    view.payloadText(),
  ];
}

/** The fields as coap-packet reads them, or undefined. It names the options that it knows, so those have no number. */
export function theirFields(datagram) {
  let packet;
  try {
    packet = coapPacket.parse(Buffer.from(datagram));
  } catch {
    return undefined;
  }
  const type = packet.confirmable ? 0 : packet.ack ? 2 : packet.reset ? 3 : 1;
  const code = Number(packet.code[0]) * 32 + Number(packet.code.slice(2));
  const options = packet.options.map(({ name, value }) => [numberOf(name), value]);
  return [type, code, packet.messageId, packet.token, options, packet.payload];
}

const numbers = new Map();

function numberOf(name) {
  if (!Number.isNaN(Number(name))) return Number(name);
  if (!numbers.has(name)) {
    const datagram = coapPacket.generate({ messageId: 1, options: [{ name, value: Buffer.alloc(0) }] });
    numbers.set(name, decode(datagram).options[0][0]);
  }
  return numbers.get(name);
}

export const messages = {
  share: 26,
  reaches: [
    "valid",
    "long option",
    "version",
    "reserved nibble",
    ...Object.keys(DIFFERENCES).map((rule) => `only we refuse: ${rule}`),
  ],
  one(random, reach) {
    const datagram = anyDatagram(random);
    const ours = readAmong(datagram, [0xff, random.pick([0, 0x31, 0x80, 0xd1])], readMessage);
    const expected = decode(datagram);
    const theirs = theirFields(datagram);
    if (typeof expected === "string") {
      checkSame(ours, [undefined, 0, 0], "RFC 7252 §3");
      check(!theirs || expected in DIFFERENCES, "coap-packet", datagram);
      return reach(theirs ? `only we refuse: ${expected}` : expected);
    }
    checkSame(ours[0], fieldsOf(expected), "RFC 7252 §3");
    checkSame(ours[0], theirs, "coap-packet");
    reach(expected.options.some(([, value]) => value.length >= 269) ? "long option" : "valid");
  },
};

/** Makes one change to a message, and returns the fields that a model of it must then take. */
function edit(random, message, { options, payload }) {
  const [number, value] = anyOption(random);
  const target = options.length > 0 && random.oneIn(2) ? random.pick(options)[0] : number;
  const others = options.filter((option) => option[0] !== target);
  const length = random.below(9);
  const zeros = new Array(length).fill(0);
  const changes = [
    () => [message.option(target, Uint8Array.from(value)), { options: [...options, [target, value]] }],
    () => [message.reserveOption(target, length), { options: [...options, [target, zeros]] }],
    () => [message.removeOptions(target), { options: others }],
    () => [message.uintOption(target, 0x1234), { options: [...others, [target, [0x12, 0x34]]] }],
    () => [message.token(Uint8Array.from(value.slice(0, 8))), { token: value.slice(0, 8) }],
    () => [message.append(Uint8Array.from(value)), { payload: payload.concat(value) }],
    () => [message.reservePayload(length), { payload: payload.concat(zeros) }],
    () => [message.integer(-length - 1), { payload: payload.concat(0x2d, 0x31 + length) }],
    () => [message.truncate(length), { payload: payload.slice(0, length) }],
  ];
  return random.pick(changes)()[1];
}

const GUARD = 8;
const workbench = new Uint8Array(1 << 13);

export const edits = {
  share: 8,
  reaches: ["edited", "full", "malformed"],
  one(random, reach) {
    const datagram = random.oneIn(4) ? anyDatagram(random) : encode(anyMessage(random));
    let model = decode(datagram);
    if (model.code === 0) return reach("empty");
    const capacity = Math.max(4, datagram.length) + random.below(40);
    const filler = 1 + random.below(255);
    workbench.fill(filler, 0, capacity + 2 * GUARD).set(datagram, GUARD);
    const message = new Message(workbench, GUARD, capacity, datagram.length);
    if (typeof model === "string") {
      checkSame([message.status, message.length], [Status.Invalid, 4], "edit model");
      reach("malformed");
    }
    for (let count = 0; count < 4 && message.status === Status.Ok; count++) {
      model = { ...model, ...edit(random, message, model) };
      const expected = encode(model);
      const fits = expected.length <= capacity;
      checkSame(message.status, fits ? Status.Ok : Status.OutOfMemory, "edit model");
      if (fits) checkSame(range(workbench, GUARD, message.end), expected, "edit model");
      reach(fits ? "edited" : "full");
    }
    for (let i = 0; i < GUARD; i++) {
      check(workbench[i] === filler && workbench[GUARD + capacity + i] === filler, "guard bytes", datagram);
    }
  },
};

export const dumps = {
  share: 5,
  reaches: ["malformed", "escaped", "cut"],
  one(random, reach) {
    const line = readAmong(anyDatagram(random), [0x80, 0x41], (bytes, start, end) =>
      dumpDatagram(bytes, start, end - start),
    );
    check(!/[\p{Cc}\p{Cs}\u2028-\u202e\u2066-\u2069]/u.test(line), "safe to print", line);
    if (line.startsWith("malformed")) reach("malformed");
    if (line.includes("\\u")) reach("escaped");
    if (line.endsWith("...")) reach("cut");
  },
};

export const uriOptions = {
  share: 3,
  reaches: ["composed", "located", "refused"],
  one(random, reach) {
    const options = random.some(4, () => [random.pick([3, 7, 8, 8, 11, 11, 15, 20, 35, 39]), anyOption(random)[1]]);
    const datagram = encode({ type: 0, code: 1, id: 1, options });
    const [composed, located] = readAmong(datagram, [0x80, 0x41], (bytes, start, end) => {
      const message = new EncodedMessage(bytes);
      message.parse(start, end - start);
      const makers = [() => composeUri(message, { host: "::1" }), () => locationUri(message, "coap://h/a/b")];
      return makers.map((make) => attempt(UriError, make)?.toString());
    });
    check(Uri.isValid(composed ?? "") && Uri.isValid(located ?? ""), "valid URI", [composed, located]);
    check(located?.startsWith("coap://h/") ?? true, "a location keeps its host", located);
    reach(located ? "located" : composed ? "composed" : "refused");
  },
};
