import fc from "fast-check";
import { utf8 } from "static-coap";
import { formatLinks, LinkReader, parseLinks } from "static-coap/link";
import { test } from "uvu";
import * as assert from "uvu/assert";

fc.configureGlobal({ seed: 6690, numRuns: 2000 });
const madeOf = (...units) => fc.string({ unit: fc.constantFrom(...units), maxLength: 14 });
const text = fc.oneof(madeOf(...'<>,;="\\ *\n\0aé'), fc.string({ unit: "binary" }));

test("any text comes back from a link as it went in", () => {
  const property = fc.property(fc.array(fc.tuple(text, text, text), { maxLength: 4 }), (rows) => {
    const links = rows.map(([href, title, rt]) => ({ href: href.replaceAll("%", ""), attributes: { title, rt } }));
    const parsed = parseLinks(formatLinks(links));
    assert.equal(
      parsed.map((link) => ({ ...link, href: decodeURIComponent(link.href) })),
      links,
    );
  });
  fc.assert(property);
});

test("accepts just what the grammar of RFC 6690 §2 does, and writes it back with the same meaning", () => {
  const link = String.raw`<[^<>]*>(;a+\*?(=([^,;"\\]+|"([^"\\]|\\.)*"))?)*`;
  const grammar = new RegExp(`^(${link}(,${link})*)?$`);
  const seen = { good: 0, bad: 0 };
  const tail = madeOf(...'<>,;="\\a', ";a", ";a=a", ';a="', '"', ",<a>", ",<a>");
  const property = fc.property(tail, (rest) => {
    const document = `<a>${rest}`;
    const isGood = grammar.test(document);
    seen[isGood ? "good" : "bad"]++;
    if (!isGood) return assert.throws(() => parseLinks(document), /malformed/);
    const attributes = (links) => links.map((each) => each.attributes);
    assert.equal(attributes(parseLinks(formatLinks(parseLinks(document)))), attributes(parseLinks(document)));
  });
  fc.assert(property, { numRuns: 20_000 });
  assert.ok(seen.good > 1000 && seen.bad > 1000, JSON.stringify(seen));
});

test("reading and filtering look at each byte a bounded number of times", () => {
  const filter = utf8("rt=aaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaab");
  const shapes = [
    ["<a>", ";a", ""],
    ["<a>", ",<a>", ""],
    ['<a>;rt="', "aaaa ", '"'],
    ['<a>;rt="', '\\"', ""],
    ["<a>", " ", ";a"],
    ["<", ",", ""],
  ];
  for (const [head, unit, tail] of shapes) {
    const bytes = utf8(head + unit.repeat(5000) + tail);
    let reads = 0;
    const counted = new Proxy(bytes, {
      get(target, key) {
        reads++;
        return target[key];
      },
    });
    const reader = new LinkReader().open(counted);
    while (reader.nextLink()) assert.not(reader.matchesFilter(filter));
    assert.ok(reads >= bytes.length / 2 && reads < 16 * bytes.length, `${reads} reads of ${bytes.length} bytes`);
  }
});

test.run();
