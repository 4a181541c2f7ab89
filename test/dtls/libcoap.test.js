import { CoapEndpoint, Code, IncomingEvent, OutgoingEvent } from "static-coap";
import { DtlsCause, DtlsSocket } from "static-coap/dtls/node";
import { run, UdpSocket } from "static-coap/node";
import { test as plainTest } from "uvu";
import * as assert from "uvu/assert";
import { until } from "../support/process.js";
import { libcoapGet, libcoapMissing, libcoapServer, makeModes } from "./libcoap.js";
import { missing, withAddon } from "./support.js";

const test = withAddon(plainTest, libcoapMissing);

async function open(options, onEvent) {
  const udp = await UdpSocket.open({ address: "127.0.0.1" });
  const ends = [];
  const note = ({ cause }) => ends.push(DtlsCause[cause]);
  const endpoint = new CoapEndpoint({
    socket: new DtlsSocket({ socket: udp, onClosed: note, onFailed: note, ...options }),
  });
  return { endpoint, ends, port: udp.port, runner: run(endpoint, (event) => onEvent(endpoint, event)) };
}

function answerWithIdentity(endpoint, event) {
  if (event !== IncomingEvent.Request) return;
  const exchange = endpoint.incoming;
  exchange.response.code = Code.Content;
  exchange.response.text(endpoint.socket.associationOf(exchange.peer).identity);
  exchange.scheduleResponse();
}

if (missing) test("libcoap's programs as peers", () => {});
for (const [name, mode] of Object.entries(missing ? {} : makeModes())) {
  for (const library of mode.libraries) {
    test(`libcoap on ${library} is our client with ${name}, after one that is refused`, async () => {
      const { ends, port, runner } = await open(mode.ourServer, answerWithIdentity);
      try {
        assert.is.not(await libcoapGet(library, mode.theirStranger, port), mode.clientIdentity);
        assert.is(await libcoapGet(library, mode.theirClient, port), mode.clientIdentity);
        await until("its close_notify", () => ends.length > 1);
        assert.equal(ends, [mode.cause, "PeerClosed"]);
      } finally {
        runner.close();
      }
    });

    test(`libcoap on ${library} is our server with ${name}`, async () => {
      const server = await libcoapServer(library, mode.theirServer);
      let answer;
      const { endpoint, ends, runner } = await open(mode.ourClient, ({ outgoing }, event) => {
        if (event === OutgoingEvent.Success) answer = outgoing.response.payloadText();
      });
      try {
        const call = endpoint.prepare(endpoint.socket.peer("127.0.0.1", server.port));
        call.message.code = Code.Get;
        call.scheduleCon();
        assert.match(await until("an answer", () => answer ?? ends[0]), "This is a test server made with libcoap");
      } finally {
        runner.close();
        await server.stop();
      }
    });
  }
}

plainTest.run();
