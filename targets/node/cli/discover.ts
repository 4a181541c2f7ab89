import { type Link, parseLinks } from "../../../src/link/index.js";
import { Code, Format } from "../../../src/wire/enums.js";
import type { CoapResponse } from "../client/index.js";
import { bounded, complaint, eachReply } from "./commands.js";
import { Exit, Failure } from "./exit.js";
import type { Session } from "./session.js";
import { columns, oneLine, safeJson } from "./terminal.js";

/** One long cell must not widen every row. */
const WIDEST_COLUMN = 60;

type Found = Link & { sender?: string };

function linksOf({ format = Format.LinkFormat, bytes, sender }: CoapResponse): Link[] {
  try {
    return parseLinks(bytes);
  } catch (error) {
    const cause = format === Format.LinkFormat ? oneLine((error as Error).message) : `its Content-Format is ${format}`;
    throw new Failure(Exit.Exchange, `the response of ${sender} is not in link format: ${cause}`);
  }
}

function attributeText({ attributes }: Link): string {
  const words = Object.entries(attributes).flatMap(([name, values]) =>
    [values].flat().map((value) => {
      if (value === true) return name;
      return `${name}=${/^[^\s"]+$/.test(value) ? value : JSON.stringify(value)}`;
    }),
  );
  return words.join(" ");
}

function table(links: Found[], isGroup: boolean): string {
  const rows = [
    ["SENDER", "RESOURCE", "ATTRIBUTES"],
    ...links.map((link) => [link.sender ?? "", link.href, attributeText(link)].map(oneLine)),
  ].map((row) => row.slice(isGroup ? 0 : 1));
  const widths = rows[0].map((_, i) => rows.reduce((width, row) => Math.max(width, columns(row[i])), 0));
  const padded = (cell: string, i: number) =>
    cell + " ".repeat(Math.max(0, Math.min(widths[i], WIDEST_COLUMN) - columns(cell)));
  return rows.map((row) => row.map(padded).join("  ").trimEnd()).join("\n");
}

export async function discover(given: Session): Promise<Exit> {
  const { client, isGroup, flags, output, reporter } = given;
  const url = given.url.path.length > 1 ? given.url : given.url.with({ path: "/.well-known/core" });
  const session = { ...given, url };
  let links: Found[] = [];
  if (isGroup) {
    const status = await eachReply(session, Code.Get, async (reply) => {
      try {
        for (const link of linksOf(reply)) links.push({ sender: reply.sender, ...link });
        return true;
      } catch (error) {
        reporter.line(`static-coap: ${(error as Error).message}`);
        return false;
      }
    });
    if (status !== Exit.Success) return status;
  } else {
    const response = await client.get(url, bounded(session));
    if (!response.ok) {
      reporter.line(complaint(response));
      return Exit.ErrorResponse;
    }
    links = linksOf(response);
  }
  reporter.clear();
  await output.write([Buffer.from(`${flags.json ? safeJson(links) : table(links, isGroup)}\n`)]);
  return Exit.Success;
}
