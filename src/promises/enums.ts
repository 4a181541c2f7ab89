/** @internal */
export enum Wait {
  /** For a server to confirm that an observation is over. It allows for one retransmission. */
  DeregisterMs = 3500,
  /** For one of a host's addresses to answer a ping. */
  ProbeMs = 2000,
  /** How long the address that was found for a host is used. */
  AddressMs = 60_000,
}

/** @internal */
export enum Most {
  Hosts = 64,
  /** Of a host's addresses, how many of each family are tried. */
  AddressesOfFamily = 2,
}
