// A target for the script of DtlsSocket, which cuts datagrams into records and keeps the table of associations. The
// addon draws its own randomness, so a replay has the same choices and lengths but other ciphertext.
import { buildAddon } from "static-coap/dtls/node";
import { missing, PSK, stage } from "../dtls/support.js";
import { check, checkSame } from "./oracles.js";

const LIBRARIES = [{ psk: PSK }, { psk: { ...PSK, hint: "hall" } }];
const COUNTERS = ["notDtls", "stray", "altered", "replayed", "tooLarge", "cookies", "retransmitted", "failed"];

function noise(random, past) {
  const bytes = random.pick(past);
  const kind = random.below(8);
  if (kind === 0) return bytes;
  if (kind === 1) return [...bytes, ...random.mutate(random.pick(past))];
  if (kind === 2) return [...bytes, ...random.bytes(random.below(700))];
  if (kind > 3) return random.mutate(bytes);
  const body = random.bytes(random.pick([0, 1, 2, 15, 16, 17, 48, 60]));
  return [
    20 + random.below(6),
    0xfe,
    0xfd,
    0,
    random.below(3),
    0,
    0,
    0,
    0,
    0,
    random.below(9),
    0,
    body.length,
    ...body,
  ];
}

/** One client keeps its association on a sound link, while another comes and goes on a bad one. All get noise. */
function storm(random, reach, inputs) {
  const options = { ...random.pick(LIBRARIES), datagramSize: 512, idleTimeoutMs: 400_000 };
  const { network, server, client, visit } = stage(options, { seed: random.next() >>> 0, startMs: random.next() });
  const past = [];
  let fickle = client({ ...options, port: 7 });
  network.filter = (bytes, start, length, from, to) => {
    if (length > 0 && length < 300 && past.unshift([...bytes.subarray(start, start + length)]) > 60) past.pop();
    if ((from.port !== 7 && to.port !== 7) || !random.oneIn(8)) return true;
    bytes[start + random.below(length || 1)] ^= 1 << random.below(8);
    return random.oneIn(2);
  };
  const steady = visit(options);
  const stranger = { plain: network.socket() };
  const asked = new Set();
  checkSame(steady.got.splice(0), ["ping"], "a sound handshake succeeds");

  for (let count = 0; count < inputs; count++) {
    const other = random.pick([steady, steady, fickle, stranger]);
    const [from, to] = other === stranger || random.oneIn(2) ? [other, server] : [server, other];
    const bytes = Uint8Array.from(noise(random, past));
    from.plain.send(bytes, 0, bytes.length, to.plain.local);
    const choice = random.below(40);
    if (choice === 0) {
      if (random.oneIn(2)) fickle.socket.disconnect(server.plain.local);
      fickle.vanish();
      fickle = client({ ...options, port: 7 });
    } else if (choice < 5) {
      const peer = fickle.socket.connect(server.plain.local)?.peer;
      if (peer && fickle.send(peer, `fickle ${count}`)) asked.add(`fickle ${count}`);
    }
    const said = choice % 4 === 0 ? [`steady ${count}`] : [];
    for (const text of said) steady.send(steady.peer, text);
    network.run(random.oneIn(20) ? random.below(8000) : 11);
    if (said.length > 0) network.run(11);
    checkSame(steady.got.splice(0), said, "an association survives noise");
    for (const text of fickle.got.splice(0)) {
      check(asked.delete(text), "only genuine plaintext", text);
      reach("new association");
    }
  }

  network.filter = undefined;
  network.run(61_000);
  const last = visit(options);
  checkSame(last.got, ["ping"], "a sound handshake succeeds");
  network.run(500_000);
  for (const party of [server, steady, fickle, last]) {
    const ends = party.events.filter((event) => !event.startsWith("connected")).length;
    const { connected, failed } = party.counters;
    check(party.nextTimeout() === Infinity && ends === connected + failed, "all free", party.events);
    for (const name of COUNTERS) if (party.counters[name] > 0) reach(name);
    party.socket.close();
  }
  if (server.events.includes("closed Replaced")) reach("replaced");
}

export const dtlsSockets = {
  share: 2,
  reaches: [...COUNTERS, "new association", "replaced"],
  missing,
  many(random, reach, inputs) {
    buildAddon();
    for (let left = inputs; left > 0; left -= 300) storm(random, reach, Math.min(left, 300));
  },
};
