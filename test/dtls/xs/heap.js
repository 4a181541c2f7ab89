// Prints the C heap that each mode takes, as JSON. XS itself allocates nothing meanwhile, so all of it is the library's.
import { modes, rig } from "./rig.js";

const CYCLES = 30;

function meter(side) {
  const meter = { used: 0, peak: 0 };
  for (const name of ["poll", "ask"]) {
    const method = side[name];
    side[name] = (other) => {
      const before = heapUsed();
      method.call(side, other);
      meter.peak = Math.max(meter.peak, meter.used + heapPeak() - before);
      meter.used += heapUsed() - before;
    };
  }
  const disconnect = side.socket.disconnect;
  side.socket.disconnect = (peer) => {
    const before = heapUsed();
    disconnect.call(side.socket, peer);
    meter.used += heapUsed() - before;
  };
  return meter;
}

const figures = {};
for (const [name, mode] of Object.entries(modes)) {
  const { server, client, settle, add } = rig(mode);
  const stranger = add(mode.stranger);
  const meters = [meter(server), meter(client)];
  const connect = () => {
    client.ask(server);
    settle();
  };
  const cycle = () => {
    connect();
    stranger.ask(server);
    client.socket.disconnect(server.plain.local);
    settle();
  };
  // The libraries fill caches and tables at their first use.
  for (let i = 0; i < 3; i++) cycle();
  for (const each of meters) each.used = each.peak = 0;
  connect();
  const handshake = Math.max(meters[0].peak, meters[1].peak);
  const association = Math.max(meters[0].used, meters[1].used);
  for (let i = 0; i < 2000; i++) connect();
  const afterTraffic = Math.max(meters[0].used, meters[1].used);
  for (let i = 0; i < CYCLES; i++) cycle();
  figures[name] = { handshake, association, afterTraffic, afterCycles: meters[0].used + meters[1].used };
  if (client.messages !== 2004 + CYCLES) throw new Error(`${name}: only ${client.messages} messages came back`);
  for (const { socket } of [server, client, stranger]) socket.close();
}
print(JSON.stringify(figures));
