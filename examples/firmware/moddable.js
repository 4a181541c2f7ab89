import { Digest } from "crypt";
import { run } from "static-coap/moddable";
import { listen } from "../board/board.js";
import { createUpdater, pretendPartition } from "./firmware.js";

function createHash() {
  const sha256 = new Digest("SHA256");
  return { update: (bytes) => sha256.write(bytes), digest: () => new Uint8Array(sha256.close()) };
}

const partition = pretendPartition((line) => trace(`${line}\n`));
run(createUpdater(listen("/.well-known/core"), createHash, partition).endpoint);
