import * as assert from "uvu/assert";

export function assertWithin(bytes, budget) {
  assert.ok(bytes > 0, `it measured ${bytes} bytes, so the measurement is broken`);
  assert.ok(bytes <= budget, `it takes ${bytes} bytes; save ${bytes - budget}, or raise it in test/size/budgets.js`);
}
