// Compares the public API of the built package with test/api/snapshot.txt, and prints the difference.
//   --update   rewrites the snapshot
import { spawnSync } from "node:child_process";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { parseArgs } from "node:util";
import { ready, root } from "./ready.mjs";

const SNAPSHOT = join(root, "test/api/snapshot.txt");
const STRING = /"(?:\\.|[^"\\\n])*"/g;
const DECLARATION =
  /^(?:export )?(?:declare )?((?:abstract |const (?=enum))?(?:class|interface|type|enum|function|const|let|namespace) ([\w$]+).*)/s;
const LIST = /^(import|export) (?:type )?\{(.*)\}(?: from "(.+)")?;$/;

const neighbour = (file, specifier) => join(dirname(file), specifier.replace(/\.js$/, ".d.ts"));

/**
 * Reads a declaration file as the compiler writes it, where each statement begins a line and the rest is indented.
 * The compiler's own parser has no stable interface. A statement of any other form is an error, so none is overlooked.
 */
function parse(file, read) {
  const text = read(file)
    .replace(new RegExp(`(${STRING.source})|/\\*[^]*?\\*/`, "g"), "$1")
    .replace(/^ +(?:#private|private (?!constructor)).*\n/gm, "")
    .replace(/^\s*\n/gm, "");
  const module = { declared: new Map(), linked: new Map(), exported: [] };
  for (let statement of text.trimEnd().split(/\n(?=\w)/)) {
    const [, everything] = statement.match(/^export \* from "(\..+)";$/) ?? [];
    const names = everything && parse(neighbour(file, everything), read).exported.join(", ");
    if (everything) statement = `export { ${names} } from "${everything}";`;
    const [, declaration, name] = statement.match(DECLARATION) ?? [];
    const [, keyword, list, from] = statement.match(LIST) ?? [];
    if (declaration) {
      module.declared.set(name, [...(module.declared.get(name) ?? []), declaration]);
      if (statement.startsWith("export ")) module.exported.push(name);
    } else if (!keyword) throw new Error(`${file} has a statement that this script cannot read: ${statement}`);
    for (const [, original, alias = original] of list?.matchAll(/(?:type )?([\w$]+)(?: as ([\w$]+))?/g) ?? []) {
      if (from || alias !== original) module.linked.set(alias, { from, original });
      if (keyword === "export") module.exported.push(alias);
    }
  }
  return module;
}

/** The API as text. `read` gives the text of a file, by its path in the package. */
export function describeApi(read = (file) => readFileSync(join(root, file), "utf8")) {
  const modules = new Map();
  const load = (file) => modules.get(file) ?? modules.set(file, parse(file, read)).get(file);

  /** Follows imports to where a name is declared. A global has no place. */
  function locate(file, name, isWanted = false) {
    const { declared, linked } = load(file);
    if (declared.has(name)) return { file, name, text: declared.get(name).join("\n") };
    if (!linked.has(name)) {
      if (isWanted) throw new Error(`a public declaration uses ${name}, which is @internal in ${file}`);
      return undefined;
    }
    const { from, original } = linked.get(name);
    if (from && !from.startsWith(".")) return { file: from, name, text: `import { ${original} } from "${from}";` };
    return locate(from ? neighbour(file, from) : file, original, true);
  }

  const manifest = JSON.parse(read("package.json"));
  const entries = Object.entries(manifest.exports).filter(
    ([, target]) => target.types && existsSync(join(root, target.default)),
  );
  const reached = new Map();
  const reach = (place) =>
    place && !reached.has(`${place.name} ${place.file}`) && reached.set(`${place.name} ${place.file}`, place);
  const sections = entries.sort().map(([subpath, target]) => {
    const file = join(target.types);
    const names = [...new Set(load(file).exported)].sort();
    // The bundles for Moddable cannot be loaded here, so their names are read from the list at their end.
    const list = read(target.default).match(/^export \{([^}]*)\};/m)?.[1] ?? "";
    const values = list.match(/[\w$]+(?=\s*(?:,|$))/g) ?? [];
    const lines = [...new Set([...names, ...values])].sort().map((name) => {
      if (!names.includes(name)) return `    ${name} (no declaration)`;
      const place = locate(file, name, true);
      reach({ ...place, isExported: true });
      return `    ${values.includes(name) ? "" : "type "}${place.name === name ? name : `${place.name} as ${name}`}`;
    });
    return [`module ${manifest.name}${subpath.slice(1)}`, ...lines].join("\n");
  });
  // A map's iterator also visits what is added on the way.
  for (const { file, text } of reached.values()) {
    if (text.startsWith("import ")) continue;
    if (text.includes("import(")) throw new Error(`${file} has a type that is inferred from another file; annotate it`);
    for (const [word] of text.replace(STRING, "").matchAll(/(?<![\w$.])[\w$]+/g)) reach(locate(file, word));
  }
  // No path shows, and the order is by name, so that moving a declaration changes nothing.
  const declarations = [...reached.values()]
    .map(({ name, text, isExported }) => [`${name} ${text}`, isExported ? `export ${text}` : text])
    .sort()
    .map(([, text]) => text);
  return `${[...sections, ...declarations].join("\n\n")}\n`;
}

/** A unified diff from a file to a text, or "" if they are the same. */
export function difference(file, text) {
  if (readFileSync(file, "utf8") === text) return "";
  const { stdout } = spawnSync("git", ["diff", "--no-index", "--no-color", "--", file, "-"], {
    input: text,
    encoding: "utf8",
  });
  return stdout?.slice(stdout.indexOf("@@")) || "They differ. Install git to see how.";
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  const { update } = parseArgs({ options: { update: { type: "boolean" } } }).values;
  ready();
  if (update) writeFileSync(SNAPSHOT, describeApi());
  const changes = difference(SNAPSHOT, describeApi());
  if (changes)
    console.error(`The public API has changed:\n${changes}\nIf that is meant, run: node scripts/api.mjs --update`);
  process.exitCode = changes ? 1 : 0;
}
