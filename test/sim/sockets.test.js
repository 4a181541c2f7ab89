// Both Moddable sockets and their runner, in the simulator, over real UDP.
import { test } from "uvu";
import { needs } from "../support/needs.js";
import { hasIPv6, namespaces } from "../support/process.js";
import { build, simulatorNeeds } from "../support/sim.js";
import { allPass } from "./outcomes.js";

const simTest = needs(test, ...simulatorNeeds());
const networkTest = needs(test, ...simulatorNeeds(), namespaces());

// One link whose other end leads nowhere. Members hear what is sent to their group because the kernel loops it back.
const NETWORK = `
  ip link set lo up
  ip link add near type veth peer name far
  ip link set far multicast off up
  ip link set near up
  ip address add 192.0.2.1/24 broadcast + dev near
  ip address add 192.0.2.2/24 dev near
  ip route add 224.0.0.0/4 dev near
  ${hasIPv6 ? "for a in fe80::1 2001:db8::1 2001:db8::2; do ip address add $a/64 dev near nodad; done" : ""}
  exec "$@"`;
const inNamespace = { wrapper: ["unshare", "-rn", "sh", "-ec", NETWORK, "sh"] };

const sockets = (suite) => build("test/sim/apps/sockets/manifest.json", { config: { suite, ipv6: hasIPv6 } });

simTest("the native socket passes the shared suite, and its own", async () => {
  await allPass(await sockets("native"), 23);
});

networkTest("the native socket passes the shared suite on every address, with groups and broadcasts", async () => {
  await allPass(await sockets("network"), 27, inNamespace);
});

// It cannot be kept to loopback.
networkTest("the ECMA-419 socket passes the shared suite", async () => {
  await allPass(await sockets("ecma419"), 17, inNamespace);
});

simTest("the runner polls when it must, and only then", async () => {
  await allPass(await build("test/sim/apps/runner/manifest.json"), 12);
});

test.run();
