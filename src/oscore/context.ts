import { equalBytes } from "../bytes/index.js";
import type { EncodedMessage } from "../wire/encoded-message.js";
import { Option } from "../wire/enums.js";
import type { Message } from "../wire/message.js";
import { utf8 } from "../wire/text.js";
import { Binding, Derived, Size } from "./enums.js";
import { writeNumber } from "./numbers.js";
import type { AeadKey, OscoreCrypto, OscoreStore } from "./platform.js";
import { ReplayWindow } from "./replay-window.js";
import { SenderSequence } from "./sequence.js";

/** What two ends agree on beforehand (RFC 8613 §3.2). The other end has the two ids swapped. */
export interface ContextSettings {
  /** From 16 to 256 random bytes. */
  masterSecret: Uint8Array;
  /** Up to 256 bytes. Default: none. */
  masterSalt?: Uint8Array;
  /** This end's id, of 0 to 7 bytes. */
  senderId: Uint8Array;
  /** The other end's id, of 0 to 7 bytes. */
  recipientId: Uint8Array;
  /** Up to 64 bytes. Default: none, which is not the same as an empty one. */
  idContext?: Uint8Array;
  /** Whether requests carry the ID Context. Default true. */
  sendIdContext?: boolean;
}

enum Cbor {
  Bytes = 0x40,
  Text = 0x60,
  Array = 0x80,
  Null = 0xf6,
  /** The COSE number of AES-CCM-16-64-128. */
  Algorithm = 10,
}

enum Aad {
  /** Where the length of external_aad goes, after `["Encrypt0", h'',`. */
  ExternalAt = 11,
  KidAt = 16,
}

/** A copy of a setting. The message never shows its value. */
function bytesSetting(name: string, value: unknown, min: number, max: number): Uint8Array {
  if (!(value instanceof Uint8Array)) {
    throw new TypeError(
      `${name} is ${value === undefined ? "missing" : "of the wrong type"}; give its bytes in a Uint8Array`,
    );
  }
  if (value.length >= min && value.length <= max) return new Uint8Array(value);
  const cure = value.length < min ? `the shortest is ${min}` : `the longest is ${max}`;
  throw new RangeError(`${name} has ${value.length} bytes; ${cure}`);
}

function cborBytes(value: Uint8Array): number[] {
  return value.length < 24 ? [Cbor.Bytes + value.length, ...value] : [Cbor.Bytes + 24, value.length, ...value];
}

function sameBytes(a: Uint8Array, b: Uint8Array): boolean {
  return a.length === b.length && equalBytes(a, 0, b, 0, a.length);
}

/** The keys and the changing state that this end shares with one other. Secrets are in `#` fields, which no dump shows. */
export class SecurityContext {
  /** What the application and the endpoint know it by. */
  readonly number: number;
  readonly senderId: Uint8Array;
  readonly recipientId: Uint8Array;
  readonly idContext: Uint8Array | undefined;
  /** The ID Context, if requests carry it. */
  readonly kidContext: Uint8Array | undefined;
  readonly window: ReplayWindow;
  readonly sequence: SenderSequence;
  forgottenNotification = -1;
  /** Stands for the Sender Key, whose nonces the stored state guards, and tells nothing of it. */
  private readonly fingerprint: Uint8Array;
  private readonly aad = new Uint8Array(Size.Aad);
  readonly #nonce = new Uint8Array(Size.Nonce);
  readonly #commonIv: Uint8Array;
  readonly #echo: Uint8Array;
  readonly #senderKey: AeadKey;
  readonly #recipientKey: AeadKey;

  /** Derives the keys (RFC 8613 §3.2.1) and opens the state. If it throws, it holds on to nothing. */
  constructor(
    number: number,
    settings: ContextSettings,
    crypto: OscoreCrypto,
    store: OscoreStore,
    reserve: number,
    others: readonly (SecurityContext | undefined)[],
  ) {
    const { masterSecret, masterSalt, senderId, recipientId, idContext, sendIdContext, ...unknown } = settings ?? {};
    for (const name in unknown) {
      const known = "masterSecret, masterSalt, senderId, recipientId, idContext and sendIdContext";
      throw new RangeError(`${name} is not a setting of a security context; it has ${known}`);
    }
    const none = new Uint8Array(0);
    const secret = bytesSetting("masterSecret", masterSecret, Size.Key, 256);
    const salt = bytesSetting("masterSalt", masterSalt ?? none, 0, 256);
    this.number = number;
    this.senderId = bytesSetting("senderId", senderId, 0, Size.Id);
    this.recipientId = bytesSetting("recipientId", recipientId, 0, Size.Id);
    this.idContext = idContext === undefined ? undefined : bytesSetting("idContext", idContext, 0, Size.IdContext);
    this.kidContext = sendIdContext === false ? undefined : this.idContext;
    if (sameBytes(this.senderId, this.recipientId)) {
      throw new RangeError("senderId and recipientId are the same; each end needs an id of its own");
    }
    this.aad.set([Cbor.Array + 3, Cbor.Text + 8, ...utf8("Encrypt0"), Cbor.Bytes]);
    this.aad.set([Cbor.Array + 5, 1, Cbor.Array + 1, Cbor.Algorithm], Aad.ExternalAt + 1);

    const scope = this.idContext === undefined ? [Cbor.Null] : cborBytes(this.idContext);
    const derive = (id: Uint8Array, type: string, length: number): Uint8Array => {
      const label = [Cbor.Text + type.length, ...utf8(type)];
      const info = [Cbor.Array + 5, ...cborBytes(id), ...scope, Cbor.Algorithm, ...label, length];
      return crypto.hkdf(secret, salt, new Uint8Array(info), length);
    };
    const held: { close(): void }[] = [];
    const deriveKey = (id: Uint8Array): AeadKey => {
      const bytes = derive(id, "Key", Size.Key);
      const key = crypto.importKey(bytes);
      bytes.fill(0);
      held.push(key);
      return key;
    };
    try {
      this.fingerprint = derive(this.senderId, "State", Derived.Fingerprint);
      if (others.some((other) => other !== undefined && sameBytes(other.fingerprint, this.fingerprint))) {
        throw new RangeError("another context has this secret, salt, idContext and senderId; change one of them");
      }
      this.#commonIv = derive(none, "IV", Size.Nonce);
      this.#senderKey = deriveKey(this.senderId);
      this.#recipientKey = deriveKey(this.recipientId);
      this.sequence = new SenderSequence(store, this.fingerprint, reserve);
      held.push(this.sequence.state);
      this.window = new ReplayWindow(!this.sequence.resumed);
      // No two starts have the same first sequence number, so this is fresh even where the random source is poor.
      this.#echo = derive(this.senderId, `Echo ${this.sequence.next}`, Derived.Echo);
    } catch (error) {
      for (const resource of held) resource.close();
      throw error;
    } finally {
      secret.fill(0);
    }
  }

  /** Encrypts in place. `partialIv` is a response's own, or -1 for the nonce of the request. */
  seal(isRequest: boolean, binding: number, partialIv: number, bytes: Uint8Array, at: number, length: number): boolean {
    const aadLength = this.prepare(isRequest ? this.senderId : this.recipientId, binding, this.senderId, partialIv);
    return this.#senderKey.seal(this.#nonce, this.aad, aadLength, bytes, at, length);
  }

  /** Verifies and decrypts in place. `length` leaves out the tag. */
  open(isRequest: boolean, binding: number, partialIv: number, bytes: Uint8Array, at: number, length: number): boolean {
    const aadLength = this.prepare(isRequest ? this.recipientId : this.senderId, binding, this.recipientId, partialIv);
    return this.#recipientKey.open(this.#nonce, this.aad, aadLength, bytes, at, length);
  }

  /** Writes the nonce (§5.2) and the AAD (§5.4), and returns the length of the AAD. */
  private prepare(requester: Uint8Array, binding: number, author: Uint8Array, partialIv: number): number {
    const { aad } = this;
    const nonce = this.#nonce;
    const commonIv = this.#commonIv;
    const requestIv = Math.floor(binding / Binding.Scale);
    const id = partialIv < 0 ? requester : author;
    nonce.fill(0);
    nonce[0] = id.length;
    nonce.set(id, 1 + Size.Id - id.length);
    writeNumber(nonce, 1 + Size.Id, Size.PartialIv, partialIv < 0 ? requestIv : partialIv);
    for (let i = 0; i < Size.Nonce; i++) nonce[i] ^= commonIv[i];

    const ivLength = binding % Binding.Registration;
    aad[Aad.KidAt] = Cbor.Bytes + requester.length;
    aad.set(requester, Aad.KidAt + 1);
    let at = Aad.KidAt + 1 + requester.length;
    aad[at] = Cbor.Bytes + ivLength;
    at = writeNumber(aad, at + 1, ivLength, requestIv);
    aad[at] = Cbor.Bytes;
    aad[Aad.ExternalAt] = Cbor.Bytes + at - Aad.ExternalAt;
    return at + 1;
  }

  /** Adds this start's Echo value to a response. */
  challenge(response: Message): void {
    response.option(Option.Echo, this.#echo);
  }

  /** Whether an opened request repeats this start's Echo value, and so was made after the start. */
  isEchoedBy(request: EncodedMessage): boolean {
    const cursor = request.firstOption(Option.Echo);
    return cursor !== 0 && request.optionEquals(cursor, this.#echo);
  }

  close(): void {
    this.#senderKey.close();
    this.#recipientKey.close();
    this.#commonIv.fill(0);
    this.#nonce.fill(0);
    this.sequence.state.close();
  }
}
