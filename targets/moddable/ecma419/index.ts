export { type Runner, run } from "../../moddable-common/run.js";
export { Ecma419Socket, type Ecma419SocketOptions } from "./socket.js";
