import { Message, path, readText, Status } from "static-coap";
import { encodeLink, formatLinks, LinkWriter } from "static-coap/link";
import { test } from "uvu";
import * as assert from "uvu/assert";

const encoded = (target, attributes) => readText(encodeLink(target, attributes));

const LINKS = [
  encodeLink("/sensors", { ct: 40, title: "Sensor Index" }),
  encodeLink("/sensors/temp", { rt: "temperature-c", if: "sensor" }),
  encodeLink("/sensors/light", { rt: ["light-lux", "core.sen-light"], if: "sensor" }),
  encodeLink("/firmware/v2.1", { rt: "firmware", sz: 262144 }),
];
/** From RFC 6690 §5. */
const EXPECTED = [
  '</sensors>;ct=40;title="Sensor Index"',
  '</sensors/temp>;rt="temperature-c";if="sensor"',
  '</sensors/light>;rt="light-lux core.sen-light";if="sensor"',
  '</firmware/v2.1>;rt="firmware";sz=262144',
];
const writer = new LinkWriter();

function write(message, request) {
  writer.begin(message, request);
  for (const link of LINKS) writer.add(link);
  return message;
}

test("writes the examples of RFC 6690 §5", () => {
  assert.is(write(new Message(new Uint8Array(300))).payloadText(), EXPECTED.join(","));
  assert.is(writer.count, 4);
});

test("the slices of a list join up to the list", () => {
  const whole = EXPECTED.join(",");
  for (let offset = 0; offset < whole.length; offset += 16) {
    const message = write(new Message(new Uint8Array(21)).slice({ offset, size: 16 }));
    assert.is(message.payloadText(), whole.slice(offset, offset + 16));
    assert.equal([message.status, message.bodyLength], [Status.Ok, whole.length]);
  }
});

test("a query leaves out links, and their commas", () => {
  const answer = (query) => write(new Message(new Uint8Array(300)), path(query)).payloadText();
  assert.is(answer("/?if=sensor"), `${EXPECTED[1]},${EXPECTED[2]}`);
  assert.is(answer("/"), EXPECTED.join(","));
  assert.is(answer("/?rt=none"), "");
  assert.is(writer.count, 0);
});

test("a list that does not fit shows in the message's status", () => {
  assert.is(write(new Message(new Uint8Array(64))).status, Status.OutOfMemory);
});

test("text in a value cannot add an attribute or a link", () => {
  assert.is(encoded("/a", { title: 'x";obs,</b>\\' }), String.raw`</a>;title="x\";obs,</b>\\"`);
  assert.is(encoded("/a", { title: "\0\n\x7fé" }), '</a>;title="\\\0\\\n\\\x7fé"');
  assert.is(encoded("/a", { rt: ['x"', "y"] }), String.raw`</a>;rt="x\" y"`);
});

test("a target or an anchor is escaped once", () => {
  assert.is(encoded('/a>,</b "é"'), "</a%3E,%3C/b%20%22%C3%A9%22>");
  assert.is(encoded("/a%20b/100%/%2"), "</a%20b/100%25/%252>");
  assert.is(encoded("coap://[::1]:1/a;b?c=d&e#f"), "<coap://[::1]:1/a;b?c=d&e#f>");
  assert.is(encoded("/a", { anchor: '/b "' }), '</a>;anchor="/b%20%22"');
});

test("each kind of value has the form that the grammar asks for", () => {
  assert.is(encoded("/a", { obs: true, no: false, none: undefined, rt: [], if: "" }), '</a>;obs;if=""');
  assert.is(encoded("/a", { ct: [0, 41], title: 7, sz: "12" }), '</a>;ct="0 41";title="7";sz=12');
  assert.is(encoded("/a", { ct: [0], hreflang: ["de", "fr"] }), "</a>;ct=0;hreflang=de;hreflang=fr");
  assert.is(encoded("/a", { "title*": "UTF-8''%c2%a3" }), "</a>;title*=UTF-8''%c2%a3");
});

test("a name holds only what RFC 5987 allows", () => {
  const allowed = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789!#$&+-.^_`|~";
  for (let code = 0; code < 256; code++) {
    const name = `a${String.fromCharCode(code)}b`;
    if (allowed.includes(name[1])) assert.is(encoded("/", { [name]: true }), `</>;${name}`);
    else assert.throws(() => encodeLink("/", { [name]: true }), /must be made of letters/);
  }
  assert.throws(() => encodeLink("/", { "": 1 }), /must be made of letters/);
  assert.throws(() => encodeLink("/", { href: "/b" }), /href is reserved/);
});

test("a value that has no safe form is refused, by name", () => {
  for (const x of [Number.NaN, null, {}, [["a"]]])
    assert.throws(() => encodeLink("/", { x }), /attribute x is .*; give a string/);
  for (const sz of [-1, 1.5, "", "1;obs"]) assert.throws(() => encodeLink("/", { sz }), /sz is .*whole number/);
  assert.throws(() => encodeLink("/", { "title*": "a,</b>" }), /title\* is .*cannot be quoted/);
  assert.throws(() => encodeLink("/", { rt: ["a", true] }), /rt has true in its list/);
  assert.throws(() => encodeLink(undefined), /link target is undefined/);
  assert.throws(() => encodeLink("/", 'rt="x"'), /link attributes must be an object/);
});

test("formatLinks() writes plain objects", () => {
  assert.is(formatLinks([{ href: "/a" }, { href: "/b", attributes: { obs: true } }]), "</a>,</b>;obs");
  assert.is(formatLinks([]), "");
});

test.run();
