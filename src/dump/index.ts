export { dump, dumpDatagram } from "./dump.js";
export { codeName, formatByName, formatName, type OptionKind, optionByName, optionKind, optionName } from "./names.js";
