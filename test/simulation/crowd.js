// A server with every default, and 1,000 peers that ask too much of it. It runs on Node and on XS, and once it is
// made it allocates nothing.
import { CoapEndpoint, Code, EncodedMessage, Message, MessageType, Option, Peer, path } from "static-coap";
import { VirtualNetwork } from "static-coap/memory";
import { CoapServer } from "static-coap/server";

export const PEERS = 1000;
const TARGETS = ["/level", "/command", "/hang", "/file", "/level", "/report"].map((text) => path(text));
const BLOCK = new Uint8Array(16);

/** What a peer of the crowd can do. It never acknowledges anything, and never finishes what it begins. */
export const Ask = { Get: 0, Post: 1, Hang: 2, Upload: 3, Observe: 4, Report: 5 };

export class Crowd {
  level = 0;
  /** What the peers got, by their own count. */
  got = { answers: 0, refusals: 0, declined: 0, expired: 0 };
  sent = 0;
  /** How often each numbered command has run. Those of the crowd have the number 0. */
  runs = new Int32Array(256);
  request = new Message(new Uint8Array(64));
  reply = new EncodedMessage(new Uint8Array(64));
  from = new Peer();
  token = new Uint8Array(3);
  type = MessageType.Confirmable;
  /** Whether each upload has a Request-Tag of its own. */
  tagsUploads = false;

  constructor() {
    this.network = new VirtualNetwork({ delayMs: 10, jitterMs: 10, capacity: 4 * PEERS, maxDatagramSize: 64 });
    this.endpoint = new CoapEndpoint({ socket: this.network.socket({ address: "192.0.2.1", port: 5683 }) });
    this.address = this.endpoint.socket.local;
    this.server = new CoapServer({ endpoint: this.endpoint });
    this.resource = this.server.resource("/level", {
      observable: true,
      get: (_, response) => response.integer(this.level),
    });
    this.server.resource("/command", {
      post: (request, response) => response.integer(++this.runs[request.payloadInteger() || 0]),
    });
    this.server.resource("/hang", { get: (_request, _response, exchange) => exchange.defer() });
    this.server.resource("/file", { upload: { buffer: new Uint8Array(64) }, put() {} });
    this.server.resource("/report", { post: (_, response) => response.append(BLOCK).append(BLOCK).append(BLOCK) });
    this.network.attach(this.endpoint);
    this.nextIds = new Uint16Array(PEERS);
    this.sockets = Array.from({ length: PEERS }, (_, i) => {
      const socket = this.network.socket({ address: `10.0.${i >> 8}.${i & 255}` });
      socket.onReadable = () => this.read(socket);
      return socket;
    });
  }

  send(peer, ask) {
    const { request, token } = this;
    const code = ask === Ask.Post || ask === Ask.Report ? Code.Post : ask === Ask.Upload ? Code.Put : Code.Get;
    const id = this.nextIds[peer]++;
    token[0] = ask;
    token[1] = id >> 8;
    token[2] = id;
    request.header(this.type, code, id).token(token).copyOptions(TARGETS[ask]);
    if (ask === Ask.Report) request.uintOption(Option.Block2, 0);
    if (ask === Ask.Upload && this.tagsUploads) request.uintOption(Option.RequestTag, id);
    if (ask === Ask.Observe) request.uintOption(Option.Observe, 0);
    // Block 0 of 16 bytes, with more to come.
    if (ask === Ask.Upload) request.uintOption(Option.Block1, 8).append(BLOCK);
    this.sockets[peer].send(request.bytes, 0, request.end, this.address);
    this.sent++;
  }

  read(socket) {
    const { reply, got } = this;
    for (;;) {
      const length = socket.receive(reply.bytes, 0, 64, this.from);
      if (length < 0) return;
      if (!reply.parse(0, length) || reply.isEmpty || reply.isConfirmable) continue;
      if (reply.code === Code.ServiceUnavailable && reply.readUint(Option.MaxAge) > 0) got.refusals++;
      else if (reply.code === Code.InternalServerError) got.expired++;
      else if (reply.isSuccess) got.answers++;
      const asked = reply.bytes[reply.tokenStart] === Ask.Observe;
      if (asked && reply.isSuccess && !reply.hasOption(Option.Observe)) got.declined++;
    }
  }

  change() {
    this.level++;
    this.resource.changed();
  }

  /** Every peer asks for something in the same instant, and half a minute passes. */
  wave(round) {
    for (let peer = 0; peer < PEERS; peer++) {
      const ask = (peer + round) % 5;
      // Few are left hanging, or there would be nothing but refusals.
      this.send(peer, ask === Ask.Hang && peer >= 10 ? Ask.Get : ask);
    }
    this.network.run(1000);
    this.change();
    this.network.run(29_000);
  }
}
