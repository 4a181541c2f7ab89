// COSE objects made and read step by step as RFC 8613 §5 says, with the keys that its appendix C.1 prints.
import { bytes, hex } from "../wire/bytes.js";
import { crypto, editable } from "./support.js";

const KEYS = { client: "f0910ed7295e6ad4b54fc793154302ff", server: "ffb14e093c94c9cac9471648b4f98710" };
const NONCES = { client: "4622d4dd6d944168eefb54987c", server: "4722d4dd6d944169eefb54987c" };

const bstr = (digits) => (0x40 + digits.length / 2).toString(16) + digits;

/** `ownIv` is the Partial IV of a response, if it has one. */
function apply(method, author, requestIv, ownIv, data, length) {
  const mask = bytes((ownIv ?? requestIv).padStart(26, "0"));
  const nonce = bytes(NONCES[ownIv === undefined ? "client" : "server"]).map((byte, i) => byte ^ mask[i]);
  const aad = bytes(`8368456e63727970743040${bstr(`8501810a40${bstr(requestIv)}40`)}`);
  const key = crypto.importKey(bytes(KEYS[author]));
  const done = key[method](nonce, aad, aad.length, data, 0, length);
  key.close();
  if (!done) throw new Error(`cannot ${method}`);
  return data;
}

export function encrypt(author, plaintext, requestIv, ownIv) {
  const data = bytes(plaintext + "00".repeat(8));
  return hex(apply("seal", author, requestIv, ownIv, data, data.length - 8));
}

export function decrypt(author, datagram, requestIv, ownIv) {
  const message = editable(datagram);
  const data = message.bytes.slice(message.payloadStart, message.end);
  return hex(apply("open", author, requestIv, ownIv, data, data.length - 8)).slice(0, -16);
}

let lastId = 0x1000;

/** A confirmable request with the token 7a. */
export function requestByHand(iv, plaintext = "01") {
  const option = `9${1 + iv.length / 2} 0${(8 + iv.length / 2).toString(16)} ${iv}`;
  return `4102${(++lastId).toString(16)}7a${option}ff${encrypt("client", plaintext, iv)}`.replaceAll(" ", "");
}

/** A non-confirmable response to a datagram whose token has 8 bytes. */
export function responseByHand(request, plaintext, requestIv, ownIv) {
  const option = ownIv === undefined ? "90" : `9${1 + ownIv.length / 2}0${ownIv.length / 2}${ownIv}`;
  const head = `5844${(++lastId).toString(16)}${request.slice(8, 24)}`;
  return `${head}${option}ff${encrypt("server", plaintext, requestIv, ownIv)}`;
}
