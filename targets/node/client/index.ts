import { lookup as systemLookup } from "node:dns/promises";
import { CoapEndpoint, type DatagramSocket } from "../../../src/index.js";
import { PromiseClient, SecurityError, type Transport } from "../../../src/promises/index.js";
import { type CommonClientOptions, checkClientOptions } from "../../client-options.js";
import type { DtlsSocketOptions } from "../../dtls/node/index.js";
import { run, UdpSocket } from "../index.js";

export * from "../../../src/promises/index.js";

const LONGEST_TIMER_MS = 2 ** 31 - 1;

/** How a client on Node is set up. By default `calls` is 256, `outgoing` 32 and `messageSize` 16,384. */
export interface ClientOptions extends CommonClientOptions {
  /** The keys for `coaps` URLs, which is then the default scheme. Certificates are checked against Node's roots by default. */
  dtls?: Omit<DtlsSocketOptions, "socket">;
  /** The path of an OSCORE settings file. Its first context protects every request. */
  oscore?: string;
}

async function lookup(host: string): Promise<string[]> {
  // RFC 6761 §6.3. Many a hosts file lists only one of the two.
  if (/(^|\.)localhost\.?$/.test(host)) return ["127.0.0.1", "::1"];
  try {
    return (await systemLookup(host, { all: true })).map(({ address }) => address);
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    throw new Error(code === "ENOTFOUND" ? "there is no such host" : `the resolver failed with ${code}`);
  }
}

async function secure(socket: DatagramSocket, options: ClientOptions["dtls"] = {}): Promise<DatagramSocket> {
  const { DtlsSocket } = await import("../../dtls/node/index.js");
  let { certificate } = options;
  if (options.psk === undefined && options.rawKey === undefined) certificate ??= {};
  if (certificate !== undefined && certificate.ca === undefined && certificate.verify !== false) {
    certificate = { ...certificate, ca: (await import("node:tls")).rootCertificates.join("\n") };
  }
  return new DtlsSocket({ accept: false, ...options, certificate, socket });
}

async function securely<Result>(step: () => Promise<Result>): Promise<Result> {
  try {
    return await step();
  } catch (cause) {
    throw new SecurityError((cause as Error).message, { cause });
  }
}

async function open(isSecure: boolean, options: ClientOptions): Promise<Transport> {
  const { address, dtls, oscore: file, outgoing = 32, messageSize = 16_384, nstart, onDatagram } = options;
  const udp = await UdpSocket.open({ address });
  let socket: DatagramSocket = udp;
  try {
    if (isSecure) socket = await securely(() => secure(udp, dtls));
    const endpoint = new CoapEndpoint({ socket, incoming: 0, outgoing, messageSize, nstart, onDatagram });
    const loaded =
      file === undefined
        ? undefined
        : await securely(async () => (await import("../../oscore/node/index.js")).loadOscore(endpoint, file));
    const runner = run(endpoint);
    runner.unref();
    udp.unref();
    function close(): void {
      runner.close();
      loaded?.oscore.close();
    }
    return { endpoint, context: loaded?.contexts[0], oscore: loaded?.oscore, close };
  } catch (error) {
    socket.close();
    throw error;
  }
}

/** A promise client with its own sockets, which it opens on first use. It keeps the process alive only while it has work. */
export class Client extends PromiseClient {
  /** Throws on an unknown option. Bad keys and sizes fail the first request. */
  constructor(options: ClientOptions = {}) {
    checkClientOptions(options);
    let hold: NodeJS.Timeout | undefined;
    super({
      endpoint: options.endpoint,
      open: (isSecure) => open(isSecure, options),
      lookup: options.lookup ?? lookup,
      calls: options.calls ?? 256,
      scheme: options.dtls && "coaps",
      defaults: options.defaults,
      onBusy(busy) {
        if (busy) hold = setInterval(() => {}, LONGEST_TIMER_MS);
        else clearInterval(hold);
      },
    });
  }
}

/** A client with the default options, for `await client.get(url)`. It needs no closing. */
export const client: Client = /* @__PURE__ */ new Client();
