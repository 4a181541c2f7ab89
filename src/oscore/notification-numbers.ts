enum Row {
  Context = 0,
  Binding = 1,
  Number = 2,
  Length = 3,
}

/** What the table needs of a security context. */
interface Observed {
  readonly number: number;
  /** The highest Notification Number among this context's observations that lost their row. */
  forgottenNotification: number;
}

/**
 * The Notification Numbers of the observations that were last heard from (RFC 8613 §7.4.1), the latest first.
 *
 * Nothing says when an observation ends, so rows are pushed out. One that lost its row is held to the highest number
 * that its context has forgotten. That refuses every replay, and no notification that the server sends from then on.
 */
export class NotificationNumbers {
  private readonly rows: Float64Array;
  private readonly find: (context: number) => Observed | undefined;

  constructor(capacity: number, find: (context: number) => Observed | undefined) {
    this.rows = new Float64Array(capacity * Row.Length);
    this.find = find;
  }

  /** Records a verified notification's Partial IV, or -1 for none. False if it is not the first and is no newer. */
  advance(context: Observed, binding: number, number: number, isFirst: boolean): boolean {
    const rows = this.rows;
    let at = 0;
    while (at < rows.length && (rows[at + Row.Binding] !== binding || rows[at + Row.Context] !== context.number)) {
      at += Row.Length;
    }
    const hasRow = at < rows.length;
    if (!isFirst && number <= (hasRow ? rows[at + Row.Number] : context.forgottenNotification)) return false;
    if (!hasRow) {
      at -= Row.Length;
      const loser = this.find(rows[at + Row.Context]);
      if (loser) loser.forgottenNotification = Math.max(loser.forgottenNotification, rows[at + Row.Number]);
    }
    rows.copyWithin(Row.Length, 0, at);
    rows[Row.Context] = context.number;
    rows[Row.Binding] = binding;
    rows[Row.Number] = number;
    return true;
  }
}
