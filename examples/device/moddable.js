import { run } from "static-coap/moddable";
import { listen, openHardware } from "../board/board.js";
import { createDevice } from "./device.js";

const { endpoint } = createDevice(listen("/temperature"), openHardware());
run(endpoint);
