import { test } from "uvu";
import { libcoap } from "../support/libcoap.js";
import { needs } from "../support/needs.js";
import { startExample } from "./server-fixtures.js";
import { libcoapSuite } from "./server-suite.js";

let server;

test.before(async () => {
  server = await startExample("plugtest");
});
test.after(() => server?.stop());

libcoapSuite(needs(test, libcoap()), () => server.origin);

test.run();
