// Makes the copy of a module that firmware links. It behaves as the readable one does, in less flash. On a 32-bit XS:
// - each distinct name is a key, of 23 bytes plus its length, even the name of a parameter;
// - a `function` has a prototype, which with its links takes 4 slots of 16 bytes that an arrow function does not;
// - a constant of the module takes a slot, and at least one more in each function that uses it.
// esbuild's `minifySyntax` is left off: XS compiles `!0` and `a && b()` to more byte code than what they replace.
import { transform } from "esbuild";

// These rely on how esbuild prints a bundle: only a top-level statement starts or ends in the first column.
const NUMBER = /^const (\w+) = (\d+(?:e\d+)?|void 0);\n/gm;
const FUNCTION = /^function (\w+)(\(.*\)) (\{\n(?:(?: .*)?\n)*?\})\n/gm;
const EXPORTS = /^export \{[^}]*\};\n/m;

/** Takes out the constants that are plain numbers, and returns them for esbuild to put where they are used. */
function takeConstants(code) {
  const exported = new Set(code.match(EXPORTS)?.[0].match(/\w+/g));
  const define = {};
  const rest = code.replace(NUMBER, (declaration, name, value) => {
    if (exported.has(name)) return declaration;
    define[name] = value === "void 0" ? "undefined" : value;
    return "";
  });
  return { rest, define };
}

/** Turns top-level functions into arrow functions, and puts them first, where JavaScript would have hoisted them. */
function withArrows(code) {
  let arrows = "";
  const rest = code.replace(FUNCTION, (declaration, name, parameters, body) => {
    if (/\b(this|arguments|new\.target)\b/.test(parameters + body)) return declaration;
    arrows += `const ${name} = ${parameters} => ${body};\n`;
    return "";
  });
  return arrows + rest;
}

/** Takes a bundle as esbuild printed it. Exports and properties keep their names, so a stack trace still names methods. */
export async function forFirmware(code, keepsNames = false) {
  const { rest, define } = takeConstants(code);
  const options = { format: "esm", target: "es2022", minifyIdentifiers: !keepsNames, define };
  return (await transform(withArrows(rest), options)).code;
}
