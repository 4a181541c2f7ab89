// npm run sim -- plugtest [--port N] [--host [ADDRESS]] [--observers N] [--verbose]
import config from "mc/config";
import { run } from "static-coap/moddable";
import { listen } from "../board/board.js";
import { createPlugtest, parseObservers } from "./plugtest.js";
import { logDatagrams, logErrors } from "./verbose.js";

const print = (line) => trace(`${line}\n`);

if (config.psk !== undefined) throw new Error("--psk is for Node; use npm run plugtest -- --psk IDENTITY:KEY");
const options = {
  observers: parseObservers(config.observers),
  onDatagram: config.verbose ? logDatagrams(print) : undefined,
  serverOptions: { onError: logErrors(print) },
};
run(createPlugtest(listen("/test"), options).endpoint);
