export type { ContextSettings } from "./context.js";
export { OscoreProblem } from "./enums.js";
export { Oscore, type OscoreOptions } from "./oscore.js";
export type { AeadKey, OscoreCrypto, OscoreStore, StoredState } from "./platform.js";
