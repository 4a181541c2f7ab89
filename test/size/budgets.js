// The most bytes that each feature may add. Lower a number when a change saves memory.

/** As `npm run size` prints them. */
export const firmware = {
  "endpoint-small": { ram: 6500, flash: 84_800 },
  endpoint: { ram: 28_700, flash: 84_700 },
  "native-socket": { ram: 2900, flash: 4900 },
  server: { ram: 13_500, flash: 77_900 },
  client: { ram: 4900, flash: 40_400 },
  link: { ram: 1100, flash: 16_500 },
  uri: { ram: 400, flash: 44_600 },
  templates: { ram: 2200, flash: 22_500 },
  promises: { ram: 8300, flash: 116_200 },
  oscore: { ram: 4900, flash: 32_600 },
  dtls: { ram: 14_300, flash: 45_800 },
  device: { ram: 51_300, flash: 208_800 },
};

export const deviceStackSlots = 260;

/** The same apps on the XS test host, but for those that have C. */
export const testHostRam = {
  "endpoint-small": 6500,
  endpoint: 28_600,
  server: 13_700,
  client: 4900,
  link: 1100,
  uri: 400,
  templates: 2300,
  promises: 8400,
};

/** Each module of dist/xs/ that firmware links. */
export const testHostByteCode = {
  index: 44_200,
  server: 37_000,
  client: 24_000,
  link: 8800,
  address: 2600,
  uri: 22_200,
  "uri-template": 15_000,
  promises: 22_400,
  oscore: 17_200,
  "oscore-moddable": 1700,
  "dtls-moddable": 29_700,
  moddable: 3500,
};
