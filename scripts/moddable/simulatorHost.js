// Runs before the app's main module. See simulatorHost.c.
const start = native("xs_simulator_start");
const exit = native("xs_simulator_exit");

export default function (done) {
  start();
  /** Ends the simulator with an exit status. A board has no such function, so call it with `?.()`. */
  globalThis.exitSimulator = exit;
  done();
}
