// The stock socket as the SDK implements it. @moddable/typings lacks close(), and has read() always return a packet.
declare module "embedded:io/socket/udp" {
  export default class UDP {
    constructor(options: { port?: number; onReadable?: () => void });
    read(): (ArrayBuffer & { address: string; port: number }) | undefined;
    write(bytes: Uint8Array, address: string, port: number): void;
    close(): void;
  }
}
