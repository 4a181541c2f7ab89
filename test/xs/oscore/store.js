// Runs on XS: the C of the Moddable target, with its store in the folder that ../oscore.test.js has prepared.
import { test } from "uvu";
import * as assert from "uvu/assert";
import { CLIENT, closeAll, crypto, End, oscoreOption } from "../../oscore/support.js";
import { PreferenceStore } from "./platform.js";

test.after.each(closeAll);

const start = (domain) => new End(CLIENT, { store: new PreferenceStore(domain) });

test("a context goes on from its stored state, and is used by one endpoint at a time", () => {
  const first = start();
  assert.is(oscoreOption(first.emit()), "0900");
  assert.throws(() => start(), /cannot open the OSCORE state in .*oscore-\w{14}\.state: it is in use/);
  first.oscore.close();
  assert.is(oscoreOption(start().emit()), "0a0100");
});

test("a state that is empty, cannot be read or cannot be written is an error with its cause", () => {
  assert.throws(() => start("empty"), /has 0 bytes instead of 21/);
  assert.throws(() => start("unreadable"), /cannot read the OSCORE state in .*: Is a directory/);
  assert.throws(() => start("unwritable"), /cannot write the OSCORE state in .*: Is a directory/);
});

test("a domain that is no plain name is refused", () => {
  for (const domain of ["", "../x", "a".repeat(16), 5]) assert.throws(() => new PreferenceStore(domain), /1 to 15/);
});

test("a state or a key that is closed does nothing, and one that is left open is freed with the machine", () => {
  const state = new PreferenceStore().open("closed");
  const key = crypto.importKey(new Uint8Array(16));
  const [nonce, data] = [new Uint8Array(13), new Uint8Array(20)];
  assert.is(key.seal(nonce, data, 0, data, 0, 12), true);
  for (const resource of [state, state, key, key]) resource.close();
  assert.equal([state.write(data), state.failure], [false, "it is closed"]);
  assert.is(key.seal(nonce, data, 0, data, 0, 12), false);
  assert.is(new PreferenceStore().open("left-open").read(), undefined);
});

test("when Mbed TLS has no room for a key, adding a context says so and holds on to nothing", () => {
  const { oscore } = new End(CLIENT, { contexts: 64 });
  const add = (id) => oscore.add({ ...CLIENT, senderId: new Uint8Array([0, id]) });
  let [added, last] = [0, 0];
  try {
    for (; added < 63; added++) last = add(added);
  } catch (error) {
    assert.match(error.message, /no room for another key; use fewer contexts/);
  }
  assert.ok(added >= 15, `${added} were added`);
  oscore.remove(last);
  assert.ok(add(added));
});

test("a range outside its array is refused", () => {
  const key = crypto.importKey(new Uint8Array(16));
  const [nonce, data] = [new Uint8Array(13), new Uint8Array(20)];
  for (const [aadLength, at, length] of [
    [21, 0, 1],
    [0, 0, 13],
    [0, 13, 0],
    [0, -1, 1],
    [0, 1, -1],
    [-1, 0, 1],
  ]) {
    assert.is(key.seal(nonce, data, aadLength, data, at, length), false);
    assert.is(key.open(nonce, data, aadLength, data, at, length), false);
  }
  key.close();
});

test.run();
