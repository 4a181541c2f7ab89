// OSCORE with real cryptography, watched from below: at the cipher, and where requests are admitted.
import { Oscore } from "static-coap/oscore";
import { nodeCrypto } from "static-coap/oscore/node";

const SECRET = new Uint8Array(16).fill(7);
const text = (bytes) => String.fromCharCode.apply(null, bytes);

/** Runs use the same few secrets, and deriving their keys again would take longer than the runs do. */
const derived = new Map();

function hkdf(secret, salt, info, length) {
  const name = `${text(salt)} ${text(info)}`;
  if (!derived.has(name)) derived.set(name, nodeCrypto.hkdf(secret, salt, info, length));
  return derived.get(name).slice();
}

/** What one device keeps across its restarts: its store, and the record of what it has sealed and admitted. */
export class Security {
  storeIsBroken = false;
  hasFailed = false;
  records = new Map();
  nonces = new Set();
  admitted = new Set();

  constructor(device) {
    this.device = device;
    this.world = device.world;
    this.reserve = this.world.dice.pick([1, 3, 16, 256]);
  }

  /** Protects the device's new endpoint, and returns its context with each other device. */
  install(endpoint) {
    const { device, world } = this;
    this.storeIsBroken = false;
    const oscore = new Oscore(endpoint, {
      crypto: { hkdf, importKey: (bytes) => this.importKey(bytes) },
      store: { open: (name) => this.open(name) },
      reserve: this.reserve,
      observations: world.dice.pick([1, 2, 8]),
    });
    const contexts = world.devices.map(({ index }) =>
      index === device.index
        ? 0
        : oscore.add({
            masterSecret: SECRET,
            masterSalt: Uint8Array.of((1 << index) | (1 << device.index)),
            senderId: Uint8Array.of(device.index),
            recipientId: Uint8Array.of(index),
          }),
    );
    const openRequest = oscore.openRequest.bind(oscore);
    oscore.openRequest = (exchange) => {
      const opened = openRequest(exchange);
      if (opened && exchange.context !== 0) {
        const request = exchange.binding * 8 + contexts.indexOf(exchange.context);
        world.check(!this.admitted.has(request), "replay", "a protected request was admitted twice");
        this.admitted.add(request);
      }
      return opened;
    };
    return contexts;
  }

  importKey(bytes) {
    const key = nodeCrypto.importKey(bytes);
    const name = text(bytes);
    return {
      seal: (nonce, aad, aadLength, message, start, length) => {
        const use = name + text(nonce);
        this.world.check(!this.nonces.has(use), "nonce", "a nonce was used twice with one key");
        this.nonces.add(use);
        return key.seal(nonce, aad, aadLength, message, start, length);
      },
      open: key.open.bind(key),
      close: key.close.bind(key),
    };
  }

  open(name) {
    return {
      location: name,
      failure: "the simulation broke it",
      read: () => this.records.get(name),
      write: (record) => {
        const fails = this.storeIsBroken;
        // A write that fails may have taken effect all the same.
        if (!fails || this.world.dice.chance(0.5)) this.records.set(name, record.slice());
        if (!fails) return true;
        this.hasFailed = true;
        this.world.count("fault: store failed");
        return false;
      },
      close() {},
    };
  }
}
