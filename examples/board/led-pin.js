import Digital from "embedded:io/digital";
import config from "mc/config";

/** Returns a function that drives the GPIO pin `ledPin`. */
export function openLed() {
  const pin = new Digital({ pin: Number(config.ledPin), mode: Digital.Output });
  pin.write(0);
  return (on) => pin.write(on ? 1 : 0);
}
