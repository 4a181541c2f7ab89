// Runs before the app's main module. See simulatorMeter.c.
const start = native("xs_meter_start");

export default function (done) {
  start();
  done();
}
