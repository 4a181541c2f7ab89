// Each oracle can fail: a fault is planted in the library, one at a time, and the oracle meant for it must see it.
import { CoapEndpoint, EncodedMessage, Message } from "static-coap";
import { CoapClient } from "static-coap/client";
import { DtlsCause, DtlsSocket } from "static-coap/dtls/node";
import { LinkReader } from "static-coap/link";
import { Oscore } from "static-coap/oscore";
import { Uri } from "static-coap/uri";
import { UriTemplate } from "static-coap/uri/template";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { needs } from "../support/needs.js";
import { runRound, targets } from "./targets.js";

/** `faulty(self, sound, ...args)` takes the place of a method. `sound()` runs the real one, by default with the same arguments. */
function plant(fault, target, seen, [Class, method], faulty, timeoutMs) {
  needs(test, targets[target].missing)(`${target} finds ${fault}`, () => {
    const original = Class.prototype[method];
    Class.prototype[method] = function (...args) {
      return faulty(this, (...others) => original.apply(this, others.length > 0 ? others : args), ...args);
    };
    try {
      assert.throws(
        () => runRound(targets[target], 1, 4000, new Map(), timeoutMs),
        (error) => assert.match(error.message, seen) ?? true,
      );
    } finally {
      Class.prototype[method] = original;
    }
  });
}

plant(
  "a parser that takes a bare payload marker",
  "messages",
  "RFC 7252 §3",
  [EncodedMessage, "parse"],
  (self, sound, start, length) => {
    return sound() || (self.bytes[start + length - 1] === 0xff && sound(start, length - 1));
  },
);

plant(
  "a number that is read beyond the payload",
  "messages",
  "read outside",
  [EncodedMessage, "payloadInteger"],
  (self) => {
    return Number.parseInt(String.fromCharCode(...self.bytes.subarray(self.payloadStart, self.end + 1)), 10);
  },
);

plant("a reader that writes", "dumps", "a reader wrote", [EncodedMessage, "optionText"], (self, sound) => {
  self.bytes[self.end] = 0;
  return sound();
});

plant("a write beyond the capacity", "edits", "guard bytes", [Message, "append"], (self, sound) => {
  sound().bytes[self.end] = 0;
  return self;
});

plant(
  "a reservation that is not cleared",
  "edits",
  "edit model",
  [Message, "reserveOption"],
  (self, _sound, number, length) => {
    return self.openOption(number, length);
  },
);

plant(
  "a reply with residue of the receive buffer",
  "smallPools",
  "earlier bytes",
  [Message, "append"],
  (_self, sound, source, start = 0, end = source.length) => {
    return sound(source, start, Math.min(source.length, end + 1));
  },
);

plant(
  "a reply with another peer's secret",
  "plugtest",
  "earlier bytes",
  [Message, "append"],
  (_self, sound, source, start = 0, end = source.length) => {
    // Only the buffers of uploads are this large and are read from their start, and no residue gets into them.
    return sound(source, start, source.length === 1 << 20 && start === 0 ? end + 1 : end);
  },
);

plant("a marker with no payload in a reply", "plugtest", "well-formed output", [Message, "format"], (self, sound) => {
  if (sound().payloadLength === 0) self.bytes[self.end++] = 0xff;
  return self;
});

plant(
  "an unanswered request that never expires",
  "smallPools",
  "all free",
  [CoapEndpoint, "process"],
  (self, sound) => {
    for (const slot of self.incomingPool) slot.deadline = (self.clock.now() + 2 ** 30) | 0;
    return sound();
  },
);

plant("polling that never rests", "plugtest", "step bound", [CoapEndpoint, "process"], (self, sound) => {
  return sound() || Math.min(1, self.counters.tooLarge);
});

plant("a call that is lost", "client", "all free", [CoapClient, "send"], (_self, sound) => {
  return sound() ?? { request: { description: {} }, cancel() {} };
});

plant(
  "a forgery that is let through",
  "oscoreRequests",
  "only genuine plaintext",
  [Oscore, "openRequest"],
  (_self, sound, exchange) => {
    if (!sound()) exchange.context = 1;
    return true;
  },
);

plant(
  "a link that ends beyond its document",
  "links",
  /read outside|position in range/,
  [LinkReader, "open"],
  (_self, sound, bytes, start = 0, end = bytes.length) => {
    return sound(bytes, start, Math.min(bytes.length, end + 1));
  },
);

plant(
  "a loop that never ends",
  "links",
  "timed out",
  [LinkReader, "nextLink"],
  (self, sound) => {
    while (self.errorAt < 0) sound();
  },
  300,
);

plant("an error of the wrong type", "uris", "URI malformed", [Uri, "normalize"], (self, sound) => {
  return decodeURIComponent(self.path) ? sound() : self;
});

plant("a value that is not escaped", "templates", "RFC 6570", [UriTemplate, "expand"], (_self, sound) => {
  return sound().replace("%C3%A9", "é");
});

for (const [target, sound, faulty, seen] of [
  ["cAddresses", "at == first || count == 8", "at == first", /out of bounds|stack-buffer-overflow/],
  ["cLinuxSocket", "{bytes, capacity}", "{bytes, capacity + 1}", /heap-buffer-overflow/],
  ["cLwipRing", "+ first, udp->ring,", "+ first, udp->ring + 1,", /memcmp|length|Equals/],
]) {
  needs(test, targets[target].missing)(`${target} finds \`${faulty}\``, () => {
    const altered = targets[target].altered((text) => text.replace(sound, faulty));
    assert.throws(() => runRound(altered, 1, 20_000), seen);
  });
}

const SecureSocket = Object.getPrototypeOf(DtlsSocket);

plant(
  "a forged record that ends an association",
  "dtlsSockets",
  "survives noise",
  [SecureSocket, "refused"],
  (_self, sound, association, outcome, type, isNew) => sound(association, type === 21 ? -2 : outcome, type, isNew),
);

plant(
  "an end that is not reported",
  "dtlsSockets",
  "all free",
  [SecureSocket, "report"],
  (self, sound, association) => {
    const { onClosed } = self;
    if (association.cause === DtlsCause.Idle) self.onClosed = undefined;
    sound();
    self.onClosed = onClosed;
  },
);

const TOO_FAR = /heap-buffer-overflow|use-after-poison/;
for (const [target, fault, sound, faulty, seen] of [
  ["cMbedTls", "plaintext beyond the capacity", "length < capacity ? length : capacity", "length + !capacity", TOO_FAR],
  ["cMbedTls", "a record beyond the input", "if (length > size) return", "if (length > size + 1) return", TOO_FAR],
  ["cMbedTls", "an identity one byte too long", "length <= DTLS_MAX_IDENTITY;", "length <= 129;", /identity_length/],
  ["cMbedTls", "a name one byte too long", "length > limit ||", "length > limit + 1 ||", /server_name/],
  ["cMbedTls", "output that never ends", "output_start += 2 + length", "output_start += 0", /the output ends/],
  ["cMbedTls", "a cookie for any zone", "address, DTLS_ADDRESS_SIZE);", "address, 18);", /only a fresh cookie/],
  ["cMbedTls", "a leaked configuration", "mbedtls_ssl_config_free(&state->config);", "", /LeakSanitizer/],
  [
    "cMbedTls",
    "a name that matches in part",
    "length == strlen(text) && strncasecmp((const char *)bytes, text, length)",
    "strncasecmp((const char *)bytes, text, strlen(text))",
    /only true peers/,
  ],
  [
    "cMbedTls",
    "a replay that is read",
    "int verify =",
    "mbedtls_ssl_conf_dtls_anti_replay(config, 0); int verify =",
    /and once/,
  ],
  ["cGnuTls", "a read beyond a short record", "engine->input_length < BODY || ", "", TOO_FAR],
  [
    "cGnuTls",
    "a read beyond the last message",
    "at + FRAGMENT <= engine->input_length",
    "at < engine->input_length",
    TOO_FAR,
  ],
  ["cGnuTls", "a cookie that lasts too long", "int age = 1;", "int age = 9;", /only a fresh cookie/],
  [
    "cGnuTls",
    "an end by a forged record",
    "fail(session, result) : DTLS_WAITING",
    "0 : fail(session, result)",
    /only the true peer ends/,
  ],
  [
    "cGnuTls",
    "a message that is lost",
    "(state->tls) < queued",
    "(state->tls) < queued / 99999",
    /a sound record|survives/,
  ],
  ["cGnuTls", "a key that is left behind", "memset(engine->key, 0, sizeof engine->key);", "", /no key is left/],
  [
    "cGnuTls",
    "plaintext that is shifted",
    "length, engine->input, result)",
    "length, engine->input + 1, result)",
    /plaintext/,
  ],
]) {
  needs(test, targets[target].missing)(`${target} finds ${fault}`, () => {
    const altered = targets[target].altered((text) => text.replace(sound, faulty));
    assert.throws(() => {
      for (let seed = 1; seed <= 20; seed++) runRound(altered, seed, 1000);
    }, seen);
  });
}

test.run();
