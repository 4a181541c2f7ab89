// An endpoint that uses its socket and its timer in every way, as each request's one-byte payload asks.
import config from "mc/config";
import { CoapEndpoint, Code, IncomingEvent, OutgoingEvent, Peer } from "static-coap";
import { run, UdpSocket } from "static-coap/moddable";
import { Ecma419Socket } from "static-coap/moddable/ecma419";
import Timer from "timer";

const socket = config.socket === "ecma419" ? new Ecma419Socket() : new UdpSocket({ address: "127.0.0.1" });
const endpoint = new CoapEndpoint({ socket, messageSize: 128, ackTimeoutMs: 20, maxRetransmit: 2, ackDelayMs: 5 });
const caller = new Peer();
const unreachable = socket.peer("127.0.0.1", 0);
const planted = [0, 0];
let timeouts = 0;

function call(peer) {
  endpoint.prepare(peer)?.scheduleCon();
}

function answer(exchange) {
  exchange.response.code = Code.Content;
  exchange.response.integer(timeouts);
  exchange.scheduleResponse();
}

// From outside the runner's poll, so that it must be woken.
const later = Timer.repeat(() => {
  Timer.schedule(later);
  call(caller);
}, 1);
Timer.schedule(later);

run(endpoint, (event) => {
  if (event === OutgoingEvent.Timeout) timeouts++;
  if (event === IncomingEvent.SendAck) answer(endpoint.incoming);
  if (event !== IncomingEvent.Request) return;
  const exchange = endpoint.incoming;
  const wish = exchange.request.payloadInteger();
  caller.copyFrom(exchange.peer);
  if (wish === 1) return; // answered once the timer has sent the empty ACK
  if (wish === 2) Timer.schedule(later, 1, 1);
  if (wish === 3) call(unreachable);
  if (wish === 4) planted[0] = {};
  if (wish === 5) planted[1] = `planted ${timeouts}`;
  answer(exchange);
});
trace(`port ${socket.port}\n`);
