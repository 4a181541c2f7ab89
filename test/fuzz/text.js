// Targets that read text: link format, URIs, templates and addresses.
import { isIP } from "node:net";
import { Message, Status } from "static-coap";
import { formatAddress, parsePeer } from "static-coap/address";
import { formatLinks, LinkReader, parseLinks } from "static-coap/link";
import { checkHttpUri, composeUri, decomposeUri, percentDecode, Uri, UriError } from "static-coap/uri";
import { UriTemplate } from "static-coap/uri/template";
import { ascii, decode } from "./datagrams.js";
import { attempt, check, checkSame, range, readAmong } from "./oracles.js";

const words = (text) => text.split(" ");

const TARGETS = ["", "/a", "/sensors/temp", "/a%20b", "/%4", "coap://h/,;", "/é"];
const ATTRIBUTES = [
  ...words('obs rt=a ct=40 sz=12 sz=99999999999999999 title="" __proto__=x t*=utf-8\'\'%c3 title="\\"\\\\,;"'),
  'rt="a b  c"',
  ' IF="a\\ b"',
];
const FILTERS = words("rt=a rt=* rt=b* obs href=/a* href=/%4 href=/a%20b if=a title= = *").map((text) =>
  Buffer.from(text),
);
const reader = new LinkReader();

function readLinks(filter, bytes, start, end) {
  const found = [];
  reader.open(bytes, start, end);
  for (let steps = 0; reader.nextLink(); steps++) {
    const link = [reader.targetText(), reader.matchesFilter(filter)];
    for (; reader.nextAttribute() && steps <= end - start; steps++) {
      check(reader.nameStart > reader.targetEnd && reader.valueEnd <= end, "position in range", link);
      link.push(reader.nameText(), reader.valueText(), reader.valueInteger());
    }
    check(steps < end - start, "step bound", link);
    found.push(link);
  }
  check(
    reader.errorAt === -1 || (reader.errorAt >= start && reader.errorAt <= end),
    "position in range",
    reader.errorAt,
  );
  return [found, reader.errorAt];
}

export const links = {
  share: 7,
  reaches: ["several links", "fault after a link", "filter matched", "rewritten"],
  one(random, reach) {
    const link = () => [`<${random.pick(TARGETS)}>`, ...random.some(3, () => random.pick(ATTRIBUTES))].join(";");
    const text = ascii(random.garble(random.some(3, link).join(random.oneIn(8) ? ",\n" : ",")));
    const document = random.oneIn(8) ? random.mutate(text) : text;
    const filter = random.pick(FILTERS);
    const fillers = [0x22, random.pick([0x20, 0x2c, 0x30, 0x3b, 0x3d, 0x3e, 0x5c])];
    const [found, errorAt] = readAmong(document, fillers, (...place) => readLinks(filter, ...place));
    if (found.length > 0) reach(errorAt >= 0 ? "fault after a link" : found.length > 1 ? "several links" : "one link");
    if (found.some((entry) => entry[1])) reach("filter matched");
    if (!random.oneIn(4)) return;
    const parsed = attempt(SyntaxError, () => parseLinks(Uint8Array.from(document)));
    checkSame(parsed?.length, errorAt < 0 ? found.length : undefined, "round trip");
    const written = parsed && attempt(RangeError, () => formatLinks(parsed));
    if (!written) return;
    const names = (list) => list.map(({ attributes }) => Object.keys(attributes));
    checkSame(names(parseLinks(written)), names(parsed), "round trip");
    reach("rewritten");
  },
};

const SCHEMES = ["coap://", "coap://", "coaps://", "COAP://", "http://", "x+y:", "//", "", ""];
const HOSTS = [
  "",
  ...words("h Example.COM 192.0.2.1 [::1] [fe80::1%25eth0] [fe80::1%e] [::ffff:1.2.3.4] [v1.a] u:p@h %41%c3%a9 bücher"),
];
const PORTS = ["", "", "", ":", ":5683", ":0", ":065535", ":65536"];
const SEGMENTS = ["", ...words("a b a . .. %2e %2E%2e %2F a:b %ff %00 ~%7e é ;x=1")];
const ENDINGS = ["", "", "", "?", "?a=1&b", "?&%26=%ff", "?/../", "#", "#f"];

function anyUri(random) {
  const path = random.some(4, () => (random.oneIn(60) ? "x".repeat(256) : random.pick(SEGMENTS)));
  const origin = random.oneIn(6)
    ? random.pick(SEGMENTS)
    : random.pick(SCHEMES) + random.pick(HOSTS) + random.pick(PORTS);
  return random.garble([origin, ...path].join("/") + random.pick(ENDINGS));
}

const partsOf = (uri) => [uri.scheme, uri.userinfo, uri.host, uri.port, uri.path, uri.query, uri.fragment];

/** Whatever the library makes must read back as the same parts: no part may spill into another. */
function checkUri(uri) {
  if (uri) checkSame(partsOf(Uri.parse(uri.toString())), partsOf(uri), "round trip");
  return uri;
}

const BASES = words("coap://h/a/b?q coap://h x+y:a/b x+y:/a").map((text) => Uri.parse(text));
const GETTERS = words("authority hostKind hostname zone effectivePort segments queryItems isNormalized");

const URI_USES = [
  function normalized(uri) {
    const normal = checkUri(uri.normalize());
    checkSame(normal.normalize().toString(), normal.toString(), "normal form");
  },
  function resolved(uri, random) {
    const base = random.pick(BASES);
    const target = checkUri(base.resolve(uri));
    checkSame(base.resolve(checkUri(target.relativeTo(base))).toString(), target.toString(), "round trip");
  },
  function decomposed(uri) {
    const target = decomposeUri(uri);
    const again = decomposeUri(composeUri(target.options, target));
    // RFC 7252 §6.4 lowers a host before it decodes it, so %41 is sent as a capital.
    const lower = ([number, value]) => [number, number === 3 ? Buffer.from(value).toString().toLowerCase() : value];
    const optionsOf = ({ options }) =>
      decode([0x40, 1, 0, 0, ...range(options.bytes, options.start + 4, options.end)]).options.map(lower);
    checkSame([optionsOf(again), again.port], [optionsOf(target), target.port], "round trip");
  },
  function proxied(uri, random) {
    decomposeUri(uri, { proxy: "coap://proxy", proxyScheme: random.oneIn(2) });
  },
  function changed(uri, random) {
    const part = random.pick(words("scheme userinfo host path query fragment"));
    checkUri(uri.with({ [part]: random.garble(random.pick(SEGMENTS)) }));
    checkUri(uri.cut(random.pick(words("path lastSegment query fragment"))));
    checkUri(uri.appendSegments(random.garble("a/b")).appendQuery(random.garble("a=b")));
  },
  function read(uri) {
    for (const getter of GETTERS) attempt(UriError, () => uri[getter]);
    percentDecode(uri.toMaskedString());
    attempt(UriError, () => checkHttpUri(uri));
  },
];

export const uris = {
  share: 7,
  reaches: ["refused", ...URI_USES.map((use) => use.name)],
  one(random, reach) {
    const text = anyUri(random);
    const uri = checkUri(attempt(UriError, () => Uri[random.pick(["parse", "fromIri", "fromInput"])](text)));
    if (!uri) return reach("refused");
    const use = random.pick(URI_USES);
    attempt(UriError, () => [use(uri, random), reach(use.name)]);
  },
};

const LITERALS = words("/ / /a /a/ coap://h/ ?x=1 . %2e é");
const OPERATORS = ["", "", "", "", ..."+#./;?&"];
const VARIABLES = words("a a b b a,b a* b* a:2 b:9999 constructor x.y");
const VALUES = [undefined, "", ".", "..", "a/b?c#d", "%41%", "é😀", "\ud800", 12, [], ["x", ".."], {}, { k: "&=" }];

export const templates = {
  share: 4,
  reaches: ["refused", "expanded", "compiled", "bad value"],
  one(random, reach) {
    const piece = () =>
      random.oneIn(2) ? random.pick(LITERALS) : `{${random.pick(OPERATORS)}${random.pick(VARIABLES)}}`;
    const text = random.garble(random.pick(LITERALS) + random.some(3, piece).join(""));
    const template = attempt(UriError, () => new UriTemplate(text));
    if (!template) return reach("refused");
    const values = { a: random.pick(VALUES), b: random.pick(VALUES) };
    const expanded = attempt(UriError, () => template.expand(values));
    attempt(UriError, () => template.redact(values));
    if (expanded !== undefined) {
      check(/^(?:[\w!#$&-/:;=?@[\]~]|%[\da-f]{2})*$/i.test(expanded), "RFC 6570 §3.2.1", [text, expanded]);
      reach("expanded");
    }
    const compiled = attempt(UriError, () => template.compile({ maxValueLength: 8 }));
    if (!compiled) return;
    const value = ascii(random.garble(random.pick(SEGMENTS)));
    const [status, datagram] = readAmong(value, [0x2e, 0x41], (bytes, start, end) => {
      const message = new Message(new Uint8Array(64)).header(0, 1, 1);
      for (const name of template.variables) compiled.set(name, bytes, start, end);
      compiled.writeTo(message);
      return [message.status, range(message.bytes, 0, message.end)];
    });
    check(typeof decode(datagram) !== "string", "well-formed output", datagram);
    reach(status === Status.Ok ? "compiled" : "bad value");
  },
};

const ADDRESSES = words(
  "192.0.2.1 0.0.0.0 255.255.255.255 :: ::1 1:: fe80::1:0:0:1 1:2:3:4:5:6:7:8 1:2:3:4:5:6:7:: ::ffff:1.2.3.4 A:b:0:0:e:f:1.2.3.4",
);

export const addresses = {
  share: 5,
  reaches: ["IPv4", "IPv6", "refused", "zone"],
  one(random, reach) {
    const text = random.garble(random.pick(ADDRESSES) + (random.oneIn(8) ? "%3" : ""));
    const peer = attempt(RangeError, () => parsePeer(text));
    if (!/[%[]/.test(text)) check((peer !== undefined) === isIP(text) > 0, "node:net", text);
    if (!peer) return reach("refused");
    reach(peer.zone ? "zone" : peer.isIPv4 ? "IPv4" : "IPv6");
    peer.zone = 0;
    check(parsePeer(formatAddress(peer)).equals(peer), "round trip", text);
  },
};
