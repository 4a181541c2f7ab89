// npm run size -- [FEATURE]... [--json]
import { command, Problem } from "./moddable/sdk.mjs";
import { ready } from "./ready.mjs";
import { features } from "./size/features.mjs";
import { measure } from "./size/measure.mjs";
import { table } from "./size/table.mjs";

const COLUMNS = {
  ram: "RAM",
  slots: "slots",
  chunkBytes: "chunks",
  flash: "flash",
  byteCode: "byte code",
  objects: "objects",
  keys: "keys",
  engineC: "engine C",
  ownC: "our C",
};

const NOTES = `Bytes that each feature adds, on a 32-bit release build of XS with every module preloaded.
RAM is slots at 16 bytes plus chunks, after a collection. Flash is byte code, objects and keys.
C is x86 code at -Os, and apart from flash. The C heap and Mbed TLS are not counted.`;

function printMachine({ machine, ...used }) {
  const names = { chunkBytes: "chunk bytes", slots: "slots", stackSlots: "stack slots, at the deepest" };
  const rows = Object.entries(names).map(([key, name]) => {
    const left = machine[key] - used[key];
    return [name, machine[key], used[key], left, `${Math.floor((100 * left) / machine[key])}%`];
  });
  console.log(`\n${table(["the device in ESP32's default machine", "size", "used", "left", ""], rows)}`);
}

await command(async () => {
  const all = Object.keys(features).filter((name) => features[name].over);
  const args = process.argv.slice(2);
  const names = args.filter((arg) => arg !== "--json");
  const unknown = names.find((name) => !all.includes(name));
  if (unknown) throw new Problem(`there is no feature "${unknown}"; give --json or any of ${all.join(", ")}`);
  ready();
  const results = await measure(names.length > 0 ? names : all);
  if (args.includes("--json")) return console.log(JSON.stringify(results, undefined, 2));

  const rows = Object.entries(results).map(([name, { over, adds }]) => {
    return [`${name} (${features[name].what})`, over, ...Object.keys(COLUMNS).map((key) => adds[key])];
  });
  console.log(`${table(["feature", "over", ...Object.values(COLUMNS)], rows, 2)}\n\n${NOTES}`);
  if (results.device) printMachine(results.device.whole);
});
