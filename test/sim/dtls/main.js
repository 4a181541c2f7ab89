// A secure endpoint that answers with its peer's identity, and first asks the server at `serverPort`, if there is one.
import { CoapEndpoint, Code, IncomingEvent, OutgoingEvent } from "static-coap";
import { DtlsCause, DtlsSocket } from "static-coap/dtls/moddable";
import { run, UdpSocket } from "static-coap/moddable";

function open({ serverPort, lookUp, ...options }) {
  const udp = new UdpSocket({ address: "127.0.0.1" });
  if (lookUp) options.psk = { lookup: (identity) => lookUp[identity] ?? JSON.parse("{") };
  const onFailed = ({ cause }) => trace(`failed ${DtlsCause[cause]}\n`);
  const socket = new DtlsSocket({ socket: udp, associations: 2, handshakes: 1, onFailed, ...options });
  const endpoint = new CoapEndpoint({ socket, incoming: 1, outgoing: 1, messageSize: 256 });
  run(endpoint, (event) => {
    if (event === OutgoingEvent.Success) trace(`got ${endpoint.outgoing.response.payloadText()}\n`);
    if (event !== IncomingEvent.Request) return;
    const exchange = endpoint.incoming;
    const { identityBytes, identityLength } = socket.associationOf(exchange.peer);
    exchange.response.code = Code.Content;
    exchange.response.append(identityBytes, 0, identityLength);
    exchange.scheduleResponse();
  });
  trace(`port ${udp.port}\n`);
  if (!serverPort) return;
  const call = endpoint.prepare(socket.peer("127.0.0.1", serverPort));
  call.message.code = Code.Get;
  call.scheduleCon();
}

// The options come in a datagram, so that one build serves every test.
const control = new UdpSocket({ address: "127.0.0.1" });
control.onReadable = () => {
  const bytes = new Uint8Array(4000);
  const length = control.receive(bytes, 0, bytes.length, control.peer("127.0.0.1"));
  if (length > 0) open(JSON.parse(String.fromArrayBuffer(bytes.buffer.slice(0, length))));
};
trace(`control ${control.port}\n`);
