// Sends on a virtual network with its state in the folder given, and prints each OSCORE option, until it is killed.
import { writeSync } from "node:fs";
import { FileStore } from "static-coap/oscore/node";
import { CLIENT, End, oscoreOption } from "./support.js";

const MOST_REQUESTS = 2000;

try {
  const client = new End(CLIENT, { store: new FileStore(process.argv[2]), reserve: 1 });
  for (let i = 0; i < MOST_REQUESTS; i++) writeSync(1, `${oscoreOption(client.emit())}\n`);
  // Holds the state for as long as the test lives.
  process.stdin.resume();
} catch (error) {
  console.log(error.message);
}
