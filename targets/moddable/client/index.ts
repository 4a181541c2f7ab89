/// <reference path="../../../node_modules/@moddable/typings/net.d.ts" />
// biome-ignore lint/style/useNodejsImportProtocol: this is the module of the Moddable SDK
import Net from "net";
import { CoapEndpoint, type DatagramSocket } from "../../../src/index.js";
import { PromiseClient, SecurityError, type Transport } from "../../../src/promises/index.js";
import { type CommonClientOptions, checkClientOptions } from "../../client-options.js";
import { run, UdpSocket } from "../index.js";

export * from "../../../src/promises/index.js";

/**
 * How a client on Moddable is set up. By default `calls` is 8, `outgoing` 2 and `messageSize` 1,152. The security
 * options are functions, so that firmware links only what it imports.
 */
export interface ClientOptions extends CommonClientOptions {
  /** Wraps a socket in a `DtlsSocket`, for `coaps` URLs, which is then the default scheme. */
  dtls?(socket: DatagramSocket): DatagramSocket;
  /** Gives an endpoint OSCORE, and returns it with the context that protects every request. */
  oscore?(endpoint: CoapEndpoint): { oscore: { explain(): string; close(): void }; context: number };
}

function lookup(host: string): Promise<string[]> {
  // RFC 6761 §6.3. The SDK gives one address at most, and on Linux none if the first is IPv6.
  if (host === "localhost") return Promise.resolve(["127.0.0.1", "::1"]);
  return new Promise((resolve) => Net.resolve(host, (_, address) => resolve(address ? [address] : [])));
}

function open(isSecure: boolean, options: ClientOptions): Transport {
  const { address, dtls, outgoing = 2, messageSize, nstart, onDatagram } = options;
  if (isSecure && dtls === undefined) throw new SecurityError("coaps:// needs DTLS; give the client the option dtls");
  let socket: DatagramSocket = new UdpSocket({ address });
  try {
    if (isSecure && dtls) socket = dtls(socket);
    const endpoint = new CoapEndpoint({ socket, incoming: 0, outgoing, messageSize, nstart, onDatagram });
    const protection = options.oscore?.(endpoint);
    if (options.oscore && !protection?.context) throw new TypeError("oscore must return { oscore, context }");
    const runner = run(endpoint);
    function close(): void {
      runner.close();
      protection?.oscore.close();
    }
    return { ...protection, endpoint, close };
  } catch (error) {
    socket.close();
    throw error;
  }
}

/** A promise client with its own native sockets, which it opens on first use, and the SDK's look-up. */
export class Client extends PromiseClient {
  /** Throws on an unknown option. Bad keys and sizes fail the first request. */
  constructor(options: ClientOptions = {}) {
    checkClientOptions(options);
    super({
      endpoint: options.endpoint,
      open: (isSecure) => open(isSecure, options),
      lookup: options.lookup ?? lookup,
      calls: options.calls,
      scheme: options.dtls && "coaps",
      defaults: options.defaults,
    });
  }
}
