// The CORE and LINK cases of the ETSI CoAP#4 plugtest, with us as the client.
import { Code, Format, Option } from "static-coap";
import { parseLinks } from "static-coap/link";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { heads, inLab } from "./client-lab.js";

const td = (name, body) => test(`TD_COAP_${name}`, inLab(body));
const writing = (method, payload = "some text", more = {}) => ({ method, payload, format: Format.Text, ...more });

/** One request and its immediate response, which must be what the client shows. */
function exchange(lab, target, description, code) {
  const { method = Code.Get, confirmable = true, payload = "", format } = description;
  const { wire, response, outcome } = lab.ask(target, description);
  const [request, reply] = wire;
  const types = confirmable ? ["CON", "ACK"] : ["NON", "NON"];
  assert.equal(heads(wire), [`client ${types[0]} 0.0${method}`, `server ${types[1]} ${code}`]);
  assert.equal(request.texts("Uri-Path"), target.split("?")[0].split("/").slice(1));
  assert.equal([String(request.payload), request.uint("Content-Format")], [payload, format]);
  assert.equal(reply.token, request.token);
  if (confirmable) assert.is(reply.messageId, request.messageId);
  assert.equal(response.bytes, reply.bytes);
  assert.is(outcome, code.startsWith("2") ? "Success" : "ErrorResponse");
  return { request, response };
}

function content(lab, target, description = {}) {
  const { request, response } = exchange(lab, target, description, "2.05");
  assert.ok(response.body.length > 0 && response.uint("Content-Format") >= 0);
  return { request, response };
}

function separate(lab) {
  const { wire, response } = lab.ask("/separate");
  assert.equal(heads(wire), ["client CON 0.01", "server ACK 0.00", "server CON 2.05", "client ACK 0.00"]);
  assert.equal([wire[1].messageId, wire[3].messageId], [wire[0].messageId, wire[2].messageId]);
  assert.equal([response.token, response.body], [wire[0].token, "This took a while"]);
  return wire[0];
}

/** Asks while the first datagram with this head is lost, and returns the heads of all. */
function losing(lab, target, head) {
  let lost = false;
  lab.drops = (datagram) => {
    if (lost || datagram.head !== head) return false;
    lost = true;
    return true;
  };
  const { wire, response } = lab.ask(target);
  lab.network.run(10_000);
  wire.push(...lab.take());
  assert.is(response.code, "2.05");
  for (const datagram of wire) if (datagram.code === "0.01") assert.equal(datagram.bytes, wire[0].bytes);
  return heads(wire);
}

for (const [first, confirmable, mode] of [
  [1, true, "CON"],
  [5, false, "NON"],
]) {
  td(`CORE_0${first}: GET (${mode})`, (lab) => content(lab, "/test", { confirmable }));
  td(`CORE_0${first + 1}: DELETE (${mode})`, (lab) =>
    exchange(lab, "/test", { method: Code.Delete, confirmable }, "2.02"),
  );
  td(`CORE_0${first + 2}: PUT (${mode})`, (lab) =>
    exchange(lab, "/test", writing(Code.Put, "x", { confirmable }), "2.04"),
  );
  td(`CORE_0${first + 3}: POST (${mode})`, (lab) =>
    exchange(lab, "/test", writing(Code.Post, "x", { confirmable }), "2.01"),
  );
}

td("CORE_09: GET with a separate response", separate);
td("CORE_10: GET with a token", (lab) => assert.is(content(lab, "/test").request.token.length, 8));
td("CORE_11: GET with a token and a separate response", (lab) => assert.is(separate(lab).token.length, 8));

td("CORE_12: GET with an empty token", (lab) => {
  const { request } = content(lab, "/test", { writeOptions: (message) => message.token(new Uint8Array(0)) });
  assert.is(request.token.length, 0);
});

td("CORE_13: GET with several Uri-Path options", (lab) => content(lab, "/seg1/seg2/seg3"));

td("CORE_14: GET with several Uri-Query options", (lab) => {
  const { request } = content(lab, "/query?first=1&second=2&third=3");
  assert.equal(request.texts("Uri-Query"), ["first=1", "second=2", "third=3"]);
});

td("CORE_15: GET with a piggybacked response, under loss", (lab) => {
  const [get, reply] = ["client CON 0.01", "server ACK 2.05"];
  assert.equal(losing(lab, "/test", get), [get, get, reply]);
  assert.equal(losing(lab, "/test", reply), [get, reply, get, reply]);
});

td("CORE_16: GET with a separate response, under loss", (lab) => {
  const [get, wait, reply, ack] = ["client CON 0.01", "server ACK 0.00", "server CON 2.05", "client ACK 0.00"];
  assert.equal(losing(lab, "/separate", get), [get, get, wait, reply, ack]);
  assert.equal(losing(lab, "/separate", wait), [get, wait, reply, ack]);
  assert.equal(losing(lab, "/separate", reply), [get, wait, reply, reply, ack]);
  assert.equal(losing(lab, "/separate", ack), [get, wait, reply, ack, reply, ack]);
});

td("CORE_17: GET with a separate response (NON)", (lab) => content(lab, "/separate", { confirmable: false }));

td("CORE_18: POST answered with Location-Path options", (lab) => {
  const { response } = exchange(lab, "/test", writing(Code.Post), "2.01");
  assert.equal(response.texts("Location-Path"), ["location1", "location2", "location3"]);
});

td("CORE_19: POST answered with Location-Query options", (lab) => {
  const { response } = exchange(lab, "/location-query", writing(Code.Post), "2.01");
  assert.equal(response.texts("Location-Query"), ["first=1", "second=2"]);
});

td("CORE_20: GET with Accept", (lab) => {
  for (const accept of [Format.Text, Format.Xml]) {
    const { request, response } = content(lab, "/multi-format", { accept });
    assert.equal([request.uint("Accept"), response.uint("Content-Format")], [accept, accept]);
  }
});

td("CORE_21: GET with ETag", (lab) => {
  const { request, response } = content(lab, "/validate");
  const [etag] = response.all("ETag");
  assert.equal(request.all("ETag"), []);
  const validate = { options: [[Option.ETag, etag]] };
  const valid = exchange(lab, "/validate", validate, "2.03");
  assert.equal([valid.request.all("ETag"), valid.response.all("ETag"), valid.response.body], [[etag], [etag], ""]);
  exchange(lab, "/validate", writing(Code.Put, "other"), "2.04");
  const fresh = content(lab, "/validate", validate).response;
  assert.is(fresh.body, "other");
  assert.not.equal(fresh.all("ETag"), [etag]);
});

td("CORE_22: PUT with If-Match", (lab) => {
  const current = () => content(lab, "/validate").response.all("ETag")[0];
  const putIf = (etag, code) => {
    const { request } = exchange(
      lab,
      "/validate",
      writing(Code.Put, code, { options: [[Option.IfMatch, etag]] }),
      code,
    );
    assert.equal(request.all("If-Match"), [etag]);
  };
  putIf(current(), "2.04");
  const second = current();
  exchange(lab, "/validate", writing(Code.Put, "by another"), "2.04");
  putIf(second, "4.12");
});

td("CORE_23: PUT with If-None-Match", (lab) => {
  for (const code of ["2.01", "4.12"]) {
    const { request } = exchange(lab, "/create1", writing(Code.Put, "x", { options: [[Option.IfNoneMatch]] }), code);
    assert.equal(request.texts("If-None-Match"), [""]);
  }
});

td("CORE_31: ping", (lab) => {
  const { wire, outcome } = lab.ask("/", { ping: true });
  assert.equal(heads(wire), ["client CON 0.00", "server RST 0.00"]);
  assert.equal([wire[0].bytes.length, wire[1].messageId, outcome], [4, wire[0].messageId, "Success"]);
});

function links(lab, target) {
  const { wire, response } = lab.ask(target);
  const [resource, query] = target.split("?");
  assert.equal([wire[0].code, `/${wire[0].texts("Uri-Path").join("/")}`], ["0.01", resource]);
  assert.equal(wire[0].texts("Uri-Query"), query ? [query] : []);
  assert.equal([response.code, response.uint("Content-Format")], ["2.05", 40]);
  return parseLinks(response.body);
}

const hrefs = (list) => list.map(({ href }) => href);
const discover = (lab, query) => hrefs(links(lab, `/.well-known/core?${query}`));

td("LINK_01: discovery", (lab) => {
  const found = hrefs(links(lab, "/.well-known/core"));
  for (const href of ["/test", "/large", "/obs", "/link1", "/path"]) assert.ok(found.includes(href), href);
});

td("LINK_02: filter by type", (lab) => assert.equal(discover(lab, "rt=Type1"), ["/link1", "/link3"]));

td("LINK_03: filter by an empty prefix", (lab) => {
  const typed = links(lab, "/.well-known/core").filter(({ attributes }) => "rt" in attributes);
  assert.equal(discover(lab, "rt=*"), hrefs(typed));
  assert.ok(typed.length > 4 && !hrefs(typed).includes("/test"));
});

td("LINK_04: filter among several types", (lab) => assert.equal(discover(lab, "rt=Type2"), ["/link1", "/link2"]));
td("LINK_05: filter by a prefix of if", (lab) => assert.equal(discover(lab, "if=If*"), ["/link1", "/link2"]));
td("LINK_06: filter by sz", (lab) => assert.equal(discover(lab, "sz=*"), ["/large"]));
td("LINK_07: filter by href", (lab) => assert.equal(discover(lab, "href=/link1"), ["/link1"]));

td("LINK_08: filter by a prefix of href", (lab) => {
  assert.equal(discover(lab, "href=/link*"), ["/link1", "/link2", "/link3", "/link4"]);
});

td("LINK_09: links in a hierarchy", (lab) => {
  const folder = links(lab, "/.well-known/core").find(({ attributes }) => attributes.ct === "40");
  const [first] = links(lab, folder.href);
  assert.equal([folder.href, content(lab, first.href).response.body], ["/path", "/path/sub1"]);
});

test.run();
