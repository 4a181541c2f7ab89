import { CoapEndpoint } from "static-coap";
import { DtlsSocket } from "static-coap/dtls/moddable";
import { run, UdpSocket } from "static-coap/moddable";

export default () => {
  const psk = { identity: "device", key: "0123456789abcdef" };
  return run(new CoapEndpoint({ socket: new DtlsSocket({ socket: new UdpSocket({ address: "127.0.0.1" }), psk }) }));
};
