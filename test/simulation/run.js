// Runs the simulation.
//   --seed N             replays one seed, and prints each datagram and event
//   --first N --count N  runs many; --failures N stops after so many (default 10), and --tally shows what happened
import { parseArgs } from "node:util";
import { setting } from "static-coap";
import { describeFailure, runSeed, runSeeds } from "./seeds.js";

const text = { type: "string" };
const { values: flags } = parseArgs({
  options: { seed: text, first: text, count: text, failures: text, tally: { type: "boolean" } },
});
const number = (name, fallback) => setting(`--${name}`, Number(flags[name] ?? fallback), 0, 1, 2 ** 31);

if (flags.seed !== undefined) {
  const failure = runSeed(number("seed"), { trace: console.log });
  console.log(`seed ${flags.seed} ${failure ? `failed: ${failure.cause}` : "passed"}`);
  if (failure) process.exitCode = 1;
} else {
  const first = number("first", 1);
  const count = number("count", 1000);
  const { tally, failures } = runSeeds(first, count, number("failures", 10));
  if (flags.tally) for (const label of [...tally.keys()].sort()) console.log(`${label}: ${tally.get(label)}`);
  for (const failure of failures) console.log(describeFailure(failure));
  if (failures.length > 0) process.exitCode = 1;
  else {
    const traffic = `${tally.get("requests")} requests, ${tally.get("datagrams")} datagrams`;
    console.log(`seeds ${first} to ${first + count - 1} passed: ${traffic}`);
  }
}
