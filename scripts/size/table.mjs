/** Lays rows out in columns. The first `labels` columns are set left, and the rest right. */
export function table(head, rows, labels = 1) {
  const cells = [head, ...rows].map((row) => row.map((cell) => cell.toLocaleString("en-US")));
  const widths = head.map((_, column) => Math.max(...cells.map((row) => row[column]?.length ?? 0)));
  const pad = (cell, column) => (column < labels ? cell.padEnd(widths[column]) : cell.padStart(widths[column]));
  return cells.map((row) => row.map(pad).join("  ").trimEnd()).join("\n");
}
