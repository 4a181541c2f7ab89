// Holds the figures of `npm run size` to their budgets.
import { test } from "uvu";
import * as assert from "uvu/assert";
import { features } from "../../scripts/size/features.mjs";
import { measure } from "../../scripts/size/measure.mjs";
import { launcher32 } from "../../scripts/size/run32.mjs";
import { needs, program, sdk } from "../support/needs.js";
import { execute } from "../support/process.js";
import { assertWithin } from "./assert.js";
import { deviceEngineC, deviceStackSlots, firmware } from "./budgets.js";

const sdkTest = needs(test, sdk(), launcher32().missing, program("flock", "util-linux"));
const names = Object.keys(features).filter((name) => features[name].over);
let measuring;

async function measured(name) {
  measuring ??= measure(names);
  return (await measuring)[name];
}

test("every feature has a budget", () => {
  assert.equal(Object.keys(firmware), names);
});

for (const [name, { ram, flash }] of Object.entries(firmware)) {
  sdkTest(`${name} adds at most ${ram} bytes of RAM`, async () => {
    assertWithin((await measured(name)).adds.ram, ram);
  });

  sdkTest(`${name} adds at most ${flash} bytes of flash`, async () => {
    assertWithin((await measured(name)).adds.flash, flash);
  });
}

sdkTest("the device serves and calls in ESP32's default machine, which does not grow", async () => {
  const { machine, stackSlots } = (await measured("device")).whole;
  // XS keeps one of the 2,048 slots for itself.
  assert.equal(machine, { slots: 2047, chunkBytes: 32768, stackSlots: 384 });
  assert.ok(stackSlots <= deviceStackSlots, `its stack reached ${stackSlots} slots`);
});

sdkTest("the device leaves half of that machine to the application", async () => {
  const { machine, slots, chunkBytes } = (await measured("device")).whole;
  assert.ok(2 * slots <= machine.slots, `it takes ${slots} of ${machine.slots} slots`);
  assert.ok(2 * chunkBytes <= machine.chunkBytes, `it takes ${chunkBytes} of ${machine.chunkBytes} chunk bytes`);
});

sdkTest(`the device links at most ${deviceEngineC} more bytes of XS`, async () => {
  assertWithin((await measured("device")).adds.engineC, deviceEngineC);
});

sdkTest("larger pools show in RAM, by at least their buffers, and hardly in flash", async () => {
  const [small, large] = [(await measured("endpoint-small")).adds, (await measured("endpoint")).adds];
  assert.ok(large.chunkBytes - small.chunkBytes >= 8 * 1152 - 2 * 256);
  assert.ok(Math.abs(large.flash - small.flash) < 200);
});

test("npm run size lists the features when it is given an unknown one", async () => {
  const { status, stderr } = await execute(process.execPath, ["scripts/size.mjs", "tcp"]);
  assert.is(status, 1);
  assert.match(stderr, /^there is no feature "tcp"; .*endpoint-small/);
});

test.run();
