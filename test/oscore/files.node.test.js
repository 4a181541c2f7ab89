// The state files and the settings file of static-coap/oscore/node.
import { spawn } from "node:child_process";
import { once } from "node:events";
import * as fs from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";
import { inspect } from "node:util";
import { CoapEndpoint, Status } from "static-coap";
import { VirtualNetwork } from "static-coap/memory";
import { FileStore, loadOscore } from "static-coap/oscore/node";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { bytes, hexOf } from "../wire/bytes.js";
import { decrypt } from "./by-hand.js";
import { CLIENT, closeAll, End, mirror, oscoreOption } from "./support.js";

const STATE = "oscore-f2b0bfbeeaf0db.state";
const SECRET = "0102030405060708090a0b0c0d0e0f10";
const SETTINGS = `# The client of RFC 8613 C.1\nmasterSecret = ${SECRET}\nmasterSalt = 9e7ca92223786340\nsenderId =\nrecipientId = 01\n`;

let folder;
let loaded = [];

test.before.each(() => {
  folder = fs.realpathSync(fs.mkdtempSync(join(tmpdir(), "static-coap-oscore-")));
});

test.after.each(() => {
  closeAll();
  for (const oscore of loaded) oscore.close();
  loaded = [];
  fs.rmSync(folder, { recursive: true });
});

const start = (options) => new End(CLIENT, { store: new FileStore(folder), ...options });

function load(contents, file = join(folder, "client.oscore")) {
  if (contents !== undefined) fs.writeFileSync(file, contents);
  const socket = new VirtualNetwork().socket();
  const endpoint = new CoapEndpoint({ socket });
  const { oscore, contexts } = loadOscore(endpoint, file);
  loaded.push(oscore);
  const seal = (context = contexts[0]) => {
    const call = Object.assign(endpoint.prepare(socket.local), { context });
    call.scheduleCon();
    call.reset();
    return hexOf(call.message);
  };
  return { endpoint, oscore, contexts, seal };
}

function failure(work) {
  try {
    work();
  } catch (error) {
    return error;
  }
  assert.unreachable("it did not throw");
}

/** A process that uses the context and prints each OSCORE option that it sends. */
function sender() {
  const script = fileURLToPath(new URL("sender.js", import.meta.url));
  const child = spawn(process.execPath, [script, folder], { stdio: ["pipe", "pipe", "inherit"] });
  const lines = [];
  const reader = createInterface({ input: child.stdout }).on("line", (line) => lines.push(line));
  const ended = once(child, "close");
  return {
    lines,
    pid: child.pid,
    started: Promise.race([once(reader, "line"), ended]),
    kill: () => child.kill("SIGKILL") && ended,
  };
}

test("the state is one file, which a later start goes on from", () => {
  const first = start();
  first.emit();
  first.oscore.close();
  assert.equal(fs.readdirSync(folder), [STATE]);
  assert.is(fs.readFileSync(join(folder, STATE), "hex"), "4f534301f2b0bfbeeaf0db00000000010047ffd64a");
  assert.is(oscoreOption(start().emit()), "0a0100");
});

test("a missing folder is made, and a file in its place is an error", () => {
  new End(CLIENT, { store: new FileStore(join(folder, "a/b")) });
  assert.ok(fs.existsSync(join(folder, "a/b", STATE)));
  assert.throws(() => new FileStore(join(folder, "a/b", STATE)), /cannot keep OSCORE state in/);
});

test("a state that is empty, or no plain file, is an error, and leaves no lock", () => {
  const state = join(folder, STATE);
  for (const [make, message] of [
    [() => fs.writeFileSync(state, ""), /has 0 bytes instead of 21; give both ends a new master secret/],
    [() => fs.writeFileSync(state, Buffer.alloc(5000)), /it has 5000 bytes/],
    [() => fs.mkdirSync(state), /cannot read the OSCORE state in .*not a plain file/],
    [() => fs.symlinkSync("nowhere", state), /not a plain file/],
  ]) {
    make();
    assert.throws(() => start(), message);
    assert.equal(fs.readdirSync(folder), [STATE]);
    fs.rmSync(state, { recursive: true });
  }
});

test("a write that fails sends nothing and leaves the old state whole", () => {
  const client = start({ reserve: 1 });
  client.emit();
  const before = fs.readFileSync(join(folder, STATE), "hex");
  fs.mkdirSync(join(folder, `${STATE}.new`));
  assert.is(client.draft().scheduleCon(), Status.Unprotected);
  assert.match(client.oscore.explain(), /cannot write the OSCORE state in .*\.state: EISDIR/);
  assert.is(fs.readFileSync(join(folder, STATE), "hex"), before);
});

test("a state that changes behind the lock's back stops the sending", () => {
  const client = start({ reserve: 1 });
  client.emit();
  fs.writeFileSync(join(folder, STATE), bytes("4f534301f2b0bfbeeaf0db00000000010047ffd64a"));
  assert.is(client.draft().scheduleCon(), Status.Unprotected);
  assert.match(client.oscore.explain(), /another process has changed it/);
});

test("one process cannot use a state twice, but can use those of both ends", () => {
  start();
  assert.throws(() => start(), /is in use by this process/);
  new End(mirror(CLIENT), { store: new FileStore(folder) });
});

test("a second process is refused while the first runs, and takes over once that is killed", async () => {
  const first = sender();
  try {
    await first.started;
    assert.throws(() => start(), new RegExp(`is in use by process ${first.pid};`));
  } finally {
    await first.kill();
  }
  assert.ok(start().emit());
});

test("a lock left by an earlier process with a running one's id is cleared", () => {
  fs.writeFileSync(join(folder, `${STATE}.lock-${process.ppid}-earlier`), "");
  if (process.platform === "linux") assert.ok(start().emit());
  else assert.throws(() => start(), /If that is not so, delete/);
});

test("processes that race for a state and are killed as they write never repeat a number", async () => {
  const options = [];
  for (let round = 0; round < 5; round++) {
    const racers = [sender(), sender(), sender()];
    await Promise.all(racers.map((racer) => racer.started));
    await Promise.all(racers.map((racer) => racer.kill()));
    const lines = racers.flatMap((racer) => racer.lines);
    for (const line of lines) assert.match(line, /^0[9a][\da-f]+$|is in use by process/);
    options.push(...lines.filter((line) => line.startsWith("0")));
  }
  assert.ok(options.length > 0);
  assert.is(new Set(options).size, options.length);
});

const utf16 = Buffer.from(`\ufeff${SETTINGS}`, "utf16le");

for (const [form, contents] of Object.entries({
  "as documented": SETTINGS,
  "with a byte-order mark and CRLF": `\ufeff${SETTINGS.replaceAll("\n", "\r\n")}`,
  "in UTF-16LE": utf16,
  "in UTF-16BE": Buffer.from(utf16).swap16(),
  "with a comment in a code page": Buffer.from(`# Küche\n${SETTINGS}`, "latin1"),
  "as people type it": `[lamp]\n Master Secret: 0x${SECRET.toUpperCase()} ; ours\nmaster_salt=9e:7c:a9:22 23 78 63 40\nsender-id = ""\n\tRECIPIENTID\u00a0= “01”`,
})) {
  test(`a settings file ${form} gives the keys of C.1`, () => {
    assert.is(decrypt("client", load(contents).seal(), "00"), "01");
  });
}

test("a file can hold several contexts", () => {
  const { contexts, seal } = load(
    `${SETTINGS}[b]\n${SETTINGS}idContext = aa\n[c]\n${SETTINGS}idContext = bb\nsendIdContext = false`,
  );
  assert.equal(
    contexts.map((context) => oscoreOption(seal(context))),
    ["0900", "190001aa", "0900"],
  );
});

test("the state lies beside the settings, and is shared by a copy of them and by a link to them", () => {
  const paths = ["client.oscore", "copy", "elsewhere/link"].map((name) => join(folder, name));
  for (const path of paths.slice(0, 2)) fs.writeFileSync(path, SETTINGS);
  fs.mkdirSync(join(folder, "elsewhere"));
  fs.symlinkSync(paths[0], paths[2]);
  const options = paths.map((path) => {
    const { seal, oscore } = load(undefined, path);
    const option = oscoreOption(seal());
    oscore.close();
    return option;
  });
  assert.equal(options, ["0900", "0a0100", "0a0200"]);
  assert.ok(fs.existsSync(join(folder, STATE)));
});

test("a bad settings file is an error that names the line and the cure, and never quotes the file", () => {
  for (const [contents, message] of [
    ["", /holds no settings; it needs masterSecret/],
    [SECRET, /line 1: it is no setting/],
    [`{"masterSecret": "${SECRET}"}`, /line 1: it is no setting; write a name, = and a value/],
    [`${SECRET} = 01`, /line 1: the name is unknown; the settings are masterSecret/],
    [`\nmasterSecret = ${SECRET}g`, /line 2: masterSecret is not hexadecimal/],
    [`masterSecret = ${SECRET}0`, /line 1: masterSecret has an odd number of digits/],
    ["idContext =", /line 1: idContext has no value; leave the line out/],
    [`sendIdContext = ${SECRET}`, /sendIdContext must be true or false/],
    [SETTINGS + SETTINGS, /line 7: masterSecret is set twice/],
    [SETTINGS.replace("senderId =\n", ""), /context at line 2: senderId is missing/],
    [SETTINGS.replace("0f10", ""), /context at line 2: masterSecret has 14 bytes; the shortest is 16/],
    [SETTINGS.replace("senderId =", `senderId = ${SECRET}`), /senderId has 16 bytes; the longest is 7/],
    [`${SETTINGS}[${SECRET}]\n${SETTINGS}`, /context at line 6: another context has this secret/],
    [SECRET.repeat(40_000), /the largest is 1048576/],
  ]) {
    const error = failure(() => load(contents));
    assert.match(error.message, message);
    assert.not.match(inspect(error), /0102|0708/);
    assert.not.match(fs.readdirSync(folder).join(), "lock");
  }
  assert.throws(() => load(undefined, join(folder, "none")), /there is no such file/);
  assert.throws(() => load(undefined, folder), /must be a plain file/);
});

test("no dump of an endpoint shows the secret, a key or the Common IV", () => {
  const { endpoint, oscore, seal } = load(SETTINGS);
  seal();
  const everything = { depth: null, showHidden: true, maxArrayLength: null };
  const dump = inspect([endpoint, oscore], everything).replace(/\s+/g, "");
  assert.match(dump, [...bytes("f2b0bfbeeaf0db")].join(), "the dump reaches the context");
  for (const digits of ["0102030405060708", "f0910ed7295e", "ffb14e093c94", "4622d4dd6d94"]) {
    assert.not.match(dump, digits);
    assert.not.match(dump, [...bytes(digits)].join());
  }
});

test.run();
