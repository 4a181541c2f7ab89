// Builds dist/: one ES module for each export of package.json, and the type declarations.
import { execFileSync } from "node:child_process";
import { existsSync, readFileSync, rmSync } from "node:fs";
import { basename, dirname, join, resolve, sep } from "node:path";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";

const root = resolve(dirname(fileURLToPath(import.meta.url)), "..");
const manifest = JSON.parse(readFileSync(join(root, "package.json"), "utf8"));

/** The modules of the package. The path of an export's declarations names its source. */
const modules = Object.entries(manifest.exports)
  .filter(([, target]) => target.types)
  .map(([subpath, target]) => ({
    specifier: manifest.name + subpath.slice(1),
    source: join(root, target.types.replace("./dist/types/", "").replace(/\.d\.ts$/, ".ts")),
    output: join(root, target.default),
  }))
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

rmSync(join(root, "dist"), { recursive: true, force: true });
await Promise.all(
  modules.map((module) =>
    build({
      absWorkingDir: root,
      entryPoints: [module.source],
      outfile: module.output,
      bundle: true,
      packages: "external",
      format: "esm",
      platform: "neutral",
      target: "es2022",
      logLevel: "warning",
      plugins: [moduleBoundaries(module)],
    }),
  ),
);
try {
  execFileSync(process.execPath, [join(root, "node_modules/typescript/bin/tsc")], { cwd: root, stdio: "inherit" });
} catch {
  process.exitCode = 1;
}
