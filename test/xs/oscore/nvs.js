// Runs on XS: the store for ESP32, over a stand-in for NVS.
import { test } from "uvu";
import * as assert from "uvu/assert";
import { CLIENT, closeAll, End, oscoreOption } from "../../oscore/support.js";
import { PreferenceStore } from "./platform.js";

const { nvsDrop, nvsFail } = globalThis;

test.after.each(closeAll);

const start = (change) => new End({ ...CLIENT, ...change }, { store: new PreferenceStore() });

test("a context goes on from its state in NVS, is used by one endpoint at a time, and notices its loss", () => {
  const first = start();
  assert.is(oscoreOption(first.emit()), "0900");
  assert.throws(() => start(), /cannot open the OSCORE state in preference oscore\/\w{14}: it is in use/);
  first.oscore.close();
  assert.is(oscoreOption(start().emit()), "0a0100");
  closeAll();
  nvsDrop("f2b0bfbeeaf0db");
  assert.throws(() => start(), /it was written, and is lost; give both ends a new master secret/);
});

test("whichever call to NVS fails, the context is not added, and a later try works", () => {
  let call = 1;
  for (; ; call++) {
    const settings = { senderId: new Uint8Array([0, call]) };
    let failure;
    nvsFail(call);
    try {
      start(settings);
    } catch (error) {
      failure = error.message;
    }
    if (nvsFail(0)) break;
    assert.match(failure, /^cannot (open|read|write) the OSCORE state in .*: ESP_FAIL$/);
    assert.ok(start(settings).emit());
  }
  assert.is(call, 7, "open, two reads, two writes and a commit");
});

test.run();
