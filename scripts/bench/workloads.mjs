// What is measured, and the goals. A workload has one or more `variants` of its settings, which go to both the server
// and the load generator. `count` is how many replies one round takes.
const OURS = ["sim", "node"];
const PEERS = ["sim", "libcoap", "node", "node-coap"];

/** The CPU for each request of `target`, divided by that of `peer`, may be `most` at most. */
const goal = (target, peer, most) => ({ target, peer, most });
const KEEP_UP = [goal("sim", "libcoap", 2), goal("node", "node-coap", 1)];

const get = { mode: "get", peers: 16, count: 20_000 };
const post = { ...get, mode: "post" };
const notify = { mode: "notify", peers: 100, count: 10_000 };

function compare(title, settings, targets, goals) {
  return { title, targets, goals, variants: { "": settings } };
}

function scale(title, settings, name, few) {
  const [small, large] = [few, 10 * few].map((size) => ` × ${size}`);
  return {
    title,
    targets: OURS,
    goals: OURS.map((target) => goal(target + large, target + small, 1.3)),
    variants: { [small]: { ...settings, [name]: few }, [large]: { ...settings, [name]: 10 * few } },
  };
}

export const workloads = {
  get: compare(
    "CON GET /test from 16 peers",
    get,
    ["sim", "libcoap", "stock", "node", "node-coap", "echo"],
    [goal("sim", "libcoap", 1), goal("sim", "stock", 1), goal("node", "node-coap", 1 / 5), goal("node", "echo", 1.25)],
  ),
  post: compare("CON POST /test from 16 peers", post, PEERS, KEEP_UP),
  notify: compare("CON notifications to 100 observers, each", notify, PEERS, KEEP_UP),
  download: compare("1 MB download, each block of 1,024", { mode: "download", peers: 1, count: 4096 }, PEERS, KEEP_UP),
  dtls: compare("CON GET over DTLS", { ...get, security: "dtls" }, ["sim", "libcoap", "node"], [KEEP_UP[0]]),
  oscore: compare("CON GET over OSCORE", { ...get, security: "oscore", count: 10_000 }, OURS, []),
  resources: scale("Ten times the resources, GET of each in turn", get, "resources", 30),
  observers: scale("Ten times the observers", notify, "peers", 100),
  peers: scale("Ten times the peers, GET", get, "peers", 16),
  posters: scale("Ten times the peers, POST", post, "peers", 16),
  duplicates: scale("Ten times the duplicate records, POST", post, "duplicates", 1600),
  idle: compare("Idle example device", { mode: "idle" }, OURS, []),
};
