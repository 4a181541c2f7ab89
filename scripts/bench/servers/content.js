// What every server serves. load/load.c and libcoap.c have the same values.
export const GREETING = "Hello, CoAP";
export const SECRET = "0123456789abcdef";

/** Its period is no divisor of a block, so a block out of place shows. */
export function megabyte() {
  const bytes = new Uint8Array(1 << 20);
  for (let i = 0; i < 251; i++) bytes[i] = i;
  for (let filled = 251; filled < bytes.length; filled *= 2) bytes.copyWithin(filled, 0, filled);
  return bytes;
}
