import fc from "fast-check";
import { Option, Status, utf8 } from "static-coap";
import { compileUri, composeUri, decomposeUri, percentDecode, percentEncode, Uri, UriError } from "static-coap/uri";
import { UriTemplate } from "static-coap/uri/template";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { messageWith } from "./support.js";

const holds = (...args) => fc.assert(fc.property(...args), { seed: 7252, numRuns: 1000 });
const madeOf = (...pieces) => fc.array(fc.constantFrom(...pieces), { maxLength: 9 }).map((list) => list.join(""));
const bytesOf = (message) => [...message.bytes.subarray(message.start + 4, message.end)];

const path = madeOf("/", "/", "/", "a", "b", ".", "..", ":", "%2e", "%2f", "%7E");
const origin = fc.constantFrom("coap://h", "coap://h", "coap://h", "COAP://H:5683", "x://u@[0::1%25e]:01", "x:");
const tail = fc.constantFrom("", "", "?", "?q/../%61", "#f", "?q#");
const joined = (o, p) => (o === "x:" ? o + p.replace(/^\/\//, "/.//") : p === "" ? o : `${o}/${p}`);
const uri = fc.tuple(origin, path, tail).map(([o, p, t]) => Uri.parse(joined(o, p) + t));
const text = fc.oneof(fc.string({ unit: "binary", maxLength: 8 }), madeOf(..."/?&=%.#+ a2"));
const name = text.filter((value) => value !== "." && value !== "..");
const noise = madeOf(..."/:@[]?#%.{}*,a1 é\ud800", "//", "::", "%25", "coap://");

test("escaping and decoding are inverse", () => {
  holds(fc.uint8Array(), (bytes) => assert.equal(percentDecode(percentEncode(bytes)), bytes));
  holds(text, (value) => assert.is(decodeURIComponent(percentEncode(value)), value));
});

test("any text is refused with a position in it, or reads back the same", () => {
  const readers = [Uri.parse, Uri.fromIri, Uri.fromInput];
  const target = (input) => {
    const place = decomposeUri(Uri.fromInput(input));
    return composeUri(place.options, place);
  };
  holds(noise, fc.constantFrom(...readers, target), (input, read) => {
    let result;
    try {
      result = read(input);
    } catch (error) {
      return (
        error instanceof UriError && error.input === input && error.position >= 0 && error.position <= input.length
      );
    }
    assert.equal({ ...Uri.parse(`${result}`) }, { ...result });
  });
});

test("a URI is the sum of its parts, and normalising twice changes nothing", () => {
  holds(uri, (value) => `${Uri.from({ ...value })}` === `${value}` && value.normalize().isNormalized);
});

test("resolving undoes making relative", () => {
  holds(uri, uri, (base, target) => {
    assert.is(`${base.resolve(target.relativeTo(base))}`, `${base.resolve(target)}`);
  });
});

test("resolving agrees with Node's URL", () => {
  const plain = madeOf("/", "/", "a", "b/", "./", "../");
  holds(plain, plain, (basePath, reference) => {
    fc.pre(!reference.startsWith("//"));
    const base = new URL(`http://h/${basePath}`).href;
    assert.is(`${Uri.parse(base).resolve(reference)}`, new URL(reference, base).href);
  });
});

test("appended segments and query items read back", () => {
  holds(fc.array(name), text, text, (segments, key, value) => {
    const built = Uri.parse("coap://h")
      .appendSegments("a", ...segments)
      .appendQuery(key, value);
    assert.equal([built.segments, built.queryItems], [["a", ...segments], [[key, value]]]);
  });
});

test("options survive the way to a URI and back, and the URI is in normal form", () => {
  const value = fc.oneof(name.map(utf8), fc.uint8Array({ minLength: 3, maxLength: 255 }));
  const host = fc.constantFrom("192.0.2.1", "2001:db8::1", "fe80::1%eth0");
  const place = fc.record({ host, port: fc.constantFrom(1, 5683, 5684, 65535), secure: fc.boolean() });
  holds(fc.array(value, { maxLength: 3 }), fc.array(value, { maxLength: 3 }), place, (segments, query, destination) => {
    fc.pre(segments.length !== 1 || segments[0].length > 0); // one empty segment is the root, which has no option
    const request = messageWith([
      ...segments.map((s) => [Option.UriPath, s]),
      ...query.map((q) => [Option.UriQuery, q]),
    ]);
    const composed = composeUri(request, destination);
    const { options, isAddress, ...back } = decomposeUri(`${composed}`);
    assert.equal(
      [bytesOf(options), back, isAddress, composed.isNormalized],
      [bytesOf(request), { ...destination }, true, true],
    );
  });
});

test("a URI and its normal form give the same options", () => {
  holds(path, (value) => {
    const target = Uri.parse(`coap://H/${value}`);
    assert.equal(bytesOf(compileUri(target)), bytesOf(compileUri(target.normalize())));
  });
});

test("a compiled template writes the options of its expansion", () => {
  const texts = fc.constantFrom("/{a}", "/x{b}/{a}/", "coap://h{/a,b}?k={a}", "/é{?a,b}", "/{b}?{a}{&b}");
  holds(texts, name, fc.maxSafeInteger(), (source, a, b) => {
    const template = new UriTemplate(source);
    const compiled = template.compile();
    compiled.set("a", utf8(a));
    compiled.set("b", b);
    const message = messageWith();
    compiled.writeTo(message);
    assert.is(message.status, Status.Ok);
    assert.equal(bytesOf(message), bytesOf(compileUri(template.expand({ a, b }))));
  });
});

test.run();
