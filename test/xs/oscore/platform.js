// Runs on XS, in place of static-coap/oscore/node.
import "./natives.js";

export { PreferenceStore, psaCrypto as nodeCrypto } from "static-coap/oscore/moddable";
