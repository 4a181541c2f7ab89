import * as assert from "uvu/assert";
import { Crowd } from "./crowd.js";

export function thousandPeers() {
  const crowd = new Crowd();
  return {
    rounds: 8,
    step: (round) => crowd.wave(round),
    verify() {
      const { incomingFull, evictions, expired } = crowd.endpoint.counters;
      const { observersFull, observerTimeouts, transfersFull } = crowd.server.counters;
      const counts = { incomingFull, evictions, expired, observersFull, observerTimeouts, transfersFull };
      for (const [name, count] of Object.entries(counts)) assert.ok(count > 0, `no ${name}`);
    },
  };
}
