import { CoapEndpoint, Code, IncomingEvent, OutgoingEvent } from "static-coap";
import { DtlsCause, DtlsSocket } from "static-coap/dtls/node";
import { run, UdpSocket } from "static-coap/node";
import { test as plainTest } from "uvu";
import * as assert from "uvu/assert";
import { until } from "../support/process.js";
import { libcoapGet, libcoapMissing, libcoapServer, makeModes } from "./libcoap.js";
import { missing, withAddon } from "./support.js";

const test = withAddon(plainTest, libcoapMissing);
const GREETING = "This is a test server made with libcoap";

/** Loses the datagram with this index, counting both ways. */
function loseOne(udp, index) {
  const { send, receive } = udp;
  let count = 0;
  udp.send = (...given) => count++ === index || send.apply(udp, given);
  udp.receive = (...given) => {
    const length = receive.apply(udp, given);
    return length >= 0 && count++ === index ? udp.receive(...given) : length;
  };
}

async function open(options, onEvent, lost = -1) {
  const udp = await UdpSocket.open({ address: "127.0.0.1" });
  loseOne(udp, lost);
  const ends = [];
  const note = ({ cause }) => ends.push(DtlsCause[cause]);
  const socket = new DtlsSocket({ socket: udp, onClosed: note, onFailed: note, ...options });
  const endpoint = new CoapEndpoint({ socket });
  return { endpoint, ends, port: udp.port, runner: run(endpoint, (event) => onEvent(endpoint, event)) };
}

/** GETs the root of a server, and resolves to the payload or to the cause of failure. */
async function get(options, port, lost) {
  let answer;
  const onEvent = ({ outgoing }, event) => {
    if (event === OutgoingEvent.Success) answer = outgoing.response.payloadText();
  };
  const { endpoint, ends, runner } = await open(options, onEvent, lost);
  const call = endpoint.prepare(endpoint.socket.peer("127.0.0.1", port));
  call.message.code = Code.Get;
  call.scheduleCon();
  return until(`an answer after losing datagram ${lost}`, () => answer ?? ends[0], 20_000).finally(runner.close);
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
      assert.match(await get(mode.ourClient, server.port).finally(server.stop), GREETING);
    });

    if (name === "a hint") continue;
    test(`libcoap on ${library} is our peer both ways with ${name}, whichever datagram is lost`, async () => {
      const server = await libcoapServer(library, mode.theirServer);
      async function serve(lost) {
        const { port, runner } = await open(mode.ourServer, answerWithIdentity, lost);
        const answer = await libcoapGet(library, mode.theirClient, port).finally(runner.close);
        assert.is(answer, mode.clientIdentity, `as the server, after losing datagram ${lost}`);
      }
      const call = async (lost) => assert.match(await get(mode.ourClient, server.port, lost), GREETING);
      const indexes = Array.from({ length: mode.ourServer.psk ? 11 : 15 }, (_, index) => index);
      await Promise.all([...indexes.map(serve), ...indexes.map(call)]).finally(server.stop);
    });
  }
}

plainTest.run();
