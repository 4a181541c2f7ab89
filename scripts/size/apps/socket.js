const clock = Object.freeze({ now: () => 0 });
const random = Object.freeze({ next: () => 0 });

/** A socket to nowhere. It is preloaded, so it takes no RAM. */
export default Object.freeze({ clock, random, receive: () => -1, send: () => true });
