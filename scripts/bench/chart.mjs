import { targets } from "./targets.mjs";

const [WIDTH, LABELS, BARS, ROW] = [720, 210, 430, 20];

const text = (x, y, words, more = "") =>
  `<text x="${x}" y="${y}"${more}>${words.replaceAll("&", "&amp;").replaceAll("<", "&lt;")}</text>`;

/** An SVG of the server's CPU time for each request. Each workload has its own scale. */
export function chart({ machine, workloads }) {
  const parts = [text(12, 22, "Server CPU for each request, in µs. Shorter is better.", ' font-size="15"')];
  let y = 30;
  for (const { title, figure, results } of Object.values(workloads)) {
    if (figure !== "cpuUs") continue;
    y += ROW + 6;
    parts.push(text(12, y, title, ' font-weight="bold"'));
    const longest = Math.max(...results.map((result) => result.cpuUs));
    for (const { label, target, cpuUs } of results) {
      const width = Math.max(1, Math.round((BARS * cpuUs) / longest));
      const fill = targets[target].ours ? "#1a6fc4" : "#a8b0b8";
      y += ROW;
      parts.push(
        text(LABELS - 8, y, label, ' text-anchor="end"'),
        `<rect x="${LABELS}" y="${y - 12}" width="${width}" height="15" fill="${fill}"/>`,
        text(LABELS + width + 6, y, cpuUs.toFixed(1)),
      );
    }
  }
  y += ROW + 10;
  parts.push(text(12, y, `${machine.cpu}, ${machine.cores} cores, Node ${machine.node}`, ' fill="#666"'));
  const size = `width="${WIDTH}" height="${y + 12}"`;
  const font = 'font-family="sans-serif" font-size="12" fill="#222"';
  const head = `<svg xmlns="http://www.w3.org/2000/svg" ${size} viewBox="0 0 ${WIDTH} ${y + 12}" ${font}>`;
  return [head, "<title>Server CPU for each request</title>", `<rect ${size} fill="#fff"/>`, ...parts, "</svg>\n"].join(
    "\n",
  );
}
