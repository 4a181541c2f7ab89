/** What a secure socket has done and turned away. */
export class DtlsCounters {
  /** Handshakes that were completed. */
  connected = 0;
  /** Handshakes that failed. */
  failed = 0;
  /** Hellos that were answered with a cookie, for which nothing was kept. */
  cookies = 0;
  /** Hellos that were ignored because all `handshakes` were under way. The client tries again. */
  busy = 0;
  /** Peers that were refused, and requests that could not begin, because all `associations` were in use. */
  full = 0;
  /** Flights of a handshake that were sent again because the timer ran out. */
  retransmitted = 0;
  /** Datagrams that were not DTLS, such as plain CoAP, or that came by multicast. */
  notDtls = 0;
  /** Records that belong to no association, and hellos that were not answered. */
  stray = 0;
  /** Records of data that were refused, and whose number was not new. */
  replayed = 0;
  /** Records of data with a new number that failed authentication. */
  altered = 0;
  /** Datagrams, either way, that were larger than `datagramSize`. */
  tooLarge = 0;
  /** Messages that found no room in `heldBytes`. */
  notHeld = 0;
  /** Times that a peer with a connection id was followed to a new address. */
  moved = 0;
  /** The most `associations` that were in use at once. */
  mostAssociations = 0;
  /** The most `handshakes` that were in use at once. */
  mostHandshakes = 0;
}
