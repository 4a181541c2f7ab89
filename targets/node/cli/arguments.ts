// From the words of the command line to a command, a URL and flags.
import { parseArgs } from "node:util";
import { usage } from "./exit.js";
import { oneLine } from "./terminal.js";

const TEXT = { type: "string" } as const;
const SWITCH = { type: "boolean" } as const;

const FLAGS = {
  payload: TEXT,
  file: TEXT,
  "content-format": TEXT,
  accept: TEXT,
  option: { type: "string", multiple: true },
  non: SWITCH,
  proxy: TEXT,
  "proxy-scheme": SWITCH,
  "block-size": TEXT,
  timeout: TEXT,
  output: TEXT,
  "max-size": TEXT,
  count: TEXT,
  duration: TEXT,
  json: SWITCH,
  verbose: { type: "boolean", short: "v" },
  psk: TEXT,
  "psk-file": TEXT,
  "psk-identity": TEXT,
  "psk-hex": SWITCH,
  cert: TEXT,
  key: TEXT,
  ca: TEXT,
  rpk: TEXT,
  "rpk-trust": TEXT,
  insecure: SWITCH,
  oscore: TEXT,
  help: { type: "boolean", short: "h" },
  version: SWITCH,
} as const;

export type Flags = ReturnType<typeof parseArgs<{ options: typeof FLAGS }>>["values"];

const COMMANDS = "get put post delete fetch patch ipatch observe discover ping build-dtls help".split(" ");
const BODY = ["payload", "file", "content-format"];

/** The flags that would do nothing with a command. */
function senseless(command: string): string[] {
  const names = [command === "observe" ? [] : ["duration"], command === "discover" ? BODY : ["json"]].flat();
  if (command !== "ping") return names;
  return [...names, ...BODY, ..."accept option non proxy proxy-scheme block-size max-size count oscore".split(" ")];
}

/** No message quotes a value or a stray word, since either may be a key. */
function checkFlags(words: string[]): void {
  const seen = new Set<string>();
  for (const token of parseArgs({ args: words, options: FLAGS, strict: false, tokens: true }).tokens) {
    if (token.kind !== "option") continue;
    const { name, value, inlineValue } = token;
    if (!Object.hasOwn(FLAGS, name)) {
      throw usage(`there is no flag ${oneLine(/^-+[\p{L}-]{0,20}/u.exec(token.rawName)?.[0] ?? "")}; see --help`);
    }
    if (FLAGS[name as keyof Flags].type === "boolean") {
      if (value !== undefined) throw usage(`--${name} takes no value`);
    } else if (value === undefined || (!inlineValue && /^--[a-z]/.test(value))) {
      throw usage(`--${name} needs a value; write --${name}=VALUE for one that begins with --`);
    } else if (seen.has(name) && name !== "option") throw usage(`--${name} is given twice; keep one`);
    else if (value === "" && name !== "payload") throw usage(`--${name} is empty; give it a value`);
    seen.add(name);
  }
}

export function readArguments(words: string[]): { command: string; url: string; flags: Flags } {
  checkFlags(words);
  // Strict parsing would refuse a value such as -5.
  const { values, positionals } = parseArgs({ args: words, options: FLAGS, strict: false });
  const flags = values as Flags;
  if (flags.help || flags.version) return { command: flags.help ? "help" : "version", url: "", flags };
  const [word = "", url = ""] = positionals;
  const command = word.toLowerCase();
  if (!COMMANDS.includes(command)) {
    const fault = word === "" || /[./:]/.test(word) ? "the command is missing" : "there is no such command";
    throw usage(`${fault}; write static-coap COMMAND URL, with one of: ${COMMANDS.join(", ")}`);
  }
  if (command === "help") return { command, url, flags };
  if (command === "build-dtls") {
    if (words.length > 1) throw usage("build-dtls takes no URL and no flags");
    return { command, url, flags };
  }
  if (positionals.length < 2) throw usage(`the URL is missing; write static-coap ${command} coap://HOST/PATH`);
  if (positionals.length > 2) {
    throw usage(`${command} takes one URL, but got ${positionals.length - 1} words; give a body with --payload`);
  }
  const extra = senseless(command).find((name) => name in flags);
  if (extra) throw usage(`--${extra} does not go with ${command}`);
  return { command, url, flags };
}
