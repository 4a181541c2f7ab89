import { CoapEndpoint, Code, IncomingEvent, OutgoingEvent, utf8 } from "static-coap";
import * as assert from "uvu/assert";
import { modes, rig } from "./rig.js";

const scenarios = {};
export default scenarios;

for (const [name, mode] of Object.entries(modes)) {
  scenarios[`${name}: requests whose handler reads the peer's identity`] = () => {
    const { network, server, client } = rig(mode);
    const [serving, calling] = [server, client].map(({ socket }) => new CoapEndpoint({ socket }));
    const identity = utf8(mode.identity);
    let answered = 0;
    network.attach(serving, (event) => {
      if (event !== IncomingEvent.Request) return;
      const exchange = serving.incoming;
      const known = server.socket.associationOf(exchange.peer).hasIdentity(identity);
      exchange.response.code = known ? Code.Content : Code.Forbidden;
      exchange.scheduleResponse();
    });
    network.attach(calling, (event) => {
      if (event === OutgoingEvent.Success && calling.outgoing.response.code === Code.Content) answered++;
    });
    return {
      rounds: 3000,
      step() {
        const call = calling.prepare(server.plain.local);
        call.message.code = Code.Get;
        call.scheduleCon();
        network.run(50);
      },
      verify: (rounds) => assert.is(answered, rounds),
    };
  };

  scenarios[`${name}: handshakes, each ended in another way`] = () => {
    const { network, server, client, settle } = rig(mode, { idleTimeoutMs: 70_000 }, { idleTimeoutMs: Infinity });
    return {
      rounds: 24,
      step(round) {
        if (round % 4 === 3) client.plain.failSends(1);
        client.ask(server);
        settle();
        network.advance(1000);
        settle();
        if (round % 3 === 0) client.socket.disconnect(server.plain.local);
        else if (round % 3 === 1) server.socket.disconnect(client.plain.local);
        else network.advance(70_000);
        settle();
      },
      verify(rounds) {
        assert.equal([client.messages, client.ends, server.ends], [rounds, rounds, rounds]);
        assert.is(client.socket.counters.retransmitted, rounds / 4);
      },
    };
  };

  scenarios[`${name}: refused clients and bad datagrams`] = () => {
    const { network, server, client, settle, add } = rig(mode, { datagramSize: 1200 });
    const stranger = add(mode.stranger);
    const copy = new Uint8Array(1500);
    let size = 0;
    network.filter = (bytes, start, length, from) => {
      if (from.port === client.plain.port && size === 0) for (; size < length; size++) copy[size] = bytes[start + size];
      return true;
    };
    client.ask(server);
    settle();
    return {
      rounds: 20,
      step() {
        stranger.ask(server);
        size = 0;
        client.ask(server);
        client.ask(server, 1200);
        client.plain.send(copy, 0, size, server.plain.local);
        stranger.plain.send(copy, 0, size, server.plain.local);
        client.plain.send(copy, 1, size, server.plain.local);
        copy[8]++;
        client.plain.send(copy, 0, size, server.plain.local);
        settle();
      },
      verify(rounds) {
        const { failed, replayed, altered, notDtls, tooLarge, stray } = server.socket.counters;
        assert.equal([failed, altered, notDtls, tooLarge, stranger.ends], new Array(5).fill(rounds));
        assert.ok(replayed >= rounds && replayed + stray >= 2 * rounds);
        assert.is(client.messages, rounds + 1);
      },
    };
  };
}

scenarios["full tables, timeouts and restarts"] = () => {
  const mode = modes["a pre-shared key"];
  const limits = { associations: 1, handshakes: 1, heldBytes: 50 };
  const { network, server, client, settle, add } = rig(mode, limits, limits);
  const [second, nobody] = [add(mode.client), { plain: { local: client.plain.peer("192.0.2.1") } }];
  return {
    rounds: 20,
    step() {
      client.ask(server);
      client.ask(server, 41);
      client.ask(nobody);
      settle();
      second.ask(server);
      settle();
      network.advance(60_000);
      // Unanswered, so that the client starts again while the server still has the association.
      client.plain.failSends(4);
      for (let i = 0; i < 4; i++) client.ask(server);
      network.advance(45_000);
      client.plain.failSends(1);
      client.ask(server);
      settle();
      client.socket.disconnect(server.plain.local);
      settle();
    },
    verify(rounds) {
      const { full, notHeld, connected } = client.socket.counters;
      assert.equal([full, notHeld, connected, client.messages], [rounds, rounds, 2 * rounds, 2 * rounds]);
      assert.equal([second.ends, server.socket.counters.full, server.ends], [rounds, rounds, 3 * rounds]);
    },
  };
};
