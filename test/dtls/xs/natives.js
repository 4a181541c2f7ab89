// Does at run time what the SDK's compiler does with Native() and native(). Import it before the DTLS module.
globalThis.Native = () =>
  function HostObject() {
    return Object.setPrototypeOf(newHostObject(), new.target.prototype);
  };
globalThis.native = (name) => globalThis[name];

/** Makes the engine's methods the C functions themselves, as they are in firmware, where naming them costs nothing. */
export function bindDirectly(socket) {
  Object.assign(Object.getPrototypeOf(socket.engine), { call: xs_coap_dtls_call, release: xs_coap_dtls_release });
  return socket;
}
