// Builds a Moddable app and runs it in the simulator, for tests:
//
//   const simTest = needs(test, ...simulatorNeeds());
//   const app = await simulate("test/sim/apps/NAME/manifest.json", { config: { port: 0 } });
//   try {
//     const [, port] = await app.line(/^port (\d+)/);
//     assert.equal(await app.allocated(() => sendTraffic(port)), { slots: 0, chunkBytes: 0 });
//   } finally {
//     await app.stop();
//   }
//
// The app prints with trace(), reads mc/config, and may end itself with exitSimulator(status).
import { createInterface } from "node:readline";
import { buildApp, startSimulator } from "../../scripts/moddable/sdk.mjs";
import { program, sdk } from "./needs.js";

const LINE_LIMIT_MS = 60_000;

/** The checks to spread into `needs()`. */
export function simulatorNeeds() {
  return [sdk(), program("Xvfb", "xvfb"), program("flock", "util-linux")];
}

/** Builds the app of a manifest, with `config` in its mc/config. The result can be started many times. */
export function build(manifest, { config, include = [] } = {}) {
  return buildApp(manifest, { config, include: [...include, "test/sim/meter/manifest.json"] });
}

/** Starts a built app, headless. `env` adds to its environment, and `wrapper` is a command that executes mcsim. */
export async function start(built, { env, wrapper } = {}) {
  return new Simulator(await startSimulator(built, { headless: true, stdio: "pipe", env, wrapper }));
}

/** `build()`, then `start()`. */
export async function simulate(manifest, options) {
  return start(await build(manifest, options), options);
}

class Simulator {
  /** Every line that the app has printed, on either stream. */
  lines = [];
  #taken = new Set();
  #waiting = new Set();
  #ended = false;
  #child;

  constructor(child) {
    this.#child = child;
    this.pid = child.pid;
    child.stdin.on("error", () => {});
    for (const input of [child.stdout, child.stderr]) {
      createInterface({ input }).on("line", (line) => {
        this.lines.push(line);
        this.#recheck();
      });
    }
    /** Resolves to the exit status, or to the name of the signal. */
    this.exited = new Promise((done) => {
      child.on("close", (status, signal) => {
        this.#ended = true;
        this.#recheck();
        done(status ?? signal);
      });
    });
  }

  #recheck() {
    for (const check of this.#waiting) check();
  }

  /** Resolves to the match of the first line that no earlier call took. Fails if the app ends or takes too long. */
  line(pattern, limitMs = LINE_LIMIT_MS) {
    return new Promise((done, fail) => {
      let next = 0;
      const settle = (how, value) => {
        clearTimeout(timer);
        this.#waiting.delete(check);
        how(value);
      };
      const giveUp = (why) =>
        settle(fail, new Error(`no line matched ${pattern} ${why}. It printed:\n${this.lines.slice(-40).join("\n")}`));
      const check = () => {
        for (; next < this.lines.length; next++) {
          const match = this.#taken.has(next) ? null : pattern.exec(this.lines[next]);
          if (!match) continue;
          this.#taken.add(next);
          return settle(done, match);
        }
        if (this.#ended) giveUp("before the simulator ended");
      };
      const timer = setTimeout(giveUp, limitMs, `in ${limitMs} ms`);
      this.#waiting.add(check);
      check();
    });
  }

  /** Counts the XS slots and chunk bytes that the app allocates while `work` runs, with collection off. */
  async allocated(work) {
    await this.#meter("(");
    await work();
    return this.#meter(")");
  }

  async #meter(command) {
    this.#child.stdin.write(command);
    const [, slots, chunkBytes] = await this.line(/#meter (-?\d+) (-?\d+)$/);
    return { slots: Number(slots), chunkBytes: Number(chunkBytes) };
  }

  /** Ends the simulator. It can be called twice. */
  async stop() {
    this.#child.kill("SIGKILL");
    await this.exited;
  }
}
