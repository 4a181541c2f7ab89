// What both targets export.
export type { Association } from "./association.js";
export type { DtlsCounters } from "./counters.js";
export { DtlsCause, DtlsMode } from "./enums.js";
export type {
  Bytes,
  CertificateOptions,
  ConnectOptions,
  DtlsSocketOptions,
  KeyFiles,
  OwnCertificate,
  PreSharedKey,
  PskOptions,
  RawKeyOptions,
} from "./options.js";
