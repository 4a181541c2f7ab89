import { CoapEndpoint } from "static-coap";
import { run, UdpSocket } from "static-coap/moddable";

export default () => run(new CoapEndpoint({ socket: new UdpSocket({ address: "127.0.0.1" }) }));
