import type { ContextSettings } from "../../../src/oscore/index.js";

// Any text in the file may be a secret in the wrong place, so no message here quotes it.

const NAMES = ["masterSecret", "masterSalt", "senderId", "recipientId", "idContext", "sendIdContext"] as const;
const REQUIRED = ["masterSecret", "senderId", "recipientId"] as const;

/** The settings of one context, and the line on which they begin. */
export interface Section {
  line: number;
  settings: Partial<ContextSettings>;
}

/** Names and values are ASCII, so only UTF-16 needs telling apart; a comment may be in any code page. */
function decode(bytes: Buffer): string {
  const littleEndian = (bytes[0] === 0xff && bytes[1] === 0xfe) || (bytes[0] !== 0 && bytes[1] === 0);
  const bigEndian = (bytes[0] === 0xfe && bytes[1] === 0xff) || (bytes[0] === 0 && bytes[1] !== 0);
  if (!littleEndian && !bigEndian) return bytes.toString("utf8");
  const units = Buffer.from(bytes.subarray(0, bytes.length & ~1));
  return (bigEndian ? units.swap16() : units).toString("utf16le");
}

function parseValue(name: (typeof NAMES)[number], text: string): Uint8Array | boolean {
  const value = text.replace(/^["'“‘](.*)["'”’]$/, "$1");
  if (name === "sendIdContext") {
    if (/^(true|false)$/i.test(value)) return value.toLowerCase() === "true";
    throw new Error(`${name} must be true or false`);
  }
  if (name === "idContext" && text === "") {
    throw new Error('idContext has no value; leave the line out for none, or write "" for an empty one');
  }
  const groups = value.replace(/^0x/i, "").split(/[\s:]+/);
  if (!groups.every((group) => /^[\da-f]*$/i.test(group))) {
    throw new Error(`${name} is not hexadecimal; write each byte as two of 0-9 and a-f`);
  }
  if (groups.some((group) => group.length % 2 !== 0)) {
    throw new Error(`${name} has an odd number of digits; write each byte as two, such as 01`);
  }
  return Uint8Array.from(groups.join("").match(/../g) ?? [], (pair) => Number.parseInt(pair, 16));
}

function parseLine(text: string, settings: Partial<ContextSettings>): void {
  const separator = text.search(/[=:]/);
  if (separator < 0 || text.startsWith("{")) {
    throw new Error("it is no setting; write a name, = and a value, such as senderId = 01");
  }
  const written = text.slice(0, separator).replace(/[\s_-]/g, "");
  const name = NAMES.find((known) => known.toLowerCase() === written.toLowerCase());
  if (name === undefined) throw new Error(`the name is unknown; the settings are ${NAMES.join(", ")}`);
  if (name in settings) throw new Error(`${name} is set twice; put a line such as [other] before a further context`);
  Object.assign(settings, { [name]: parseValue(name, text.slice(separator + 1).trim()) });
}

/** Reads the contexts of a settings file. `docs/oscore.md` has its format. */
export function parseSettings(bytes: Buffer, file: string): Section[] {
  const sections: Section[] = [];
  for (const [index, whole] of decode(bytes)
    .split(/\r\n|\r|\n/)
    .entries()) {
    const text = whole.replace(/[#;].*/s, "").trim();
    if (text === "") continue;
    const isHeading = /^\[.*\]$/.test(text);
    if (isHeading || sections.length === 0) sections.push({ line: index + 1, settings: {} });
    try {
      if (!isHeading) parseLine(text, sections[sections.length - 1].settings);
    } catch (error) {
      throw new Error(`${file}, line ${index + 1}: ${(error as Error).message}`);
    }
  }
  if (sections.length === 0) throw new Error(`${file} holds no settings; it needs ${REQUIRED.join(", ")}`);
  for (const { line, settings } of sections) {
    const missing = REQUIRED.find((name) => !(name in settings));
    if (missing)
      throw new Error(`${file}, context at line ${line}: ${missing} is missing; add ${missing} = and its bytes`);
  }
  return sections;
}
