import { readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { needs, shared, sharedFolder } from "../support/needs.js";

/** The client notices that notifications have stopped, and registers again. The server only has to be restarted. */
const CLIENT_ONLY = ["OBS_04"];

needs(test, shared("conformance/etsi-coap4"))("each ETSI case has a test of the server, or tests only a client", () => {
  const described = ["base", "block", "link"].flatMap((name) =>
    readFileSync(join(sharedFolder, `conformance/etsi-coap4/${name}.yml`), "utf8").match(/(?<=^TD_COAP_)\w+/gm),
  );
  const tested = ["core", "block", "observe", "link"].flatMap((name) =>
    readFileSync(new URL(`server-${name}.test.js`, import.meta.url), "utf8").match(/(?<=^etsi\(")\w+/gm),
  );
  assert.equal([...tested, ...CLIENT_ONLY].sort(), described.sort());
});

test.run();
