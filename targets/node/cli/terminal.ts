// Standard error, and text from a peer that is safe to show.
import type { Progress } from "../../../src/promises/index.js";

const QUIET_MS = 250;
const REDRAW_MS = 100;

/** What could steer a terminal or reorder a line. */
const UNSAFE = /[\p{Cc}\u2028-\u202e\u2066-\u2069]/gu;

function escaped(character: string): string {
  const code = character.charCodeAt(0);
  return code < 0x100 ? `\\x${code.toString(16).padStart(2, "0")}` : `\\u${code.toString(16)}`;
}

/** Text with every control character escaped, newlines too. */
export function oneLine(text: string): string {
  return text.replace(UNSAFE, escaped);
}

/** Text with every control character escaped but tabs and line ends. */
export function printable(text: string): string {
  return text.replace(UNSAFE, (character, at: number) =>
    character === "\n" || character === "\t" || text.startsWith("\r\n", at) ? character : escaped(character),
  );
}

/** JSON in which nothing could steer a terminal. */
export function safeJson(value: unknown): string {
  return JSON.stringify(value, undefined, 2).replace(UNSAFE, (character) =>
    character === "\n" ? character : `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );
}

/** About how many columns text takes on a terminal. */
export function columns(text: string): number {
  const wide = /[\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}\p{sc=Hangul}\p{Emoji_Presentation}]/gu;
  return [...text.replace(/\p{M}/gu, "").replace(wide, "..")].length;
}

function amount(bytes: number): string {
  if (bytes < 1024) return `${bytes} B`;
  return bytes < 1 << 20 ? `${(bytes / 1024).toFixed(1)} KiB` : `${(bytes / (1 << 20)).toFixed(1)} MiB`;
}

/** Writes to standard error: lines, and on a terminal the progress of a long transfer. */
export class Reporter {
  private drawAt = performance.now() + QUIET_MS;
  private isDrawn = false;

  line(text: string): void {
    this.clear();
    process.stderr.write(`${printable(text)}\n`);
  }

  progress({ sent, sendTotal, received, receiveTotal }: Progress): void {
    const [verb, done, total] = received > 0 ? ["received", received, receiveTotal] : ["sent", sent, sendTotal];
    if (!process.stderr.isTTY || done === total || done === 0 || performance.now() < this.drawAt) return;
    this.drawAt = performance.now() + REDRAW_MS;
    this.isDrawn = true;
    const share = total > done ? ` of ${amount(total)} (${Math.floor((100 * done) / total)}%)` : "";
    process.stderr.write(`\r${verb} ${amount(done)}${share}\x1b[K`);
  }

  /** Takes the progress away, before anything else is written. */
  clear(): void {
    if (this.isDrawn) process.stderr.write("\r\x1b[K");
    this.isDrawn = false;
  }
}
