// Counts what XS allocates in the simulator while an endpoint serves real traffic, from the first datagram on.
import { createSocket } from "node:dgram";
import { once } from "node:events";
import { generate, parse } from "coap-packet";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { needs } from "../support/needs.js";
import { until } from "../support/process.js";
import { simulate, simulatorNeeds } from "../support/sim.js";

const simTest = needs(test, ...simulatorNeeds());
const NOTHING = { slots: 0, chunkBytes: 0 };
const TRAFFIC = "test/sim/apps/traffic/manifest.json";
/** What a request's payload asks of that app. */
const Wish = { None: 0, AnswerLate: 1, CallBack: 2, CallUnreachable: 3, PlantObject: 4, PlantString: 5 };

/** The other end: sends to the app, and takes what comes back by what it looks like. */
class Tester {
  socket = createSocket("udp4").bind(0, "127.0.0.1");
  inbox = [];
  nextId = 0;

  constructor(port) {
    this.port = port;
    this.socket.on("message", (bytes) => this.inbox.push(parse(bytes)));
  }

  send(packet) {
    this.socket.send(Buffer.isBuffer(packet) ? packet : generate(packet, 2000), this.port, "127.0.0.1");
  }

  async take(matches) {
    while (!this.inbox.some(matches)) await once(this.socket, "message", { signal: AbortSignal.timeout(20_000) });
    return this.inbox.splice(this.inbox.findIndex(matches), 1)[0];
  }

  /** Resolves to the response, piggybacked or separate. */
  async ask(code, path, payload = "", copies = 1) {
    const messageId = ++this.nextId;
    const token = Buffer.from([messageId >> 8, messageId & 255]);
    const options = [{ name: "Uri-Path", value: Buffer.from(path) }];
    let response;
    for (let i = 0; i < copies; i++) {
      this.send({ confirmable: true, code, messageId, token, options, payload: Buffer.from(String(payload)) });
      response = await this.take((packet) => packet.token.equals(token));
      if (!response.confirmable) continue;
      this.send({ ack: true, code: "0.00", messageId: response.messageId });
      break;
    }
    this.inbox = this.inbox.filter((packet) => packet.code === "0.01");
    return response;
  }
}

async function withApp(manifest, config, body) {
  const app = await simulate(manifest, { config });
  let tester;
  try {
    tester = new Tester(Number((await app.line(/(?:^port |coap:.*:)(\d+)/))[1]));
    await body(app, tester);
  } finally {
    tester?.socket.close();
    await app.stop();
  }
}

simTest("the example device allocates nothing in 10,000 rounds of requests, duplicates and junk", () =>
  withApp("examples/bare-device/manifest.json", { port: 0 }, async (app, tester) => {
    async function traffic() {
      for (let i = 1; i <= 10_000; i++) {
        assert.is((await tester.ask("GET", "temperature")).code, "2.05");
        assert.is(String((await tester.ask("POST", "counter", "", 2)).payload), String(i));
        if (i % 20 !== 0) continue;
        assert.is((await tester.ask("PUT", "led", i % 40 ? "on" : "off")).code, "2.04");
        assert.is((await tester.ask("GET", "nothing")).code, "4.04");
        assert.is((await tester.ask("PUT", "led", "x".repeat(1500))).code, "4.13");
        tester.send(Buffer.from([0xff]));
        tester.send(Buffer.from([0x4f, 1, 0xff, 0xff]));
        await tester.take((packet) => packet.reset);
      }
    }
    assert.equal(await app.allocated(traffic), NOTHING);
  }),
);

simTest("timers, wake-ups, retransmissions and socket errors allocate nothing", () =>
  withApp(TRAFFIC, { socket: "native" }, async (app, tester) => {
    const wish = (what) => tester.ask("GET", "wish", what);
    const timeouts = async () => Number((await wish(Wish.None)).payload);
    const isCall = (packet) => packet.code === "0.01";
    async function traffic() {
      for (let i = 0; i < 100; i++) assert.ok((await wish(Wish.AnswerLate)).confirmable, "a separate response");
      for (let i = 0; i < 10; i++) {
        await wish(Wish.CallBack);
        const { messageId } = await tester.take(isCall);
        await tester.take((packet) => isCall(packet) && packet.messageId === messageId);
        await wish(Wish.CallUnreachable);
        await until("both calls to time out", async () => (await timeouts()) === 2 * (i + 1));
        tester.inbox = [];
      }
    }
    assert.equal(await app.allocated(traffic), NOTHING);
  }),
);

simTest("the count catches a planted object and a planted string", () =>
  withApp(TRAFFIC, { socket: "native" }, async (app, tester) => {
    const cost = (wish) => app.allocated(() => tester.ask("GET", "wish", wish));
    assert.equal(await cost(Wish.None), NOTHING);
    assert.ok((await cost(Wish.PlantObject)).slots > 0);
    assert.ok((await cost(Wish.PlantString)).chunkBytes > 0);
  }),
);

simTest("the ECMA-419 socket allocates what docs/moddable.md says for each request and response", () =>
  withApp(TRAFFIC, { socket: "ecma419" }, async (app, tester) => {
    const { slots, chunkBytes } = await app.allocated(async () => {
      for (let i = 0; i < 50; i++) await tester.ask("GET", "wish", Wish.None);
    });
    assert.equal({ slots: slots / 50, chunkBytes: chunkBytes / 50 }, { slots: 21, chunkBytes: 760 });
  }),
);

test.run();
