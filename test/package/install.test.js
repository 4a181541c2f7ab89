import { createSocket } from "node:dgram";
import { once } from "node:events";
import { cpSync, existsSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { delimiter, join } from "node:path";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { root } from "../../scripts/ready.mjs";
import { needs, program } from "../support/needs.js";
import { execute, start } from "../support/process.js";
import { freshClone, repository, temporaryFolder, userEnvironment } from "./checkout.js";

const installed = needs(test, program("git", "git"), repository());
const { exports } = JSON.parse(readFileSync(join(root, "package.json"), "utf8"));
const modules = Object.keys(exports).filter((subpath) => exports[subpath].types);

/** Stand-ins for the compilers come first on the path, and leave a mark if they are run. */
const compilers = temporaryFolder();
for (const name of ["cc", "gcc", "clang", "c++", "g++", "make"]) {
  writeFileSync(join(compilers, name), '#!/bin/sh\ntouch "$0.ran"\nexit 1\n', { mode: 0o755 });
}
const env = { ...userEnvironment, PATH: compilers + delimiter + process.env.PATH };

async function succeed(cwd, command, ...args) {
  const { status, stdout, stderr } = await execute(command, args, { cwd, env, limitMs: 300_000 });
  assert.is(status, 0, `${command} ${args.join(" ")} failed:\n${stdout}${stderr}`);
  return stdout;
}

const sources = {
  async "npm pack"() {
    const clone = freshClone();
    symlinkSync(join(root, "node_modules"), join(clone, "node_modules"));
    return join(clone, (await succeed(clone, "npm", "pack", "--silent")).trim().split("\n").at(-1));
  },
  "a git URL": () => `git+file://${freshClone()}`,
};

for (const [origin, source] of Object.entries(sources)) {
  const project = temporaryFolder();
  const folder = join(project, "node_modules/static-coap");

  installed(`from ${origin}, it installs no other package and runs no compiler`, async () => {
    writeFileSync(join(project, "package.json"), "{}");
    await succeed(project, "npm", "install", await source());
    const lock = JSON.parse(readFileSync(join(project, "package-lock.json"), "utf8"));
    assert.equal(Object.keys(lock.packages), ["", "node_modules/static-coap"]);
    assert.equal(
      readdirSync(compilers).filter((name) => name.endsWith(".ran")),
      [],
    );
    const stray = /^(node_modules|test|\.cache)\/|\.(o|node|tgz)$/;
    assert.equal(
      readdirSync(folder, { recursive: true }).filter((name) => stray.test(name)),
      [],
    );
  });

  installed(`from ${origin}, it has the files of every export, and the manifest`, () => {
    const files = ["manifest.json", ...modules.flatMap((subpath) => Object.values(exports[subpath]))];
    assert.equal(
      files.filter((file) => !existsSync(join(folder, file))),
      [],
    );
  });

  installed(`from ${origin}, it serves a request`, async () => {
    cpSync(new URL("user/serve.mjs", import.meta.url), join(project, "serve.mjs"));
    const server = start(process.execPath, ["serve.mjs"], { cwd: project });
    const client = createSocket("udp4").bind(0, "127.0.0.1");
    try {
      const [, port] = await server.waitFor(/port (\d+)\./);
      // RFC 7252 appendix A: a confirmable GET with the id 0x7d35 and the token 0x20, and its piggybacked 2.05.
      client.send(Buffer.from("41017d3520", "hex"), Number(port), "127.0.0.1");
      const [reply] = await once(client, "message", { signal: AbortSignal.timeout(10_000) });
      assert.is(reply.toString("hex"), `61457d3520ff${Buffer.from("hello").toString("hex")}`);
    } finally {
      client.close();
      await server.stop();
    }
  });

  installed(`from ${origin}, its declarations pass a strict check without the types of Node or the DOM`, async () => {
    cpSync(new URL("user/typed.mts", import.meta.url), join(project, "typed.mts"));
    const present = modules.filter((subpath) => existsSync(join(folder, exports[subpath].types)));
    const imports = present.map((subpath, i) => `export * as module${i} from "static-coap${subpath.slice(1)}";`);
    writeFileSync(join(project, "every.mts"), imports.join("\n"));
    const compilerOptions = {
      strict: true,
      noEmit: true,
      module: "NodeNext",
      target: "ES2022",
      lib: ["ES2022"],
      types: [],
    };
    writeFileSync(join(project, "tsconfig.json"), JSON.stringify({ compilerOptions }));
    await succeed(project, process.execPath, join(root, "node_modules/typescript/bin/tsc"));
  });
}

test.run();
