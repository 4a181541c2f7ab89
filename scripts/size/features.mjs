// What is measured. Each feature is the app of its name in apps/, and is charged what it adds to the app in `over`.
// `modules` are the other modules of that app.
const endpoint = ["scripts/size/apps/socket", "scripts/size/apps/endpoint"];

export const features = {
  empty: { manifests: [] },
  "endpoint-small": {
    what: "1 + 1 of 256 bytes",
    over: "empty",
    manifests: ["manifests/endpoint"],
    modules: [endpoint[0]],
  },
  endpoint: { what: "4 + 4 of 1,152 bytes", over: "empty", manifests: ["manifests/endpoint"], modules: [endpoint[0]] },
  "native-socket": { what: "with its runner", over: "endpoint", manifests: ["manifest"] },
  server: { what: "one resource; has link", over: "endpoint", manifests: ["manifests/server"], modules: endpoint },
  client: { what: "one request", over: "endpoint", manifests: ["manifests/client"], modules: endpoint },
  link: { what: "reader, writer, one link", over: "endpoint", manifests: ["manifests/link"], modules: endpoint },
  uri: { what: "one compiled URI", over: "endpoint", manifests: ["manifests/uri"], modules: endpoint },
  templates: {
    what: "one compiled template",
    over: "uri",
    manifests: ["manifests/uri-template"],
    modules: [...endpoint, "scripts/size/apps/uri"],
  },
  promises: {
    what: "an idle client; has client, uri",
    over: "endpoint",
    manifests: ["manifests/promises"],
    modules: endpoint,
  },
  oscore: { what: "one context", over: "endpoint", manifests: ["manifests/oscore"], modules: endpoint },
  dtls: { what: "a pre-shared key", over: "native-socket", manifests: ["manifest", "manifests/dtls"] },
  device: {
    what: "the example, and a client",
    over: "empty",
    manifests: ["manifest", "manifests/server", "manifests/client"],
    modules: ["examples/device/device"],
    // The default machine of ESP32, which here may not grow.
    creation: { chunk: { initial: 32768, incremental: 0 }, heap: { initial: 2048, incremental: 0 }, stack: 384 },
  },
};
