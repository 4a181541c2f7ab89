import * as loops from "static-coap/bytes";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { exercise } from "../bytes/cases.js";
import { needs } from "../support/needs.js";
import { simulate, simulatorNeeds } from "../support/sim.js";

needs(test, ...simulatorNeeds())("the byte loops in C give what their TypeScript twins give", async () => {
  const app = await simulate("test/sim/apps/bytes/manifest.json");
  try {
    await app.line(/^done/);
    const expected = exercise(loops).map((line) => `case ${line}`);
    assert.equal(
      app.lines.filter((line) => line.startsWith("case ")),
      expected,
    );
    assert.ok(
      ["case true", "case false", ",true ", ",false "].every((part) => expected.some((line) => line.includes(part))),
    );
  } finally {
    await app.stop();
  }
});

test.run();
