// static-coap/bytes on Moddable. The XS compiler replaces each of these functions with the C function that it names.
export function copyBytes(target, at, source, start, end) {
  return native("xs_coap_copyBytes").call(this, target, at, source, start, end);
}

export function equalBytes(a, aStart, b, bStart, length) {
  return native("xs_coap_equalBytes").call(this, a, aStart, b, bStart, length);
}

export function hashBytes(bytes, start, end, position) {
  return native("xs_coap_hashBytes").call(this, bytes, start, end, position);
}
