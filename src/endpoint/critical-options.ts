import type { EncodedMessage } from "../wire/encoded-message.js";
import { Option } from "../wire/enums.js";

/** The critical options that RFC 7252 defines for requests. It defines none for responses. */
function isBasic(number: number): boolean {
  return number < 32 ? ((0x288aa >> number) & 1) === 1 : number === Option.ProxyUri || number === Option.ProxyScheme;
}

/** Whether a registered option has a length that its definition allows, and repeats only if it may. */
function isWellFormed(number: number, length: number, repeated: boolean): boolean {
  switch (number) {
    case Option.UriPath:
    case Option.UriQuery:
      return length <= 255;
    case Option.IfMatch:
      return length <= 8;
    case Option.IfNoneMatch:
      return !repeated && length === 0;
    case Option.UriPort:
    case Option.Accept:
      return !repeated && length <= 2;
    case Option.Block1:
    case Option.Block2:
      return !repeated && length <= 3;
    case Option.Oscore:
      return !repeated && length <= 255;
    case Option.UriHost:
    case Option.ProxyScheme:
      return !repeated && length >= 1 && length <= 255;
    case Option.ProxyUri:
      return !repeated && length >= 1 && length <= 1034;
    default:
      return true;
  }
}

/** The first critical option that is unknown, repeated or of the wrong size, or 0 (RFC 7252 §5.4.1, §5.4.3, §5.4.5). */
export function badCriticalOption(message: EncodedMessage, recognized: readonly number[]): number {
  if ((message.optionMask & 0xaaaaaaaa) === 0) return 0;
  const isRequest = message.code < 32;
  let previous = 0;
  for (let cursor = message.firstOption(); cursor !== 0; cursor = message.nextOption(cursor)) {
    const number = message.optionNumber(cursor);
    if (number & 1) {
      const known = isRequest ? isBasic(number) || recognized.includes(number) : recognized.includes(~number);
      if (!known || !isWellFormed(number, message.optionLength(cursor), number === previous)) return number;
    }
    previous = number;
  }
  return 0;
}
