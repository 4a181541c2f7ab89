// A client and a server on XS, polled by hand, with nothing in the way that allocates.
import "./natives.js";
import { Peer, ReceiveResult } from "static-coap";
import { DtlsSocket } from "static-coap/dtls/moddable";
import { VirtualNetwork } from "static-coap/memory";
import modes from "test-modes";
import { bindDirectly } from "./natives.js";

export { modes };

export class Side {
  bytes = new Uint8Array(1200);
  from = new Peer();
  messages = 0;
  ends = 0;
  echoes = false;

  constructor(network, options) {
    this.plain = network.socket();
    this.socket = bindDirectly(new DtlsSocket({ socket: this.plain, ...options }));
  }

  poll() {
    for (;;) {
      const length = this.socket.receive(this.bytes, 0, 1200, this.from);
      if (length === ReceiveResult.Closed) this.ends++;
      else if (length >= 0) {
        this.messages++;
        if (this.echoes) this.socket.send(this.bytes, 0, length, this.from);
      } else if (this.socket.nextTimeout() > 0) return;
    }
  }

  ask(other, length = 40) {
    this.from.copyFrom(other.plain.local);
    return this.socket.associate(this.from) && this.socket.send(this.bytes, 0, length, this.from);
  }
}

export function rig(mode, serverOptions, clientOptions) {
  const network = new VirtualNetwork({ capacity: 32 });
  const server = new Side(network, { ...mode.server, ...serverOptions });
  const client = new Side(network, { ...mode.client, ...clientOptions });
  const sides = [server, client];
  server.echoes = true;
  function settle() {
    for (let sent = -1; sent !== network.counters.sent; ) {
      sent = network.counters.sent;
      for (let i = 0; i < sides.length; i++) sides[i].poll();
    }
  }
  function add(options) {
    sides.push(new Side(network, options));
    return sides.at(-1);
  }
  return { network, server, client, settle, add };
}
