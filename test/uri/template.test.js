import { safe, UriTemplate } from "static-coap/uri/template";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { assertFault } from "./support.js";

const expand = (text, values) => new UriTemplate(text).expand(values);

test("expands every operator and modifier", () => {
  const values = { a: "x/y z", list: ["p", "", null], map: { k: "v", e: "", u: undefined } };
  assert.is(expand("é{a}", values), "%C3%A9x%2Fy%20z");
  assert.is(expand("{+a}{#a:2}", values), "x/y%20z#x/");
  assert.is(expand("n{.list*}{/list,map*}", values), "n.p./p,/k=v/e=");
  assert.is(expand("{;list*,map*}{?map,none}{&list*}", values), ";list=p;list;k=v;e?map=k,v,e,&list=p&list=");
});

test("takes numbers, booleans, bytes and maps", () => {
  const values = { a: 0, b: false, c: 2n, d: Uint8Array.of(0x2f, 255), e: new Map([["k&", 1.5]]) };
  assert.is(expand("{a,b,c,d}{?e*}", values), "0,false,2,%2F%FF?k%26=1.5");
});

test("a name that every object inherits has no value", () => {
  assert.is(expand("/a{?constructor,toString,__proto__}", {}), "/a");
});

test("a value is escaped unless it is marked safe", () => {
  assert.is(expand("/{a}", { a: "b/c?d%20" }), "/b%2Fc%3Fd%2520");
  assert.is(expand("/{a}", { a: safe("b/c?d%20 %") }), "/b/c?d%20%20%25");
  assert.is(expand("{/a*}", { a: [safe("b/c"), "d/e"] }), "/b/c/d%2Fe");
});

test("a value cannot climb the path unless it is trusted", () => {
  for (const [marked, a] of [
    ["/s/{▸a}/x", ".."],
    ["/s{/▸a*}", ["b", "."]],
    ["/.{▸a}?q", "."],
    ["/{▸a:2}", "..x"],
  ]) {
    assertFault((text) => expand(text, { a }), marked, "makes a segment");
  }
  assert.is(expand("/../{a}x/{b}/{+a}?/{a}", { a: "..", b: safe("..") }), "/../..x/../..?/..");
});

test("an empty value cannot turn a path into a host", () => {
  for (const marked of ["/{▸a}/{b}", "{/▸a,b}"]) {
    assertFault((text) => expand(text, { a: "", b: "other.example" }), marked, "would be a host");
  }
  assert.is(expand("{a}//{b}/{a}/", { a: "", b: "h" }), "//h//");
});

test("a prefix counts characters and splits no escape", () => {
  assert.is(expand("{a:2}", { a: "𝄞".repeat(30) }), "%F0%9D%84%9E%F0%9D%84%9E");
  assert.is(expand("{a:1}", { a: `x${"𝄞".repeat(30)}` }), "x");
  assert.is(expand("{+a:2}", { a: "%C3%A9%2Fx" }), "%C3%A9%2F");
});

test("points at the fault in a template", () => {
  for (const marked of [
    "/a▸{b",
    "/▸{a{b}}",
    "{a}b▸}",
    "/{▸}",
    "{a,▸}",
    "{▸!a}",
    "{a▸ b}",
    "{a.▸.b}",
    "{a:▸0}",
    "{a:▸1*}",
    "{a▸%2}",
    "{a}é▸ ",
    "{a}#▸%2",
    "▸<",
  ]) {
    assertFault((text) => new UriTemplate(text), marked);
  }
});

test("points at the variable whose value is bad", () => {
  for (const b of [Number.NaN, new Date(0), [[1]], { c: {} }, () => 1, "\ud800"]) {
    assertFault((text) => expand(text, { a: 1, b }), "/{a,▸b}");
  }
  assertFault((text) => expand(text, { a: [1] }), "{▸a:1}", "no prefix");
});

test("a template and its expansion have a limit", () => {
  assert.throws(() => new UriTemplate("a".repeat(65537)), /the most is 65536/);
  assertFault((text) => expand(text, { a: "x".repeat(33000) }), "{a}{▸a}", "over 65536");
});

test("has a label and names its variables", () => {
  const template = new UriTemplate("/{a}{?b*,a:3}");
  assert.equal([template.label, `${template}`, template.variables], ["/{a}{?b*,a:3}", "/{a}{?b*,a:3}", ["a", "b"]]);
  assert.is(new UriTemplate("/{a}", { label: "reading" }).label, "reading");
});

test("the redacted form hides values, keys and passwords, but for what is revealed", () => {
  const template = new UriTemplate("x://u:secret@h:{port}/{org}/{user:2}{?keys*,none}", { reveal: ["org"] });
  assert.is(template.redact({ port: 1, org: "a b", user: "..", keys: { k: 1 } }), "x://u:***@h:***/a%20b/***?keys=***");
  assert.throws(() => new UriTemplate("/{a}", { reveal: ["b"] }), /"b", which is no variable/);
});

test.run();
