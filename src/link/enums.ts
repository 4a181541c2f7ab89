/** The bytes that link format gives a meaning. @internal */
export enum Char {
  Space = 0x20,
  Quote = 0x22,
  Percent = 0x25,
  Star = 0x2a,
  Comma = 0x2c,
  Semicolon = 0x3b,
  Open = 0x3c,
  Equals = 0x3d,
  Close = 0x3e,
  Backslash = 0x5c,
  Delete = 0x7f,
}

/** How the bytes of a range stand for text. @internal */
export enum Escapes {
  None = 0,
  Backslash = 1,
  Percent = 2,
}
