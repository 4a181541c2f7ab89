// A suite with planted failures, which the run on XS must report.
import { test } from "uvu";
import * as assert from "uvu/assert";

test("passes", () => assert.equal({ bytes: Uint8Array.of(1) }, { bytes: Uint8Array.of(1) }));
test("fails", () => assert.equal([1, 2], [1, 3]));
test("fails later", async () => assert.is(await 1, 2));

test.run();
