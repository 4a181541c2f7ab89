// The LINK cases of the ETSI CoAP#4 plugtest, with the plugtest server under test.
import { test } from "uvu";
import * as assert from "uvu/assert";
import { against } from "./tester.js";

const etsi = (name, body) => test(`TD_COAP_${name}`, against(body));
const LINK = /<[^>]*>(?:;[\w*-]+(?:=(?:"(?:[^"\\]|\\.)*"|[^",;]+))?)*/g;

/** The links of a resource, each as its text. */
function links(tester, target) {
  const reply = tester.download(target);
  assert.is(reply.uint("Content-Format"), 40);
  const found = reply.body.toString().match(LINK) ?? [];
  assert.is(found.join(","), reply.body.toString());
  return found;
}

const discover = (tester, query) => links(tester, `/.well-known/core${query ? `?${query}` : ""}`);
const targets = (found) => found.map((link) => link.slice(1, link.indexOf(">")));

/** A filter must keep, whole, just the links that match `pattern`. Returns their targets. */
function filtered(tester, query, pattern) {
  const all = discover(tester);
  const expected = all.filter((link) => pattern.test(link));
  assert.ok(expected.length > 0 && expected.length < all.length);
  assert.equal(discover(tester, query), expected);
  return targets(expected);
}

function assertOffers(tester, ...attributes) {
  const all = discover(tester).join(",");
  for (const attribute of attributes) assert.match(all, `;${attribute}`);
}

etsi("LINK_01: /.well-known/core", (tester) => {
  const found = targets(discover(tester));
  const expected = `/test /seg1/seg2/seg3 /query /separate /location-query /multi-format /validate /counter /large
    /large-update /large-create /large-post /obs /obs-non /obs-large /obs-pumping /link1 /link2 /link3 /link4 /path`;
  assert.equal(found.toSorted(), expected.split(/\s+/).sort());
  for (const target of found.filter((each) => each !== "/separate")) {
    assert.match(tester.request("GET", target).code, /^(2\.05|4\.05)$/, target);
  }
});

etsi("LINK_02: a filter by type", (tester) => {
  assert.equal(filtered(tester, "rt=Type1", /;rt="[^"]*\bType1\b/), ["/link1", "/link3"]);
});

etsi("LINK_03: an empty prefix", (tester) => {
  assert.ok(filtered(tester, "rt=*", /;rt=/).includes("/link4"));
});

etsi("LINK_04: several types in one attribute", (tester) => {
  assertOffers(tester, 'rt="Type1 Type2"', 'rt="Type2 Type3"', 'rt="Type1 Type3"', 'rt=""');
  assert.equal(filtered(tester, "rt=Type2", /;rt="(Type1 Type2|Type2 Type3)"/), ["/link1", "/link2"]);
});

etsi("LINK_05: a prefix of an interface", (tester) => {
  assertOffers(tester, 'if="If1"', 'if="If2"', 'if="foo"');
  assert.equal(filtered(tester, "if=If*", /;if="If[12]"/), ["/link1", "/link2"]);
});

etsi("LINK_06: links with a size", (tester) => {
  assert.equal(filtered(tester, "sz=*", /;sz=\d+/), ["/large"]);
  assert.match(discover(tester, "sz=*")[0], new RegExp(`;sz=${tester.download("/large").body.length}(;|$)`));
});

etsi("LINK_07: a whole target", (tester) => {
  assert.equal(filtered(tester, "href=/link1", /^<\/link1>/), ["/link1"]);
});

etsi("LINK_08: a prefix of a target", (tester) => {
  assert.equal(filtered(tester, "href=/link*", /^<\/link/), ["/link1", "/link2", "/link3", "/link4"]);
});

etsi("LINK_09: links in a hierarchy", (tester) => {
  assert.ok(discover(tester).some((link) => /^<\/path>.*;ct=40(;|$)/.test(link)));
  const below = targets(links(tester, "/path"));
  assert.equal(below, ["/path/sub1", "/path/sub2", "/path/sub3"]);
  for (const target of below) assert.match(tester.download(target).text, target);
});

test.run();
