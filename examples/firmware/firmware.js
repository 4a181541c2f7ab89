// Takes a firmware image of any length through default-sized pools and one page of RAM, and checks its SHA-256:
//
//   coap-client-notls -m put -b 1024 -f image.bin "coap://127.0.0.1/firmware?sha256=$(sha256sum image.bin | cut -c-64)"
//
// A digest shows that the image came whole, not who sent it. On a real device, give the resource `secure: true`, and
// have the boot loader check a signature.
import { CoapEndpoint, Code, copyBytes, equalBytes, Format, utf8 } from "static-coap";
import { CoapServer } from "static-coap/server";

const PAGE_SIZE = 1024;
const DIGEST_SIZE = 32;

function hexDigit(byte) {
  if (byte >= 0x30 && byte <= 0x39) return byte - 0x30;
  return (byte | 0x20) >= 0x61 && (byte | 0x20) <= 0x66 ? (byte | 0x20) - 0x57 : -1;
}

/** Fills `target` from hexadecimal text, and returns whether the text was just that. */
function readHex(target, bytes, start, end) {
  if (end - start !== 2 * target.length) return false;
  for (let i = 0; i < target.length; i++) {
    const value = (hexDigit(bytes[start + 2 * i]) << 4) | hexDigit(bytes[start + 2 * i + 1]);
    if (value < 0) return false;
    target[i] = value;
  }
  return true;
}

/**
 * `createHash()` starts the platform's SHA-256, with `update(bytes)` and `digest()`. `partition` has `capacity`,
 * `write(page, offset)`, `install(size)` and `discard()`. Only the first and the last block of an image allocate.
 */
export function createUpdater(socket, createHash, partition) {
  const endpoint = new CoapEndpoint({ socket });
  const server = new CoapServer({ endpoint });
  const SHA256 = utf8("sha256");
  const NO_DIGEST = utf8("add ?sha256= and 64 hexadecimal digits");
  const WRONG_DIGEST = utf8("the image has another SHA-256");
  const expected = new Uint8Array(DIGEST_SIZE);
  const page = new Uint8Array(PAGE_SIZE);
  let hash;

  function flush(bytes, offset) {
    hash.update(bytes);
    partition.write(bytes, offset);
  }

  function begin(request, response, exchange) {
    const query = exchange.query(SHA256);
    const start = request.optionStart(query) + SHA256.length + 1;
    if (query !== 0 && readHex(expected, request.bytes, start, request.optionEnd(query))) hash = createHash();
    else response.text(NO_DIGEST).code = Code.BadRequest;
  }

  function chunk(request, _response, { upload }) {
    let at = request.payloadStart;
    for (let offset = upload.offset; offset < upload.size; ) {
      const length = Math.min(upload.size - offset, PAGE_SIZE - (offset % PAGE_SIZE));
      copyBytes(page, offset % PAGE_SIZE, request.bytes, at, at + length);
      at += length;
      offset += length;
      if (offset % PAGE_SIZE === 0) flush(page, offset - PAGE_SIZE);
    }
  }

  function put(_request, response, { upload: { size } }) {
    const rest = size % PAGE_SIZE;
    if (rest > 0) flush(page.subarray(0, rest), size - rest);
    if (equalBytes(hash.digest(), 0, expected, 0, DIGEST_SIZE)) partition.install(size);
    else {
      partition.discard();
      response.text(WRONG_DIGEST).code = Code.UnprocessableEntity;
    }
  }

  server.resource("/firmware", {
    accepts: Format.OctetStream,
    attributes: { rt: "firmware" },
    upload: { maxSize: partition.capacity, begin, chunk, abort: () => partition.discard() },
    put,
  });
  return { endpoint, server };
}

/** Stands in for a flash partition: it keeps nothing, and tells `print` what became of each image. */
export function pretendPartition(print) {
  return {
    capacity: 4 << 20,
    write() {},
    install: (size) => print(`Verified an image of ${size} bytes`),
    discard: () => print("Discarded an image"),
  };
}
