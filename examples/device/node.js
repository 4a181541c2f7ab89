import { run } from "static-coap/node";
import { desktopHardware, listen, main } from "../host.js";
import { createDevice } from "./device.js";

await main(async (flags) => {
  const { socket, origin } = await listen(flags);
  const { endpoint } = createDevice(socket, desktopHardware);
  run(endpoint);
  console.log(
    `Serving on ${origin}. Try:\n  npx static-coap get ${origin}/temperature\n  coap-client-notls -m get ${origin}/temperature`,
  );
});
