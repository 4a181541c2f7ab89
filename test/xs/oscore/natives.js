// Runs on XS, before static-coap/oscore/moddable. The test host has its C functions as globals.
globalThis.native = (name) => globalThis[name];

globalThis.Native = (destructor) => {
  const create = destructor === "xs_oscore_key_destructor" ? globalThis.newKeyObject : globalThis.newStateObject;
  return function HostObject() {
    return Object.setPrototypeOf(create(), new.target.prototype);
  };
};
