// Builds an example for ESP32 in release mode and flashes a board, or names what is missing.
import { spawnSync } from "node:child_process";
import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { command, outputFolder, Problem, parseCommand, sdkEnvironment, writeManifest } from "./moddable/sdk.mjs";
import { ready } from "./ready.mjs";

const USAGE = `Usage: npm run flash -- [EXAMPLE] --ssid NAME [--password TEXT] [--board NAME] [--serial PATH] [--KEY VALUE]...
  --ssid, --password   the Wi-Fi network; or set WIFI_SSID and WIFI_PASSWORD
  --board NAME         one of $MODDABLE/build/devices/esp32/targets, such as nodemcu
  --serial PATH        the board's serial port (default: UPLOAD_PORT, or the one that ESP-IDF finds)
  --KEY VALUE          any other setting for the example's mc/config, such as --port 5683 or --led-pin 2`;

function whatIsMissing({ board, serial, ssid, password }) {
  const { IDF_PATH, MODDABLE, PATH = "" } = process.env;
  const missing = [];
  try {
    sdkEnvironment();
    const boards = join(MODDABLE, "build/devices/esp32/targets");
    if (board && !existsSync(join(boards, String(board)))) missing.push(`there is no board "${board}" in ${boards}`);
  } catch (error) {
    missing.push(error.message);
  }
  if (!IDF_PATH || !existsSync(IDF_PATH)) missing.push("ESP-IDF is missing; install it and set IDF_PATH to its folder");
  else if (!PATH.split(delimiter).some((folder) => existsSync(join(folder, "idf.py")))) {
    missing.push('idf.py is not on the PATH; run: . "$IDF_PATH/export.sh"');
  }
  if (typeof ssid !== "string") missing.push("the Wi-Fi network is missing; give --ssid NAME and --password TEXT");
  if (password === true) missing.push("--password is empty; give --password=TEXT, or leave it out for an open network");
  if (serial && process.platform !== "win32" && !existsSync(serial))
    missing.push(`no board is at ${serial}; plug it in`);
  return missing;
}

await command(() => {
  const { examples, manifest, config: flags } = parseCommand(process.argv.slice(2));
  if (flags.help) return console.log(`${USAGE}\nExamples: ${examples.join(", ")}`);
  const { WIFI_SSID, WIFI_PASSWORD, UPLOAD_PORT } = process.env;
  const settings = { ssid: WIFI_SSID, password: WIFI_PASSWORD, serial: UPLOAD_PORT, ...flags };
  const missing = whatIsMissing(settings);
  if (missing.length > 0) throw new Problem(missing.join("\n"));
  ready();

  const { board, serial, ...config } = settings;
  const env = { ...sdkEnvironment(), ...(serial && { UPLOAD_PORT: serial }) };
  const app = writeManifest([manifest], config);
  for (const target of ["build", "deploy"]) {
    const args = ["-m", "-p", board ? `esp32/${board}` : "esp32", "-t", target, "-o", outputFolder, app];
    const { status } = spawnSync("mcconfig", args, { env, stdio: "inherit" });
    if (status !== 0)
      throw new Problem(target === "build" ? "the build failed" : "flashing failed; is a board plugged in?");
  }
  console.log("Flashed. Once the board has joined the network, your router lists its address.");
});
