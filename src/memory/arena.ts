/** One `ArrayBuffer` that is handed out in ranges at start-up, so that `copyWithin` moves bytes between any two. */
export class Arena {
  readonly bytes: Uint8Array;
  readonly words: Int32Array;
  private usedWords = 0;
  private usedBytes: number;

  /** Words come first, so that they are aligned. */
  constructor(wordCount: number, byteCount: number) {
    this.usedBytes = wordCount * 4;
    this.bytes = new Uint8Array(this.usedBytes + byteCount);
    this.words = new Int32Array(this.bytes.buffer, 0, wordCount);
  }

  /** The index in `words` of `count` new words. */
  takeWords(count: number): number {
    this.usedWords += count;
    return this.usedWords - count;
  }

  /** The index in `bytes` of `count` new bytes. */
  takeBytes(count: number): number {
    this.usedBytes += count;
    return this.usedBytes - count;
  }
}
