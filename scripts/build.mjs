// Builds dist/: one ES module for each export of package.json, the type declarations, and in dist/xs/ a
// smaller copy of each module whose export condition `moddable` points there.
import { execFileSync } from "node:child_process";
import { existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { basename, dirname, join, resolve, sep } from "node:path";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";
import { forFirmware } from "./build/firmware.mjs";

const root = resolve(dirname(fileURLToPath(import.meta.url)), "..");
const manifest = JSON.parse(readFileSync(join(root, "package.json"), "utf8"));
// For profiles and stack traces on XS: npm run build -- --keep-names
const keepsNames = process.argv.includes("--keep-names");

/** The modules of the package. The path of an export's declarations names its source. */
const modules = Object.entries(manifest.exports)
  .filter(([, target]) => target.types)
  .map(([subpath, target]) => ({
    specifier: manifest.name + subpath.slice(1),
    source: join(root, target.types.replace("./dist/types/", "").replace(/\.d\.ts$/, ".ts")),
    output: join(root, target.default),
    firmware: target.moddable?.startsWith("./dist/") && join(root, target.moddable),
  }))
  .concat({ source: join(root, "targets/node/cli/index.ts"), output: join(root, "dist/cli.js") })
  .filter((module) => existsSync(module.source));

/** A file belongs to the module whose entry is in the nearest folder above it. */
function ownerOf(file) {
  const owners = modules.filter((module) => file.startsWith(dirname(module.source) + sep));
  return owners.sort((a, b) => dirname(b.source).length - dirname(a.source).length)[0];
}

/**
 * Turns an import from another module's folder into an import of that module, so that firmware links each once and a
 * tier can reach only the public API of another. Files named enums.ts are the exception: their values are inlined.
 */
function moduleBoundaries(module) {
  return {
    name: "module-boundaries",
    setup(bundler) {
      bundler.onResolve({ filter: /^\./ }, ({ path, resolveDir, kind }) => {
        const file = resolve(resolveDir, path);
        const owner = ownerOf(file);
        if (kind === "entry-point" || !owner || owner === module || basename(file) === "enums.js") return undefined;
        return { path: owner.specifier, external: true };
      });
    },
  };
}

/**
 * Undoes esbuild's `var`. Moddable keeps a preloaded module's constants and frozen objects in flash alone, but spends
 * RAM on anything that could change, and warns of it.
 */
function freeze(code, sources) {
  const mutable = sources.flatMap((file) => [
    ...readFileSync(join(root, file), "utf8").matchAll(/^(?:export )?let (\w+)/gm),
  ]);
  const names = new Set(mutable.map((match) => match[1]));
  return code
    .replace(
      /^var (\w+) = (\/\* @__PURE__ \*\/ \(\(\w+\) => \{\n(?: .*\n)*\}\))\(\1 \|\| \{\}\);/gm,
      "var $1 = /* @__PURE__ */ Object.freeze($2({}));",
    )
    .replace(/^var (\w+) = /gm, (declaration, name) => (names.has(name) ? declaration : `const ${name} = `));
}

async function bundle(module) {
  const { outputFiles, metafile } = await build({
    absWorkingDir: root,
    entryPoints: [module.source],
    outfile: module.output,
    write: false,
    metafile: true,
    bundle: true,
    packages: "external",
    format: "esm",
    platform: "neutral",
    target: "es2022",
    logLevel: "warning",
    plugins: [moduleBoundaries(module)],
  });
  const code = freeze(outputFiles[0].text, Object.keys(metafile.inputs));
  writeFileSync(module.output, code, { mode: code.startsWith("#!") ? 0o755 : 0o644 });
  if (module.firmware) writeFileSync(module.firmware, await forFirmware(code, keepsNames));
}

rmSync(join(root, "dist"), { recursive: true, force: true });
mkdirSync(join(root, "dist/xs"), { recursive: true });
await Promise.all(modules.map(bundle));
try {
  execFileSync(process.execPath, [join(root, "node_modules/typescript/bin/tsc")], { cwd: root, stdio: "inherit" });
} catch {
  process.exitCode = 1;
}
