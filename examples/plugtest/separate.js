import { Code, Format, Option, utf8 } from "static-coap";

const DELAY_MS = 1000;

/** Declares `/separate`, which answers a second late. Its queue of tickets is a tier, which the endpoint drives. */
export function addSeparate(server) {
  const { endpoint } = server;
  const TEXT = utf8("This took a while");
  const queue = endpoint.incomingPool.map(() => ({ ticket: -1, dueAt: 0 }));
  let first = 0;
  let waiting = 0;

  const answer = (_request, response) => response.text(TEXT);

  function get(request, response, exchange) {
    if (!exchange.canDefer) answer(request, response);
    else if (waiting === queue.length) response.uintOption(Option.MaxAge, 1).code = Code.ServiceUnavailable;
    else {
      const entry = queue[(first + waiting++) % queue.length];
      entry.ticket = exchange.defer();
      entry.dueAt = (endpoint.clock.now() + DELAY_MS) | 0;
    }
  }

  const nextTimeout = (now) => (waiting > 0 ? (queue[first].dueAt - now) | 0 : Number.POSITIVE_INFINITY);

  function process(now) {
    if (nextTimeout(now) > 0) return false;
    const { ticket } = queue[first];
    first = (first + 1) % queue.length;
    waiting--;
    server.resume(ticket, answer);
    return true;
  }

  server.resource("/separate", { format: Format.Text, get });
  endpoint.attach({ handle: () => false, process, nextTimeout });
}
