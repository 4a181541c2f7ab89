export { encodeLink, type LinkAttributes, type LinkValue } from "./encode.js";
export { formatLinks, type Link, parseLinks } from "./objects.js";
export { LinkReader } from "./reader.js";
export { LinkWriter } from "./writer.js";
