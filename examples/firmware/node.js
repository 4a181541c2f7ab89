import { createHash } from "node:crypto";
import { run } from "static-coap/node";
import { listen, main } from "../host.js";
import { createUpdater, pretendPartition } from "./firmware.js";

await main(async (flags) => {
  const { socket, origin } = await listen(flags);
  run(createUpdater(socket, () => createHash("sha256"), pretendPartition(console.log)).endpoint);
  const url = `${origin}/firmware?sha256=$(sha256sum image.bin | cut -c-64)`;
  console.log(`Serving on ${origin}. Try:\n  coap-client-notls -m put -b 1024 -f image.bin "${url}"`);
});
