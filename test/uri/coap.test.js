import { Option } from "static-coap";
import { checkHttpUri, compileUri, composeUri, decomposeUri, locationUri, Uri, UriError } from "static-coap/uri";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { assertFault, messageWith, optionsOf } from "./support.js";

const { UriHost, UriPort, UriPath, UriQuery, ProxyUri, ProxyScheme, LocationPath, LocationQuery } = Option;
const optionsFor = (uri, route) => optionsOf(compileUri(uri, route));
const placeOf = ({ secure, host, isAddress, port }) => [secure, host, isAddress, port];
const all = (number, ...values) => values.map((value) => [number, value]);
const isUriError = (error) => error instanceof UriError;

test("the three URIs of RFC 7252 §6.3 are equal and give the same options", () => {
  for (const text of [
    "coap://example.com:5683/~sensors/temp.xml",
    "coap://EXAMPLE.com/%7Esensors/temp.xml",
    "coap://EXAMPLE.com:/%7esensors/temp.xml",
  ]) {
    assert.is(`${Uri.parse(text).normalize()}`, "coap://example.com/~sensors/temp.xml");
    assert.equal(optionsFor(text), [[UriHost, "example.com"], ...all(UriPath, "~sensors", "temp.xml")]);
  }
});

test("the examples of RFC 7252 appendix B hold both ways", () => {
  const destination = { host: "2001:db8::2:1", port: 5683 };
  for (const [uri, ...options] of [
    ["coap://[2001:db8::2:1]/"],
    ["coap://example.net/", [UriHost, "example.net"]],
    ["coap://example.net/.well-known/core", [UriHost, "example.net"], ...all(UriPath, ".well-known", "core")],
    [
      "coap://xn--18j4d.example/%E3%81%93%E3%82%93%E3%81%AB%E3%81%A1%E3%81%AF",
      [UriHost, "xn--18j4d.example"],
      [UriPath, "こんにちは"],
    ],
  ]) {
    assert.is(`${composeUri(messageWith(options), destination)}`, uri);
    assert.equal(optionsFor(uri, { destination }), options);
  }
});

test("the last example of appendix B decomposes as printed, and composes with the bare slashes of §6.5 step 8", () => {
  const options = [...all(UriPath, "", "/", "", ""), ...all(UriQuery, "//", "?&")];
  assert.equal(optionsFor("coap://198.51.100.1:61616//%2F//?%2F%2F&?%26"), options);
  const uri = composeUri(messageWith(options), { host: "198.51.100.1", port: 61616 });
  assert.is(`${uri}`, "coap://198.51.100.1:61616//%2F//?//&?%26");
  assert.equal(optionsFor(uri), options);
});

test("a compiled path has the option bytes of RFC 7252 figure 16", () => {
  const { bytes, start, end } = compileUri("/temperature");
  assert.equal([...bytes.subarray(start + 4, end)], [0xbb, ...[..."temperature"].map((c) => c.charCodeAt(0))]);
});

test("empty segments, a trailing slash and escaped delimiters are kept, and decoded exactly once", () => {
  assert.equal(optionsFor("/a//b/"), all(UriPath, "a", "", "b", ""));
  assert.equal(optionsFor("coap://[::1]//"), all(UriPath, "", ""));
  assert.equal(optionsFor("/a%2Fb%3F/%252F?c%26d&&%2526+"), [
    ...all(UriPath, "a/b?", "%2F"),
    ...all(UriQuery, "c&d", "", "%26+"),
  ]);
  assert.equal([optionsFor("coap://[::1]"), optionsFor("/"), optionsFor("/?")], [[], [], [[UriQuery, ""]]]);
});

test("dot segments, escaped or not, never reach an option", () => {
  assert.equal(optionsFor("/a/./b/../../../c/d/%2e%2E/%252e"), all(UriPath, "c", "%2e"));
});

test("says where to send", () => {
  assert.equal(placeOf(decomposeUri("COAPS://Bücher.Example/")), [true, "bücher.example", false, 5684]);
  assert.equal(placeOf(decomposeUri("coap://192.0.2.1:61616")), [false, "192.0.2.1", true, 61616]);
  assert.equal(optionsFor("coap://Bücher.Example:1"), [[UriHost, "bücher.example"]]);
});

test("a zone reaches the socket and never the wire", () => {
  for (const uri of ["coap://[fe80::1%25eth0]/a", "coap://[fe80::1%eth0]/a"]) {
    assert.equal(placeOf(decomposeUri(uri)), [false, "fe80::1%eth0", true, 5683]);
    assert.equal(optionsFor(uri), [[UriPath, "a"]]);
    assert.equal(optionsFor(uri, { proxy: "coap://p" }), [[ProxyUri, "coap://[fe80::1]/a"]]);
    assert.equal(optionsFor(uri, { proxy: "coap://p", proxyScheme: true })[0], [UriHost, "[fe80::1]"]);
  }
});

test("Uri-Host and Uri-Port make up for another destination", () => {
  const target = decomposeUri("coap://192.0.2.1:65/", { destination: { host: "192.0.2.2", port: 5683 } });
  assert.equal(placeOf(target), [false, "192.0.2.2", true, 5683]);
  assert.equal(optionsOf(target.options), [
    [UriHost, "192.0.2.1"],
    [UriPort, "A"],
  ]);
  assert.equal(optionsFor("coap://[0::1]/", { destination: { host: "::1", port: 5683 } }), []);
});

test("points at what makes a URI no CoAP target, in the text as typed", () => {
  const long = "é".repeat(128);
  for (const [marked, reason] of [
    [" ▸HTTP://h/", "coap:// or coaps://"],
    [" ▸/a", "host is missing"],
    ["coap://▸:1/", "host is missing"],
    [" ▸u:p@h", "user name"],
    [" hôst:▸65536/", "1 to 65535"],
    ["h:▸0", "1 to 65535"],
    [" [fe80::1%eth0]/é▸#", "fragment"],
    ["▸[v1.a]", "IPv4 and IPv6"],
    ["▸a%00.b", "control"],
    ["▸%3A%3A1", "delimiter"],
    ["▸[::1%25a%00]", "control"],
    ["▸%FF", "UTF-8"],
    [` ▸${long}/`, "host has 256 bytes"],
    [` h/é/../é/▸${long}/b`, "path has 256 bytes"],
    [` h/é?é&▸%7e${long}&b`, "query has 257 bytes"],
  ]) {
    assertFault((text) => decomposeUri(Uri.fromInput(text)), marked, reason);
  }
  assertFault(decomposeUri, "coap:▸a", "host");
  assertFault(compileUri, "▸a/b", "coap://");
  assertFault(compileUri, "/a▸#b", "fragment");
});

test("the limits count decoded bytes", () => {
  assert.equal(optionsFor(`/${"%61".repeat(255)}`), [[UriPath, "a".repeat(255)]]);
  const proxied = (length) => optionsFor("http://h/".padEnd(length, "a"), { proxy: "coap://p" });
  assert.is(proxied(1034)[0][1].length, 1034);
  assert.throws(() => proxied(1035), /1035 bytes; the most for Proxy-Uri is 1034/);
  assert.throws(() => compileUri(`/${"a".repeat(99)}`.repeat(655)), /do not fit/);
});

test("through a proxy, the target is in Proxy-Uri alone", () => {
  const target = decomposeUri("HTTP://h/é%2F?q", { proxy: "coaps://p:1/" });
  assert.equal(placeOf(target), [true, "p", false, 1]);
  assert.equal(optionsOf(target.options), [[ProxyUri, "http://h/%C3%A9%2F?q"]]);
  assert.is(`${composeUri(target.options, target)}`, "http://h/%C3%A9%2F?q");
  assert.equal(optionsFor("urn:a:b", { proxy: "coap://p" }), [[ProxyUri, "urn:a:b"]]);
});

test("with Proxy-Scheme, the proxy gets the same URI back whatever the ports", () => {
  const options = optionsFor("http://h/a?q", { proxy: "coap://p", proxyScheme: true });
  assert.equal(options, [
    [UriHost, "h"],
    [UriPort, "P"],
    [UriPath, "a"],
    [UriQuery, "q"],
    [ProxyScheme, "http"],
  ]);
  for (const proxy of ["coap://p", "coaps://p", "coap://p:80", "coap://p:5684"]) {
    for (const uri of ["http://h/", "http://h:5683/", "coap://[::1]/", "coap://h:5684/", "coaps://h/", "x://h:9/"]) {
      const target = decomposeUri(uri, { proxy, proxyScheme: true });
      assert.ok(composeUri(target.options, target).equals(uri), `${uri} by ${proxy}`);
    }
  }
});

test("refuses a bad proxy, and a target that a proxy cannot be given", () => {
  for (const marked of ["▸http://p", "coap://p▸/a", "coap://p?▸a"]) {
    assertFault((proxy) => decomposeUri("http://h", { proxy }), marked);
  }
  for (const marked of ["▸/a", "http:▸a", "x:a▸#f", "coap://h:▸0"]) {
    assertFault((uri) => compileUri(uri, { proxy: "coap://p" }), marked);
  }
  for (const marked of ["ftp://▸u@h", "urn:▸a", "x://h▸/"]) {
    assertFault((uri) => decomposeUri(uri, { proxy: "coap://p:1", proxyScheme: true }), marked);
  }
  assert.throws(() => decomposeUri("coap://h", { proxyScheme: true }), /without a proxy/);
});

test("checks http and https targets", () => {
  assert.is(checkHttpUri("HTTPS://h/a").effectivePort, 443);
  for (const marked of ["▸coap://h", "http://▸/a", "http://▸u:p@h", "http://h:▸70000", "http://h▸#f"]) {
    assertFault(checkHttpUri, marked);
  }
});

test("composes the scheme, host and port of §6.5", () => {
  const compose = (options, destination) => `${composeUri(messageWith(options), destination)}`;
  assert.is(compose([], { host: "2001:DB8:0::1", port: 5684, secure: true }), "coaps://[2001:db8::1]/");
  assert.is(compose([], { host: "fe80::1%2", port: 5684 }), "coap://[fe80::1%252]:5684/");
  assert.is(
    compose(
      [
        [UriHost, "é"],
        [UriPort, 5683],
      ],
      { host: "::1", port: 1 },
    ),
    "coap://%C3%A9/",
  );
  assert.is(compose([[UriPath, Uint8Array.of(0, 255, 0x3a, 0x23)]], { host: "h" }), "coap://h/%00%FF:%23");
});

test("refuses options that spell no URI", () => {
  for (const options of [
    ...["", "a/b", "u@h", "h:1", "::1", "a b", "[::1%eth0]"].map((host) => [[UriHost, host]]),
    all(UriHost, "a", "b"),
    [[UriPort, 0x10000]],
    [[UriPath, ".."]],
    [[UriQuery, "a".repeat(256)]],
    [[ProxyUri, "/a"]],
    [[ProxyUri, "http://h#f"]],
    [[ProxyScheme, "a://b"]],
  ]) {
    assert.throws(() => composeUri(messageWith(options), { host: "::1" }), isUriError, `${options}`);
  }
});

test("turns Location options into a URI", () => {
  const locate = (options, base) => locationUri(messageWith(options), base)?.toString();
  const options = [...all(LocationPath, "a/b", "é"), ...all(LocationQuery, "c=1", "&")];
  assert.is(locate(options), "/a%2Fb/%C3%A9?c=1&%26");
  assert.is(locate(options, "coaps://h:1/x/y?z"), "coaps://h:1/a%2Fb/%C3%A9?c=1&%26");
  assert.is(locate([[LocationQuery, "q"]], "coap://h/x"), "coap://h/?q");
  assert.is(locate([[UriPath, "a"]]), undefined);
  assert.throws(() => locate([[LocationPath, "."]]), isUriError);
});

test("a Location that starts with an empty segment stays on the same host", () => {
  const response = messageWith(all(LocationPath, "", "other", "a"));
  assert.is(`${locationUri(response, "coap://h/")}`, "coap://h//other/a");
  assert.is(`${Uri.parse("coap://h/").resolve(`${locationUri(response)}`)}`, "coap://h//other/a");
});

test.run();
