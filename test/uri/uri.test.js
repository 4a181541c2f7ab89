import { Uri } from "static-coap/uri";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { assertFault } from "./support.js";

const BASE = Uri.parse("http://a/b/c/d;p?q");
const SECTION_5_4 = [
  ["g:h", "g:h"],
  ["g", "http://a/b/c/g"],
  ["./g", "http://a/b/c/g"],
  ["g/", "http://a/b/c/g/"],
  ["/g", "http://a/g"],
  ["//g", "http://g"],
  ["?y", "http://a/b/c/d;p?y"],
  ["g?y", "http://a/b/c/g?y"],
  ["#s", "http://a/b/c/d;p?q#s"],
  ["g#s", "http://a/b/c/g#s"],
  ["g?y#s", "http://a/b/c/g?y#s"],
  [";x", "http://a/b/c/;x"],
  ["g;x", "http://a/b/c/g;x"],
  ["g;x?y#s", "http://a/b/c/g;x?y#s"],
  ["", "http://a/b/c/d;p?q"],
  [".", "http://a/b/c/"],
  ["./", "http://a/b/c/"],
  ["..", "http://a/b/"],
  ["../", "http://a/b/"],
  ["../g", "http://a/b/g"],
  ["../..", "http://a/"],
  ["../../", "http://a/"],
  ["../../g", "http://a/g"],
  ["../../../g", "http://a/g"],
  ["../../../../g", "http://a/g"],
  ["/./g", "http://a/g"],
  ["/../g", "http://a/g"],
  ["g.", "http://a/b/c/g."],
  [".g", "http://a/b/c/.g"],
  ["g..", "http://a/b/c/g.."],
  ["..g", "http://a/b/c/..g"],
  ["./../g", "http://a/b/g"],
  ["./g/.", "http://a/b/c/g/"],
  ["g/./h", "http://a/b/c/g/h"],
  ["g/../h", "http://a/b/c/h"],
  ["g;x=1/./y", "http://a/b/c/g;x=1/y"],
  ["g;x=1/../y", "http://a/b/c/y"],
  ["g?y/./x", "http://a/b/c/g?y/./x"],
  ["g?y/../x", "http://a/b/c/g?y/../x"],
  ["g#s/./x", "http://a/b/c/g#s/./x"],
  ["g#s/../x", "http://a/b/c/g#s/../x"],
  ["http:g", "http:g"],
];

test("resolves the examples of RFC 3986 §5.4", () => {
  for (const [reference, target] of SECTION_5_4) assert.is(`${BASE.resolve(reference)}`, target, reference);
});

test("resolves against a base with no path or no scheme, but not against a relative path", () => {
  assert.is(`${Uri.parse("coap://h").resolve("é")}`, "coap://h/%C3%A9");
  assert.is(`${Uri.parse("/a/b#f").resolve("../c")}`, "/c");
  assertFault((text) => Uri.parse(text).resolve("c"), "▸a/b", "base");
});

test("a path never turns into an authority or a scheme", () => {
  assert.is(`${Uri.parse("s:/a").resolve("/..//evil")}`, "s:/.//evil");
  assert.is(`${Uri.parse("s://h//evil").with({ host: undefined })}`, "s:/.//evil");
  assert.is(`${Uri.from({ path: "a:b" })}`, "./a:b");
});

test("makes a URI relative to a base", () => {
  for (const [target, reference] of [
    ["http://a/b/c/g", "g"],
    ["http://a/b/c/", "./"],
    ["http://a/b/c", "../c"],
    ["http://a/b/g?y#s", "../g?y#s"],
    ["http://a/b/c/d;p?q", ""],
    ["http://a/b/c/d;p?y", "?y"],
    ["http://a/b/c/d;p", "d;p"],
    ["http://a/b/c/g:h", "./g:h"],
    ["http://a/b/c//g", ".//g"],
    ["http://a", "http://a"],
    ["http://g/b", "http://g/b"],
    ["https://a/b", "https://a/b"],
  ]) {
    assert.is(`${Uri.parse(target).relativeTo(BASE)}`, reference);
  }
});

test("normalises case, escapes, dots, ports and addresses", () => {
  for (const [text, normal] of [
    ["eXAMPLE://a/./b/../b/%63/%7bfoo%7d", "example://a/b/c/%7Bfoo%7D"],
    ["HTTP://www.EXAMPLE.com:80", "http://www.example.com/"],
    ["https://%55s:P@%45x%c3%a9:0443/?%7e%2f#%7e", "https://Us:P@ex%C3%A9/?~%2F#~"],
    ["coaps://h:05683/a/%2e%2E/b//?", "coaps://h:5683/b//?"],
    ["x://h:/", "x://h/"],
    ["x://h:00/", "x://h:0/"],
    ["coap://[2001:DB8:0:0:1:0:0:01%25Eth0]:5683", "coap://[2001:db8::1:0:0:1%25Eth0]/"],
    ["coap://[::FFFF:c000:201]/", "coap://[::ffff:192.0.2.1]/"],
    ["x:mid/content=5/../6", "x:mid/6"],
    ["../%61", "../a"],
  ]) {
    const uri = Uri.parse(text);
    assert.is(`${uri.normalize()}`, normal);
    assert.equal([uri.isNormalized, Uri.parse(normal).isNormalized, uri.equals(normal)], [false, true, true]);
  }
  for (const other of ["coap://h/A", "coap://h/a?", "coap://h/a/", "coaps://h/a"]) {
    assert.not.ok(Uri.parse("coap://h/a").equals(other), other);
  }
});

test("replaces and removes parts", () => {
  const uri = Uri.parse("coap://u@h:1/a?q#f");
  assert.is(`${uri.with({ scheme: "coaps", port: 2, path: "é", query: undefined })}`, "coaps://u@h:2/%C3%A9#f");
  assert.is(`${uri.with({ host: "fe80::1%25", userinfo: undefined })}`, "coap://[fe80::1%2525]:1/a?q#f");
  assert.is(`${uri.with({ host: undefined })}`, "coap:/a?q#f");
  assert.is(`${Uri.from({ scheme: "coap", host: "h", query: "" })}`, "coap://h?");
  assert.equal([uri.authority, uri.effectivePort, uri.isAbsolute], ["u@h:1", 1, false]);
  assert.is(JSON.stringify({ uri }), '{"uri":"coap://u@h:1/a?q#f"}');
});

test("a new part cannot spill into another", () => {
  assertFault((path) => BASE.with({ path }), "/a▸?b");
  assertFault((host) => BASE.with({ host }), "a▸/b");
  assertFault((host) => BASE.with({ host }), "a▸@b");
  assertFault((host) => BASE.with({ host }), "a▸:80");
  assertFault((query) => BASE.with({ query }), "a▸#b");
  assertFault((port) => BASE.with({ port }), "▸-1");
  assert.throws(() => Uri.from({ port: 1 }), /needs a host/);
  assert.throws(() => BASE.with({ pathname: "/" }), /no part "pathname"/);
});

test("cuts a part and what follows it", () => {
  const uri = Uri.parse("coap://h/a/b?q#f");
  const cuts = ["fragment", "query", "lastSegment", "path"].map((part) => `${uri.cut(part)}`);
  assert.equal(cuts, ["coap://h/a/b?q", "coap://h/a/b", "coap://h/a/", "coap://h"]);
  assert.is(`${uri.cut("lastSegment").cut("lastSegment").cut("lastSegment")}`, "coap://h/");
  assert.throws(() => uri.cut("host"), /cannot cut at "host"/);
});

test("appends escaped segments and query items", () => {
  assert.is(`${Uri.parse("coap://h?q").appendSegments("a/b", 7, "%é?", "")}`, "coap://h/a%2Fb/7/%25%C3%A9%3F/?q");
  assert.is(`${Uri.parse("/a/").appendSegments(Uint8Array.of(255))}`, "/a/%FF");
  assert.is(`${Uri.parse("/#f").appendQuery("a=b", "c&d+#").appendQuery("e")}`, "/?a%3Db=c%26d%2B%23&e#f");
  assert.throws(() => BASE.appendSegments("a", ".."), /cannot be the name of a segment/);
  assert.throws(() => BASE.appendSegments(undefined), /undefined cannot be part of a URI/);
});

test("masks a password for display", () => {
  const masked = ["x://u:p:q@h:1/a:b@c", "x://u@h:1", "x://u:@h"].map((text) => Uri.parse(text).toMaskedString());
  assert.equal(masked, ["x://u:***@h:1/a:b@c", "x://u@h:1", "x://u:@h"]);
});

test.run();
