import { createCipheriv, createDecipheriv, createSecretKey, hkdfSync, type KeyObject } from "node:crypto";
import { Size } from "../../../src/oscore/enums.js";
import type { AeadKey, OscoreCrypto } from "../../../src/oscore/index.js";

const CIPHER = "aes-128-ccm";
const TAG = { authTagLength: Size.Tag };

class NodeKey implements AeadKey {
  #key: KeyObject | undefined;

  constructor(key: Uint8Array) {
    this.#key = createSecretKey(key);
  }

  seal(
    nonce: Uint8Array,
    aad: Uint8Array,
    aadLength: number,
    bytes: Uint8Array,
    start: number,
    length: number,
  ): boolean {
    if (this.#key === undefined) return false;
    try {
      const cipher = createCipheriv(CIPHER, this.#key, nonce, TAG);
      cipher.setAAD(aad.subarray(0, aadLength), { plaintextLength: length });
      bytes.set(cipher.update(bytes.subarray(start, start + length)), start);
      cipher.final();
      bytes.set(cipher.getAuthTag(), start + length);
      return true;
    } catch {
      return false;
    }
  }

  open(
    nonce: Uint8Array,
    aad: Uint8Array,
    aadLength: number,
    bytes: Uint8Array,
    start: number,
    length: number,
  ): boolean {
    if (this.#key === undefined) return false;
    try {
      const decipher = createDecipheriv(CIPHER, this.#key, nonce, TAG);
      decipher.setAuthTag(bytes.subarray(start + length, start + length + Size.Tag));
      decipher.setAAD(aad.subarray(0, aadLength), { plaintextLength: length });
      const plaintext = decipher.update(bytes.subarray(start, start + length));
      decipher.final();
      bytes.set(plaintext, start);
      return true;
    } catch {
      return false;
    }
  }

  close(): void {
    this.#key = undefined;
  }
}

/** AES-CCM and HKDF from `node:crypto`, which allocates for each message. */
export const nodeCrypto: OscoreCrypto = {
  hkdf: (secret, salt, info, length) => new Uint8Array(hkdfSync("sha256", secret, salt, info, length)),
  importKey: (key) => new NodeKey(key),
};
