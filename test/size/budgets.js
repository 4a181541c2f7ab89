// The most bytes that each feature may add. Lower a number when a change saves memory.

/** As `npm run size` prints them. */
export const firmware = {
  "endpoint-small": { ram: 5400, flash: 81_200 },
  endpoint: { ram: 24_576, flash: 81_100 },
  "native-socket": { ram: 800, flash: 4200 },
  server: { ram: 13_200, flash: 77_400 },
  client: { ram: 4900, flash: 39_300 },
  link: { ram: 1100, flash: 14_300 },
  uri: { ram: 300, flash: 37_000 },
  templates: { ram: 2200, flash: 19_800 },
  promises: { ram: 8300, flash: 106_500 },
  oscore: { ram: 4900, flash: 28_800 },
  dtls: { ram: 14_400, flash: 41_700 },
  device: { ram: 27_000, flash: 203_000 },
};

export const deviceStackSlots = 260;

/** The XS linker keeps each built-in whose name is used. `Function` brings the parser, and `toLowerCase` Unicode tables. */
export const deviceEngineC = 63_500;

/** The same apps on the XS test host, but for those that have C. */
export const testHostRam = {
  "endpoint-small": 5700,
  endpoint: 25_200,
  server: 13_700,
  client: 4900,
  link: 1100,
  uri: 400,
  templates: 2300,
  promises: 8400,
};

/** Each module of dist/xs/ that firmware links. */
export const testHostByteCode = {
  index: 46_600,
  server: 41_900,
  client: 26_100,
  link: 8800,
  address: 2600,
  uri: 22_200,
  "uri-template": 15_000,
  promises: 22_700,
  oscore: 17_200,
  "oscore-moddable": 1700,
  "dtls-moddable": 29_700,
  moddable: 3500,
};
