import { equalBytes, readText, setting, utf8 } from "../../src/index.js";
import { type Association, readField } from "./association.js";
import type { Engine, Target } from "./engine.js";
import { DtlsCause, DtlsMode, Feature, Field, Flag, Op, Outcome, Question, Size } from "./enums.js";
import { readKeyFiles, toBytes } from "./key-files.js";
import type { Bytes, ConnectOptions, DtlsSocketOptions, Limits, OwnCertificate, PreSharedKey } from "./options.js";
import { checkNames } from "./options.js";

interface KeyPair {
  identity: Uint8Array;
  key: Uint8Array;
}

/** What a client asks of one server, and shows to it. */
export interface Request {
  /** Empty if the server is known by its address. */
  serverName: Uint8Array;
  psk: KeyPair | undefined;
}

function sameBytes(a: Uint8Array, b: Uint8Array): boolean {
  return a.length === b.length && equalBytes(a, 0, b, 0, a.length);
}

function sized(name: string, value: Bytes | undefined, most: number): Uint8Array {
  const bytes = toBytes(name, value);
  if (bytes.length > 0 && bytes.length <= most) return bytes;
  throw new RangeError(`${name} has ${bytes.length} bytes; it must have 1 to ${most}`);
}

function keyPair(name: string, { identity, key }: Partial<PreSharedKey>, keyLimit: number): KeyPair {
  return { identity: sized(`${name}.identity`, identity, Size.Identity), key: sized(`${name}.key`, key, keyLimit) };
}

/** RFC 6066 §3 has no final dot, and no address: that gives no name, and the certificate must bear the address. */
function hostName(what: string, name: string): Uint8Array {
  if (name.includes(":") ? /^\[?[\da-f.]*:[\da-f.]*:[\da-f:.]*(%.*|\])?$/i.test(name) : /^[\d.]+$/.test(name)) {
    return new Uint8Array(0);
  }
  if (/^(\*\.)?[\w-][\w.-]{0,250}$/.test(name)) return utf8(name.replace(/\.$/, "").toLowerCase());
  throw new RangeError(`${what} is "${name}"; it must be a host name in ASCII, without scheme or port`);
}

function checkModes({ psk, certificate, rawKey }: DtlsSocketOptions): void {
  if (psk === undefined && certificate === undefined && rawKey === undefined) {
    throw new RangeError("a DtlsSocket needs psk, certificate or rawKey");
  }
  if (psk !== undefined) {
    checkNames("psk", psk, "identity key keys", { string: "hint", function: "lookup choose" });
    if (psk.keys !== undefined && (typeof psk.keys !== "object" || Array.isArray(psk.keys))) {
      throw new TypeError("psk.keys must be an object or a Map, from each identity to its key");
    }
    if (psk.key === undefined && psk.identity === undefined && !psk.keys && !psk.lookup && !psk.choose) {
      throw new RangeError("psk has no key; give identity and key, or keys, lookup or choose");
    }
  }
  if (certificate !== undefined) {
    const kinds = { function: "validate", boolean: "verify verifyName verifyDates verifyClient" };
    checkNames("certificate", certificate, "cert key ca serverNames maxDepth", kinds);
    const { ca, cert, key, verify, verifyClient } = certificate;
    if (ca === undefined && verify !== false && verifyClient !== false) {
      throw new RangeError(
        "certificate.ca is missing; give the roots to trust, or verifyClient: false for an open server",
      );
    }
    if (key !== undefined && cert === undefined) throw new RangeError("certificate.key needs certificate.cert");
  }
  if (rawKey !== undefined) {
    checkNames("rawKey", rawKey, "key trusted", { function: "validate", boolean: "verify verifyClient" });
    const { trusted, validate, verify, verifyClient } = rawKey;
    if (trusted === undefined && !validate && verify !== false && verifyClient !== false) {
      throw new RangeError(
        "rawKey trusts no peer; give trusted or validate, or verifyClient: false for an open server",
      );
    }
  }
}

function flagsFor({ psk, certificate, rawKey }: DtlsSocketOptions, longKey: boolean, features: number): number {
  const hints = psk?.hint !== undefined ? "psk.hint" : psk?.choose && "psk.choose";
  const lacking = rawKey ? "rawKey" : hints || (longKey && "a pre-shared key of over 32 bytes");
  if (lacking && !(features & Feature.GnuTls)) {
    throw new RangeError(`${lacking} needs GnuTLS, which only Linux has; Mbed TLS takes certificates and shorter keys`);
  }
  if (lacking && certificate) throw new RangeError(`${lacking} cannot go with certificate; use a socket for each`);
  let flags = (lacking ? Flag.GnuTls : 0) | (psk ? Flag.PreSharedKeys : 0);
  const checks = certificate ?? rawKey;
  if (!checks) return flags;
  flags |= Flag.PublicKeys;
  const verify = checks.verify !== false;
  if (checks.verifyClient ?? (verify || checks.validate !== undefined)) flags |= Flag.VerifyClient;
  if (verify) flags |= Flag.VerifyChain;
  if (verify && certificate && certificate.verifyName !== false) flags |= Flag.VerifyName;
  if (verify && certificate && certificate.verifyDates !== false) flags |= Flag.VerifyDates;
  if (flags & Flag.VerifyDates && !(features & Feature.Dates)) {
    throw new RangeError("Mbed TLS cannot check expiry; set CONFIG_MBEDTLS_HAVE_TIME_DATE=y, or verifyDates: false");
  }
  return flags;
}

/** Opens the engine with the user's keys, and answers its questions. Keys are in `#` fields, which no log shows. */
export class Credentials {
  readonly engine: Engine;
  /** Whether the library is waiting for an answer, and so cannot be entered. */
  asking = false;
  private readonly flags: number;
  private readonly keyLimit: number;
  private readonly trusted: Uint8Array[] | undefined;
  private readonly shown: Uint8Array;
  readonly #known: KeyPair[];
  readonly #usual: Request;
  /** By slot, for each association that we began. */
  readonly #requests: Request[];
  readonly #lookup: NonNullable<DtlsSocketOptions["psk"]>["lookup"];
  readonly #choose: NonNullable<DtlsSocketOptions["psk"]>["choose"];
  readonly #validate: NonNullable<DtlsSocketOptions["rawKey"]>["validate"];

  constructor(options: DtlsSocketOptions, limits: Limits, slots: number, target: Target) {
    checkModes(options);
    const { psk, certificate, rawKey, serverName } = options;
    const own = psk?.identity === undefined && psk?.key === undefined ? undefined : keyPair("psk", psk, Size.Key);
    const listed = psk?.keys instanceof Map ? [...psk.keys] : Object.entries(psk?.keys ?? {});
    this.#known = listed.map(([identity, key], index) => keyPair(`psk.keys[${index}]`, { identity, key }, Size.Key));
    if (own) this.#known.push(own);
    this.#usual = { serverName: serverName === undefined ? utf8("") : hostName("serverName", serverName), psk: own };
    this.#requests = new Array<Request>(slots).fill(this.#usual);
    this.#lookup = psk?.lookup;
    this.#choose = psk?.choose;
    this.#validate = (certificate ?? rawKey)?.validate;
    const longKey = this.#known.some(({ key }) => key.length > Size.MbedTlsKey);
    this.flags = flagsFor(options, longKey, target.features);
    this.keyLimit = this.flags & Flag.GnuTls ? Size.Key : Size.MbedTlsKey;
    if (rawKey?.trusted !== undefined) this.trusted = readKeyFiles("rawKey.trusted", rawKey.trusted, "PUBLIC KEY");
    // A SubjectPublicKeyInfo opens with a sequence that opens with an object identifier. Other DER could never match.
    if (this.trusted?.some((der) => der[1] & 0x80 || der[2] !== 0x30 || der[4] !== 0x06)) {
      throw new RangeError("rawKey.trusted must hold public EC keys; get one with: openssl pkey -in KEY -pubout");
    }
    this.shown = new Uint8Array(this.trusted ? 0x80 + 2 : 0);
    const maxDepth = setting("maxDepth", certificate?.maxDepth, 3, 0, 8);
    this.engine = target.open(this.flags, slots, limits.datagramSize, limits.mtu, maxDepth);
    try {
      this.load(options);
    } catch (error) {
      this.engine.release();
      throw error;
    }
  }

  get usesGnuTls(): boolean {
    return (this.flags & Flag.GnuTls) !== 0;
  }

  /** What `associate()` asks of every server. */
  get usual(): Request {
    return this.#usual;
  }

  /** Allocates, and throws on a bad option. */
  request(options: ConnectOptions): Request {
    checkNames("connect()'s options", options, "psk", { string: "serverName" });
    const { serverName, psk } = options;
    if (psk !== undefined) checkNames("psk", psk, "identity key");
    return {
      serverName: serverName === undefined ? this.#usual.serverName : hostName("serverName", serverName),
      psk: psk === undefined ? this.#usual.psk : keyPair("psk", psk, this.keyLimit),
    };
  }

  /** Whether an association proves what a request would have its own handshake prove. */
  satisfies(association: Association, request: Request): boolean {
    const { serverName, psk } = request;
    if (!association.isClient) return psk === this.#usual.psk && this.passesAsServer(association, request);
    const made = this.#requests[association.slot];
    if (request === this.#usual || made === request) return true;
    if (!sameBytes(made.serverName, serverName)) return false;
    return made.psk && psk
      ? sameBytes(made.psk.identity, psk.identity) && sameBytes(made.psk.key, psk.key)
      : made.psk === psk;
  }

  /** Opens the session of an association that we begin. */
  connect({ slot }: Association, request: Request): number {
    this.#requests[slot] = request;
    this.set(slot, Field.ServerName, request.serverName);
    return this.engine.call(Op.Connect, slot, request.psk || this.#choose ? 1 : 0);
  }

  /** Whether anything stands behind the identity of an association whose handshake is complete. */
  vouchesFor({ mode }: Association): boolean {
    return mode === DtlsMode.PreSharedKey || (this.flags & Flag.VerifyChain) !== 0 || this.#validate !== undefined;
  }

  answer(question: number, association: Association): boolean {
    this.asking = true;
    association.readIdentity();
    let yes = false;
    try {
      if (question === Question.Trust) yes = this.trusts(association);
      else yes = question === Question.ServerKey ? this.findKey(association) : this.showKey(association);
    } catch (error) {
      association.cause = DtlsCause.CallbackFailed;
      association.thrown = error;
    }
    this.asking = false;
    return yes;
  }

  /** Wipes our copies of the keys, and frees the engine. */
  release(): void {
    for (let i = 0; i < this.#known.length; i++) this.#known[i].key.fill(0);
    this.#requests.fill(this.#usual);
    this.engine.release();
  }

  /** RFC 7252 §9.1.1 lets requests go either way, but to be one of our clients is not to be the server that we want. */
  private passesAsServer(client: Association, { serverName, psk }: Request): boolean {
    if (client.identityLength === 0) return false;
    if (client.mode === DtlsMode.PreSharedKey) {
      if (psk !== undefined) return client.hasIdentity(psk.identity);
      // A socket with no means to check a server can only mean its client.
      return this.#choose === undefined && (this.flags & Flag.PublicKeys) === 0;
    }
    if (client.mode === DtlsMode.RawKey || (this.flags & Flag.VerifyName) === 0) return true;
    if (serverName.length > 0) return client.hasIdentity(serverName);
    return this.engine.call(Op.Get, client.slot, Field.BearsAddress) === 1;
  }

  private findKey(association: Association): boolean {
    const known = this.#known;
    for (let i = 0; i < known.length; i++) {
      if (association.hasIdentity(known[i].identity)) return this.set(association.slot, Field.Key, known[i].key);
    }
    const lookup = this.#lookup;
    if (lookup === undefined) return false;
    const identity = association.identity;
    // Bytes that are not UTF-8 would all read as the same text (RFC 4279 §5.1).
    const key = association.hasIdentity(utf8(identity)) ? (lookup(identity, association) ?? undefined) : undefined;
    return key !== undefined && this.set(association.slot, Field.Key, sized("the key from lookup", key, this.keyLimit));
  }

  private showKey(association: Association): boolean {
    const { slot } = association;
    const choose = this.#choose;
    let pair = this.#requests[slot].psk;
    if (choose && pair === this.#usual.psk) {
      const chosen = choose(readText(readField(this.engine, slot, Field.Shown)), association);
      if (chosen) pair = keyPair("choose()", chosen, this.keyLimit);
    }
    return pair !== undefined && this.set(slot, Field.Identity, pair.identity) && this.set(slot, Field.Key, pair.key);
  }

  private trusts(association: Association): boolean {
    const { engine, trusted, shown } = this;
    const validate = this.#validate;
    if (association.mode === DtlsMode.RawKey && this.flags & Flag.VerifyChain) {
      if (trusted === undefined && validate === undefined) return false;
      const length = engine.call(Op.Get, association.slot, Field.Shown, shown, 0, shown.length);
      let listed = trusted === undefined;
      for (let i = 0; trusted && !listed && i < trusted.length; i++) {
        listed = trusted[i].length === length && equalBytes(trusted[i], 0, shown, 0, length);
      }
      if (!listed) return false;
    }
    return validate === undefined || validate(readField(engine, association.slot, Field.Shown), association) === true;
  }

  private set(slot: number, field: number, bytes: Uint8Array): boolean {
    return this.engine.call(Op.Set, slot, field, bytes, 0, bytes.length) === 0;
  }

  private load({ psk, certificate, rawKey }: DtlsSocketOptions): void {
    if (psk?.hint !== undefined && !this.set(0, Field.Hint, sized("psk.hint", psk.hint, Size.Identity))) {
      throw new RangeError("psk.hint holds a zero byte; it must be text");
    }
    if (rawKey?.key !== undefined) this.add("rawKey.key", rawKey.key, Op.AddKey, "an unencrypted private EC key");
    if (certificate === undefined) return;
    const { ca, cert, key, serverNames = {} } = certificate;
    if (ca !== undefined) this.add("certificate.ca", ca, Op.AddRoot, "a certificate");
    if (cert !== undefined) this.addOwn("certificate", { cert, key });
    const seen: Uint8Array[] = [];
    for (const [name, own] of Object.entries(serverNames)) {
      const what = `serverNames["${name}"]`;
      const bytes = hostName("a key of serverNames", name);
      if (bytes.length === 0) throw new RangeError(`${what} is an address, which no client asks for; use cert for it`);
      if (seen.some((other) => sameBytes(other, bytes)))
        throw new RangeError(`${what} is the same host as an earlier name`);
      seen.push(bytes);
      checkNames(what, own, "cert key");
      this.set(0, Field.ServerName, bytes);
      this.addOwn(what, own);
    }
    this.engine.call(Op.Close, 0, 0);
  }

  private addOwn(what: string, { cert, key }: OwnCertificate): void {
    this.add(`${what}.cert`, cert, Op.AddCertificate, "a certificate");
    const name = key === undefined ? `${what}.key is missing, and ${what}.cert` : `${what}.key`;
    this.add(name, key ?? cert, Op.AddKey, "an unencrypted private EC or RSA key");
  }

  private add(name: string, files: OwnCertificate["cert"], op: number, wanted: string): void {
    const blocks = readKeyFiles(name, files, op === Op.AddKey ? "PRIVATE KEY" : "CERTIFICATE");
    if (op === Op.AddKey && blocks.length > 1) throw new RangeError(`${name} has ${blocks.length} keys; give one`);
    blocks.forEach((der, index) => {
      const outcome = this.engine.call(op, 0, 0, der, 0, der.length);
      der.fill(0);
      if (outcome === 0) return;
      if (outcome === Outcome.Mismatch) throw new RangeError(`${name} is not the key of the first certificate in cert`);
      const place = blocks.length > 1 ? `, in block ${index + 1},` : "";
      throw new RangeError(`${name}${place} is not ${wanted} that the TLS library can read`);
    });
  }
}
