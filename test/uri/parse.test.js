import { MAX_URI_LENGTH, percentDecode, percentEncode, Uri, UriError } from "static-coap/uri";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { assertFault } from "./support.js";

const partsOf = (uri) => [uri.scheme, uri.userinfo, uri.host, uri.port, uri.path, uri.query, uri.fragment];
const none = undefined;

test("splits URIs of any scheme, and tells an empty part from an absent one", () => {
  for (const [text, ...parts] of [
    [
      "foo://u:p@example.com:8042/over/there?name=x#nose",
      "foo",
      "u:p",
      "example.com",
      "8042",
      "/over/there",
      "name=x",
      "nose",
    ],
    [
      "ldap://[2001:db8::7]/c=GB?objectClass?one",
      "ldap",
      none,
      "[2001:db8::7]",
      none,
      "/c=GB",
      "objectClass?one",
      none,
    ],
    ["mailto:someone@example.com", "mailto", none, none, none, "someone@example.com", none, none],
    ["urn:example:a:b", "urn", none, none, none, "example:a:b", none, none],
    ["file:///etc", "file", none, "", none, "/etc", none, none],
    ["a://@:?#", "a", "", "", "", "", "", ""],
    ["//[v1F.a:b]:1", none, none, "[v1F.a:b]", "1", "", none, none],
    ["a/b:c#?/", none, none, none, none, "a/b:c", none, "?/"],
    ["", none, none, none, none, "", none, none],
  ]) {
    assert.equal(partsOf(Uri.parse(text)), parts);
    assert.is(`${Uri.parse(text)}`, text);
    assert.ok(Uri.isValid(text));
  }
});

test("points at the fault in text that is no URI", () => {
  for (const [marked, reason] of [
    ["▸1a://h", "start with a letter"],
    ["▸:a", "start with a letter"],
    ["a▸_b://h", "scheme"],
    ["a://h▸ x/", "a space is not allowed in the host"],
    ["a://u▸@v@h/", "write %40"],
    ["a://h:80▸x/", "port"],
    ["a://h/a▸ b", "write %20"],
    ["a://h/▸é", "write %C3%A9"],
    ["a://h/▸\x1b[2J", "U+001B"],
    ["a://h/▸%", "two hexadecimal"],
    ["a://h/▸%4", "two hexadecimal"],
    ["a://h/%41▸%4g", "two hexadecimal"],
    ["a://h/?▸%%41", "two hexadecimal"],
    ["a://h/?a▸[]", "write %5B"],
    ["a://h/#a▸#", "fragment"],
    ["a://[::1▸/", 'no "]"'],
    ["a://[▸", 'no "]"'],
    ["a://[::1]▸x", "may follow"],
    ["a://[::▸g]", "IPv6"],
    ["a://[▸]", "IPv6"],
    ["a://[▸1.2.3.4]", "IPv6"],
    ["a://[▸1::2::3]", "IPv6"],
    ["a://[▸1:2:3:4:5:6:7]", "IPv6"],
    ["a://[▸::1.2.3.256]", "IPv6"],
    ["a://[▸v1.]", "IPv6"],
    ["a://[::1%▸]", "zone is empty"],
    ["a://[::1%e▸:0]", "zone"],
    ["a://▸fe80::1/", "brackets"],
  ]) {
    assertFault(Uri.parse, marked, reason);
    assert.not.ok(Uri.isValid(marked.replace("▸", "")));
  }
});

test("an error keeps a password out of its message and its fields", () => {
  assert.throws(
    () => Uri.parse("a://u:secret@h/ "),
    (error) => error.name === "UriError" && !`${error} ${JSON.stringify(error)}`.includes("secret"),
  );
});

test("refuses text over the limit, before and after escaping, and what is not text", () => {
  assert.is(Uri.parse("a".repeat(MAX_URI_LENGTH)).path.length, 65536);
  assert.throws(() => Uri.parse("a".repeat(MAX_URI_LENGTH + 1)), /65537 characters; the most is 65536/);
  assert.throws(() => Uri.fromIri("€".repeat(7300)), /the most is 65536/);
  assert.throws(() => Uri.parse(undefined), /must be a string/);
});

test("tells the kinds of host apart", () => {
  const kinds = ["1.2.3.4", "1.2.3.256", "01.2.3.4", "h", "[::1]", "[v7.x]"].map((h) => Uri.parse(`//${h}`).hostKind);
  assert.equal(kinds, ["ipv4", "name", "name", "name", "ipv6", "future"]);
  assert.is(Uri.parse("/a").hostKind, undefined);
});

test("reads a zone as RFC 6874 writes it, and bare", () => {
  for (const [written, zone, host] of [
    ["%25eth0", "eth0", "%25eth0"],
    ["%eth0", "eth0", "%25eth0"],
    ["%ee1", "ee1", "%25ee1"],
    ["%2", "2", "%252"],
    ["%25", "25", "%2525"],
    ["%25Wi%20Fi", "Wi Fi", "%25Wi%20Fi"],
  ]) {
    const uri = Uri.parse(`coap://[FE80::1${written}]/`);
    assert.equal([uri.zone, uri.host, uri.hostname], [zone, `[FE80::1${host}]`, `fe80::1%${zone}`]);
  }
});

test("decodes segments and query items once, after splitting", () => {
  const uri = Uri.parse("coap://h/a%2Fb//%2541/?a=1%262=3&b&c=&d=x+y");
  assert.equal(uri.segments, ["a/b", "", "%41", ""]);
  assert.equal(uri.queryItems, [
    ["a", "1&2=3"],
    ["b", undefined],
    ["c", ""],
    ["d", "x+y"],
  ]);
  assert.equal([Uri.parse("/").segments, Uri.parse("a/b").segments, Uri.parse("/").queryItems], [[], ["a", "b"], []]);
  assertFault((text) => Uri.parse(text).segments, "/a/▸%FF", "UTF-8");
});

test("maps an IRI to a URI, and refuses what RFC 3987 leaves out", () => {
  assert.is(
    `${Uri.fromIri("http://résumé.example.org/%09é?\ue000#𐌀")}`,
    "http://r%C3%A9sum%C3%A9.example.org/%09%C3%A9?%EE%80%80#%F0%90%8C%80",
  );
  for (const marked of ["/𐌀▸\ue000", "/▸\u202e", "/▸\x85", "/▸\ufffe", "/▸\ud800", "/é▸ "])
    assertFault(Uri.fromIri, marked);
});

test("reads a URL as people type it", () => {
  for (const [typed, uri] of [
    ["COAP://Host/A", "coap://Host/A"],
    [" \tcoaps://h/a \n", "coaps://h/a"],
    ["h", "coap://h"],
    ["localhost:5683/a?b=c://d", "coap://localhost:5683/a?b=c://d"],
    ["coap:5683", "coap://coap:5683"],
    ["192.0.2.1:1/a", "coap://192.0.2.1:1/a"],
    ["[fe80::1%eth0]/a", "coap://[fe80::1%25eth0]/a"],
    ["//h/a", "coap://h/a"],
    ["h/küche?t=°C", "coap://h/k%C3%BCche?t=%C2%B0C"],
  ]) {
    assert.is(`${Uri.fromInput(typed)}`, uri);
  }
  assert.is(`${Uri.fromInput("h", "coaps")}`, "coaps://h");
});

test("a fault in a typed URL points into the text as typed", () => {
  assertFault(Uri.fromInput, "  hôst/üü/𐌀▸%zz ", "hexadecimal");
  assertFault(Uri.fromInput, " [fe80::1%eth0]:56▸x3", "port");
  assertFault(Uri.fromInput, "COAP▸:/h/a", '"://"');
  assertFault(Uri.fromInput, "coap▸//h/a", '"://"');
  assertFault(Uri.fromInput, " ▸::1/a", "brackets");
  assertFault(Uri.fromInput, "▸  ", "empty");
});

test("escapes text and bytes, and decodes them", () => {
  assert.is(percentEncode("a-._~ /%é𐌀\0"), "a-._~%20%2F%25%C3%A9%F0%90%8C%80%00");
  assert.is(percentEncode(Uint8Array.of(0x2f, 0x3f, 0xff), "/"), "/%3F%FF");
  assert.equal([...percentDecode("a%2f%FFé+")], [0x61, 0x2f, 0xff, 0xc3, 0xa9, 0x2b]);
  assertFault(percentDecode, "a%41▸%4");
  assert.throws(
    () => percentEncode("\ud800"),
    (error) => error instanceof UriError,
  );
});

test.run();
