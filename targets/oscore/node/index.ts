export { nodeCrypto } from "./crypto.js";
export { FileStore } from "./file-store.js";
export { loadOscore } from "./load.js";
