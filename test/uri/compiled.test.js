import { Option, Status, utf8 } from "static-coap";
import { UriTemplate } from "static-coap/uri/template";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { assertFault, messageWith, optionsOf } from "./support.js";

const { UriHost, UriPath, UriQuery, ContentFormat } = Option;
const compile = (text, options) => new UriTemplate(text).compile(options);

/** The texts of the options that a target writes, or undefined if it refuses and writes none. */
function written(target) {
  const message = messageWith();
  target.writeTo(message);
  if (message.status === Status.Ok) return optionsOf(message).map(([, text]) => text);
  assert.equal([message.status, optionsOf(message)], [Status.Invalid, []]);
  return undefined;
}

test("writes /sensors/{id} with each new number", () => {
  const target = compile("/sensors/{id}");
  for (const id of [0, 7, -12, 2 ** 53 - 1]) {
    assert.ok(target.set("id", id));
    assert.equal(written(target), ["sensors", `${id}`]);
  }
});

test("writes among the options and the payload that are already there", () => {
  const target = compile("coap://Host/é%2F/t-{a}.{b}{/a}/?x=/?{b}{&a}");
  target.set("a", 1);
  target.set("b", utf8("/&%41"));
  const message = messageWith([[ContentFormat, 65]]).text("body");
  target.writeTo(message);
  assert.equal(optionsOf(message), [
    [UriHost, "host"],
    ...["é/", "t-1./&%41", "1", ""].map((text) => [UriPath, text]),
    [ContentFormat, "A"],
    [UriQuery, "x=/?/&%41"],
    [UriQuery, "a=1"],
  ]);
  assert.is(message.payloadText(), "body");
});

test("keeps its own copy of a range of bytes", () => {
  const target = compile("/{a}");
  const bytes = utf8("hello");
  target.set("a", bytes, 1, 3);
  bytes.fill(0);
  assert.equal(written(target), ["el"]);
});

test("leaves out a query variable with no value, but needs all others", () => {
  const target = compile("/s{/id}{?a,b}&c");
  assert.is(written(target), undefined);
  target.set("id", 1);
  target.set("b", 2);
  assert.equal(written(target), ["s", "1", "b=2", "c"]);
  assert.ok(target.clear("b"));
  assert.equal(written(target), ["s", "1", "c"]);
  assert.equal([target.set("z", 1), target.clear("z")], [false, false]);
});

test("the root has no Uri-Path", () => {
  assert.equal(
    [written(compile("/")), written(compile("coap://[::1]?a")), written(compile("coap://h"))],
    [[], ["a"], ["h"]],
  );
});

test("after a bad value it writes nothing, and not the value before", () => {
  for (const text of ["/s/{a}", "/s{?a}"]) {
    const target = compile(text);
    for (const bad of [utf8("."), utf8(".."), new Uint8Array(256), 1.5, Number.NaN, 2 ** 53, "text", undefined]) {
      assert.ok(target.set("a", 1));
      assert.is(target.set("a", bad), false);
      assert.is(written(target), undefined);
    }
    assert.is(target.set("a", utf8("abc"), 2, 4), false);
    assert.ok(target.set("a", utf8("...")));
    assert.is(written(target).length, 2);
  }
});

test("refuses an option that its parts together make a dot segment or too long", () => {
  const target = compile("/.{a}");
  for (const [length, fits] of [
    [0, false],
    [254, true],
    [255, false],
  ]) {
    assert.ok(target.set("a", new Uint8Array(length)));
    assert.is(written(target) !== undefined, fits);
  }
});

test("maxValueLength bounds each value", () => {
  const target = compile("/{a}", { maxValueLength: 3 });
  assert.equal([target.set("a", 999), target.set("a", 1000)], [true, false]);
  assert.throws(() => compile("/{a}", { maxValueLength: 256 }), /maxValueLength is 256/);
});

test("a message that is too small says so", () => {
  const message = messageWith([], 8);
  compile("/sensors").writeTo(message);
  assert.is(message.status, Status.OutOfMemory);
});

test("points at what does not compile", () => {
  for (const marked of [
    "▸",
    "▸a/{b}",
    "▸{a}/b",
    "▸{?a}",
    "▸//h/a",
    "coap://▸{h}/",
    "coap://h▸{a}",
    "▸http://h/{a}",
    "/▸{+a}",
    "/▸{a,b}",
    "/{▸a*}",
    "/{▸a:1}",
    "/▸{&a}",
    "/?▸{/a}",
    "/{?a}▸b",
    "/a▸#f",
    "/a/▸%2e./{b}",
    `/{a}/▸${"é".repeat(128)}`,
  ]) {
    assertFault(compile, marked);
  }
});

test.run();
