enum Span {
  /** RFC 8613 §3.2.2 */
  Numbers = 32,
}

/** Which requests have come, and which of them have not yet lent their nonce to a response. */
export class ReplayWindow {
  /** False after a restart, until a request proves that it is fresh. */
  isKnown: boolean;
  private highest = -1;
  /** In both masks, bit `n` stands for the number `highest - n`. */
  private seen = 0;
  private unanswered = 0;

  constructor(isKnown: boolean) {
    this.isKnown = isKnown;
  }

  /** Takes the number that was just admitted as fresh, and shuts out all below it (RFC 8613 appendix B.1.2). */
  recover(number: number): void {
    const age = this.highest - number;
    this.isKnown = true;
    this.seen |= -1 << age;
    this.unanswered = 1 << age;
  }

  /** Records the number of a verified request. False if it came before, or is too old to tell. */
  admit(number: number): boolean {
    let age = this.highest - number;
    if (age < 0) {
      const keeps = -age < Span.Numbers;
      this.seen = keeps ? this.seen << -age : 0;
      this.unanswered = keeps ? this.unanswered << -age : 0;
      this.highest = number;
      age = 0;
    }
    if (age >= Span.Numbers || (this.seen & (1 << age)) !== 0) return false;
    this.seen |= 1 << age;
    // Until the window is known, the nonce may have been lent before the restart.
    if (this.isKnown) this.unanswered |= 1 << age;
    return true;
  }

  /** Whether a response may use the nonce of this request. True at most once, and only for one known to be new. */
  takeNonce(number: number): boolean {
    const age = this.highest - number;
    if (age < 0 || age >= Span.Numbers || (this.unanswered & (1 << age)) === 0) return false;
    this.unanswered &= ~(1 << age);
    return true;
  }
}
