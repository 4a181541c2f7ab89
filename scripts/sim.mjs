// Builds an example in release mode and runs it in the Moddable simulator, headless if there is no display.
import { once } from "node:events";
import { buildApp, command, parseCommand, sdkEnvironment, startSimulator } from "./moddable/sdk.mjs";
import { ready } from "./ready.mjs";

const USAGE = `Usage: npm run sim -- [EXAMPLE] [--port N] [--host [ADDRESS]] [--KEY VALUE]...
  --port N      the UDP port (default 5683; 0 takes a free one)
  --host        listen on every address, or on the one given (default 127.0.0.1)
  --KEY VALUE   any other setting, for the example's mc/config`;

await command(async () => {
  const { example, examples, manifest, config } = parseCommand(process.argv.slice(2));
  if (config.help) return console.log(`${USAGE}\nExamples: ${examples.join(", ")}`);
  config.host = config.host === true ? "::" : (config.host ?? "127.0.0.1");
  sdkEnvironment();
  ready();

  const stop = new AbortController();
  for (const name of ["SIGINT", "SIGTERM", "SIGHUP"]) process.on(name, () => stop.abort());
  try {
    console.error(`Building ${example} for the simulator (the first build takes a minute or two)...`);
    const app = await buildApp(manifest, { config, signal: stop.signal });
    const headless = !process.env.DISPLAY && !process.env.WAYLAND_DISPLAY;
    const simulator = await startSimulator(app, { headless, stdio: ["ignore", "inherit", "inherit"] });
    stop.signal.onabort = () => simulator.kill();
    if (stop.signal.aborted) simulator.kill();
    const [status, signal] = await once(simulator, "close");
    if (stop.signal.aborted || signal === "SIGINT") return;
    if (signal) console.error(`the simulator was ended by ${signal}`);
    process.exitCode = status ?? 1;
  } catch (error) {
    if (!stop.signal.aborted) throw error;
  }
});
