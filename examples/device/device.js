export { createDevice } from "../bare-device/device.js";
