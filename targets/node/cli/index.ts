#!/usr/bin/env node
import { readFileSync } from "node:fs";
import { constants } from "node:os";
import { Code } from "../../../src/wire/enums.js";
import { type Flags, readArguments } from "./arguments.js";
import { observe, ping, request } from "./commands.js";
import { discover } from "./discover.js";
import { Exit } from "./exit.js";
import { explain } from "./explain.js";
import { HELP } from "./help.js";
import { openOutput, ReaderGone } from "./output.js";
import { openSession, type Session } from "./session.js";
import { Reporter } from "./terminal.js";

const METHODS: Record<string, Code> = {
  get: Code.Get,
  post: Code.Post,
  put: Code.Put,
  delete: Code.Delete,
  fetch: Code.Fetch,
  patch: Code.Patch,
  ipatch: Code.IPatch,
};

const SIGNALS = ["SIGINT", "SIGTERM", "SIGHUP"] as const;
/** npm passes on a Ctrl-C that the terminal has also sent, so one press can come twice within this time. */
const SAME_PRESS_MS = 500;

async function localText(command: string): Promise<string | undefined> {
  if (command === "help") return HELP;
  if (command === "version") {
    return `${JSON.parse(readFileSync(new URL("../package.json", import.meta.url), "utf8")).version}\n`;
  }
  if (command !== "build-dtls") return undefined;
  return `The DTLS addon is ready: ${(await import("../../dtls/node/index.js")).buildAddon()}\n`;
}

function perform(command: string, session: Session): Promise<Exit> {
  if (command === "observe") return observe(session);
  if (command === "discover") return discover(session);
  return command === "ping" ? ping(session) : request(session, METHODS[command]);
}

/** Node's exit waits for a look-up or a named pipe that blocks one of its threads. Dying of the signal does not. */
function exit(status: number): void {
  const isBlocked = process.getActiveResourcesInfo().some((name) => /^(FSReq|GetAddrInfo)/.test(name));
  if (status < Exit.Signal || !isBlocked) process.exit(status);
  for (const name of SIGNALS) process.removeAllListeners(name);
  process.kill(process.pid, status - Exit.Signal);
}

/** The first signal cancels in good order, and a second does not wait. Resolves to the exit code for the first. */
function interruption(controller: AbortController): Promise<number> {
  let firstMs: number | undefined;
  return new Promise((resolve) => {
    for (const name of SIGNALS) {
      process.on(name, () => {
        const status = Exit.Signal + constants.signals[name];
        firstMs ??= performance.now();
        if (performance.now() - firstMs > SAME_PRESS_MS) exit(status);
        resolve(status);
        controller.abort();
      });
    }
  });
}

async function main(): Promise<number> {
  const reporter = new Reporter();
  let flags: Flags = {};
  let session: Session | undefined;
  try {
    const { command, url, ...rest } = readArguments(process.argv.slice(2));
    flags = rest.flags;
    // This takes the key out of the process list from now on.
    if (flags.psk !== undefined) process.title = `static-coap ${command}`;
    const text = await localText(command);
    if (text !== undefined) {
      await openOutput(undefined).write([Buffer.from(text)]);
      return Exit.Success;
    }
    const controller = new AbortController();
    const interrupted = interruption(controller);
    const work = openSession(command, url, flags, reporter, controller.signal).then((opened) => {
      session = opened;
      return perform(command, opened);
    });
    const stopped = interrupted.then((status) => (session?.hasPrinted ? Exit.Success : status));
    return await Promise.race([stopped, work]);
  } catch (error) {
    if (error instanceof ReaderGone) return Exit.Success;
    const { message, status } = explain(error, flags, session?.isSecure ?? false);
    reporter.line(`static-coap: ${message}`);
    return status;
  } finally {
    reporter.clear();
    await session?.client.close();
  }
}

// A failed write is reported to its callback as well.
for (const stream of [process.stdout, process.stderr]) stream.on("error", () => {});
const status = await main();
// A write that was interrupted must not hold the process, but what was reported must get out.
process.stderr.write("", () => exit(status));
