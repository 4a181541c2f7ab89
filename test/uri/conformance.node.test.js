// The public test suite of RFC 6570, from the repository uri-templates/uritemplate-test.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { UriError } from "static-coap/uri";
import { UriTemplate } from "static-coap/uri/template";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { needs, shared, sharedFolder } from "../support/needs.js";
import { runOnXS } from "../xs/harness.js";

const FOLDER = "conformance/uritemplate";
const FILES = ["spec-examples", "spec-examples-by-section", "extended-tests", "negative-tests"];
const withSuite = needs(test, shared(FOLDER));

function cases() {
  const groups = FILES.flatMap((name) =>
    Object.values(JSON.parse(readFileSync(join(sharedFolder, FOLDER, `${name}.json`)))),
  );
  return groups.flatMap(({ variables, testcases }) =>
    testcases.map(([text, expected]) => ({ text, variables, expected })),
  );
}

/** The expansion, or false for a refusal, as the suite has it. */
function outcome({ text, variables }) {
  try {
    return new UriTemplate(text).expand(variables);
  } catch (error) {
    if (error instanceof UriError) return false;
    throw error;
  }
}

function assertAllPass(outcomes) {
  assert.is(outcomes.length, 270);
  assert.equal(
    cases().filter(({ expected }, index) => ![expected].flat().includes(outcomes[index])),
    [],
  );
}

withSuite("all 270 cases pass", () => assertAllPass(cases().map(outcome)));

withSuite("all 270 cases pass on XS", async () => {
  const lines = await runOnXS(`
    import { UriError } from "static-coap/uri";
    import { UriTemplate } from "static-coap/uri/template";
    print(JSON.stringify(${JSON.stringify(cases())}.map(${outcome})));`);
  assertAllPass(JSON.parse(lines[0]));
});

test.run();
