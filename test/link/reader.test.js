import { EncodedMessage, path, readText, utf8 } from "static-coap";
import { LinkReader, parseLinks } from "static-coap/link";
import { test } from "uvu";
import * as assert from "uvu/assert";

const reader = new LinkReader();

/** RFC 6690 §5, with the line breaks that it is printed with. */
const SENSORS = `</sensors>;ct=40;title="Sensor Index",
   </sensors/temp>;rt="temperature-c";if="sensor",
   </sensors/light>;rt="light-lux core.sen-light";if="sensor",
   <http://www.example.com/sensors/t123>;anchor="/sensors/temp"
   ;rel="describedby",
   </t>;anchor="/sensors/temp";rel="alternate"`;

function targets(document, keep = () => true) {
  const found = [];
  for (reader.open(utf8(document)); reader.nextLink(); ) if (keep()) found.push(reader.targetText());
  return found;
}

const filtered = (document, filter) => targets(document, () => reader.matchesFilter(utf8(filter)));

function first(document) {
  assert.ok(reader.open(utf8(document)).nextLink());
  return reader;
}

test("reads the example of RFC 6690 §5", () => {
  assert.equal(parseLinks(SENSORS), [
    { href: "/sensors", attributes: { ct: "40", title: "Sensor Index" } },
    { href: "/sensors/temp", attributes: { rt: "temperature-c", if: "sensor" } },
    { href: "/sensors/light", attributes: { rt: "light-lux core.sen-light", if: "sensor" } },
    { href: "http://www.example.com/sensors/t123", attributes: { anchor: "/sensors/temp", rel: "describedby" } },
    { href: "/t", attributes: { anchor: "/sensors/temp", rel: "alternate" } },
  ]);
});

test("an empty document has no links and no error", () => {
  assert.equal(parseLinks(""), []);
  assert.equal(parseLinks(" \r\n"), []);
  assert.not(new LinkReader().nextLink());
});

test("commas, semicolons and escaped quotes inside a value or a target are text", () => {
  assert.equal(parseLinks(String.raw`</a,b;c="d">;title="x\",</evil>;y=\"\\";z=a<b>=c,</e>`), [
    { href: '/a,b;c="d"', attributes: { title: 'x",</evil>;y="\\', z: "a<b>=c" } },
    { href: "/e", attributes: {} },
  ]);
});

test("tells no value from an empty one, keeps repeats, and folds the case of names", () => {
  assert.equal(parseLinks(`<>;obs;TITLE="";hreflang=de;hreflang=fr;title*=UTF-8''%c2%a3;u="é"`), [
    { href: "", attributes: { obs: true, title: "", hreflang: ["de", "fr"], "title*": "UTF-8''%c2%a3", u: "é" } },
  ]);
});

test("an attribute named __proto__ or constructor is only an attribute", () => {
  const [{ attributes }] = parseLinks("</a>;__proto__=x;__proto__=y;constructor=z");
  assert.is(Object.getPrototypeOf(attributes), Object.prototype);
  assert.equal(Object.entries(attributes), [
    ["__proto__", ["x", "y"]],
    ["constructor", "z"],
  ]);
});

for (const [document, errorAt, whole] of [
  ["/a", 0, 0],
  ["</a", 3, 0],
  ["</a,</b>", 4, 0],
  ["</a\n>", 3, 0],
  ["</a>x", 4, 0],
  ["</a></b>", 4, 0],
  ["</a>;", 5, 0],
  ["</a>;;b", 5, 0],
  ["</a>;=b", 5, 0],
  ["</a>;*=b", 5, 0],
  ["</a>;b=", 7, 0],
  ["</a>;b=,</c>", 7, 0],
  ['</a>;b=c"d"', 8, 0],
  ['</a>;b="c', 9, 0],
  ['</a>;b="c\\"', 11, 0],
  ['</a>;b="c\\', 10, 0],
  ['</a>;b="c"d', 10, 0],
  [",</a>", 0, 0],
  ["</a>,", 5, 1],
  ["</a>,,</b>", 5, 1],
  ["</a>,</b>;c d", 12, 1],
]) {
  test(`${JSON.stringify(document)} is malformed at byte ${errorAt}`, () => {
    assert.is(targets(document).length, whole);
    assert.not(reader.nextLink());
    assert.not(reader.nextAttribute());
    assert.is(reader.errorAt, errorAt);
    assert.throws(
      () => parseLinks(document),
      (error) =>
        error instanceof SyntaxError && error.message.startsWith(`link ${whole + 1} is malformed at byte ${errorAt}:`),
    );
  });
}

test("parseLinks() refuses what is not a document", () => {
  assert.throws(() => parseLinks(undefined), /must be a string or a Uint8Array/);
});

test("stays within the range that it is given", () => {
  const bytes = utf8('x</a>;b="c";d');
  assert.ok(reader.open(bytes, 1, 11).nextLink());
  assert.not(reader.findAttribute(utf8("d")));
  assert.not(reader.open(bytes, 1, 10).nextLink());
  assert.is(reader.errorAt, 10);
  assert.not(reader.open(bytes, 1, 99).nextLink());
  assert.is(reader.errorAt, 0);
});

test("reads a message's payload where it lies", () => {
  const message = new EncodedMessage(Uint8Array.of(0x60, 0x45, 0, 1, 0xc1, 40, 0xff, ...utf8("</a>")));
  assert.ok(message.parse());
  assert.ok(reader.openPayload(message).nextLink());
  assert.equal([reader.targetStart, reader.targetEnd], [8, 10]);
  assert.ok(reader.targetEquals(utf8("/a")));
  assert.not(reader.targetEquals(utf8("/")));
});

test("finds attributes in any order, and only in the current link", () => {
  first('</a>;sz=262144;rt="x y";big=99999999999999999999,</b>;obs');
  assert.ok(reader.findAttribute(utf8("rt")) && reader.valueMatches(utf8("y")));
  assert.not(reader.valueMatches(utf8("x y")));
  assert.ok(reader.findAttribute(utf8("sz")));
  assert.is(reader.valueInteger(), 262144);
  assert.ok(reader.findAttribute(utf8("big")) && Number.isNaN(reader.valueInteger()));
  assert.not(reader.findAttribute(utf8("obs")));
  assert.ok(reader.nextLink() && reader.findAttribute(utf8("obs")));
  assert.not(reader.hasValue);
});

test("copies a value without its escapes, or nothing if it does not fit", () => {
  first(String.raw`</a>;t="a\"b"`).nextAttribute();
  const target = utf8("....");
  assert.is(reader.copyValue(target, 2), -1);
  assert.is(readText(target), "....");
  assert.is(reader.copyValue(target, 1), 3);
  assert.is(readText(target), '.a"b');
});

test("filters as the examples of RFC 6690 §4.1 and §5 do", () => {
  const document = "</foo>;foo=bar,</food>;foo=barley,</f>;foo,</g>;food=bar";
  assert.equal(filtered(document, "href=/foo"), ["/foo"]);
  assert.equal(filtered(document, "href=/foo*"), ["/foo", "/food"]);
  assert.equal(filtered(document, "foo=bar"), ["/foo"]);
  assert.equal(filtered(document, "foo=bar*"), ["/foo", "/food"]);
  assert.equal(filtered(document, "foo=*"), ["/foo", "/food", "/f"]);
  assert.equal(filtered(SENSORS, "rt=light-lux"), ["/sensors/light"]);
  assert.equal(filtered(SENSORS, "anchor=/sensors/temp"), ["http://www.example.com/sensors/t123", "/t"]);
});

test("each item of rt, if, rel, rev and ct is matched alone, and a title whole", () => {
  for (const name of ["rt", "if", "rel", "rev", "ct"]) {
    const document = `</a>;${name}="10  20 30",</b>;${name}=""`;
    for (const value of ["10", "20", "30", "2*"]) assert.equal(filtered(document, `${name}=${value}`), ["/a"]);
    for (const value of ["0", "2", "20 30", "20 *"]) assert.equal(filtered(document, `${name}=${value}`), []);
    assert.equal(filtered(document, `${name}=*`), ["/a", "/b"]);
    assert.equal(filtered(document, `${name}=`), ["/b"]);
  }
  assert.equal(filtered(SENSORS, "title=Index"), []);
  assert.equal(filtered(SENSORS, "title=Sensor Index"), ["/sensors"]);
});

test("a filter compares text, not its escapes, and a star is special only at its end", () => {
  assert.equal(filtered(String.raw`</a>;t="x\"y=z"`, 't=x"y=z'), ["/a"]);
  assert.equal(filtered("</a%20b%c3%A9>", "href=/a bé"), ["/a%20b%c3%A9"]);
  assert.equal(filtered("</a%20b>", "href=/a%20b"), ["/a%20b"]);
  assert.equal(filtered("</a>;t=x*y,</b>;t=xzy", "t=x*y"), ["/a"]);
  assert.equal(filtered("</a>;t=X", "t=x"), []);
});

test("a name alone asks for the attribute, and a repeated attribute matches by any value", () => {
  assert.equal(filtered("</a>;obs,</b>,</c>;obs=1", "obs"), ["/a", "/c"]);
  assert.equal(filtered("</a>;x=1;x=2", "x=2"), ["/a"]);
  assert.equal(filtered("</a>;x=1", "=1"), []);
  assert.equal(filtered("</a>", ""), ["/a"]);
});

test("a link must pass every query of a request", () => {
  const matching = (query) => targets(SENSORS, () => reader.matchesQuery(path(`/.well-known/core${query}`)));
  assert.is(matching("").length, 5);
  assert.equal(matching("?if=sensor&rt=temp*"), ["/sensors/temp"]);
  assert.equal(matching("?if=sensor&ct=40"), []);
});

test("an error shows a peer's control characters as their codes", () => {
  assert.throws(
    () => parseLinks('\x1b"a'),
    (error) => error.message.endsWith('did not expect "\\x1B\\"a"'),
  );
});

test.run();
