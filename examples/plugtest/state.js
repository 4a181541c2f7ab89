// What the plugtest server holds. Every socket that it is mounted on shows the same state.
import { Code, copyBytes, Format, utf8 } from "static-coap";

export const LINE_LENGTH = 64;
/** The longest body of `/large-update`. */
export const LARGEST_UPDATE = 1 << 20;
/** The longest body of any other resource. */
export const LARGEST_BODY = 1 << 16;
/** `/large-create` keeps this many bodies, and then reuses the place of the oldest. */
const CREATED_BODIES = 4;
const OBS_PERIOD_MS = 1000;
const LARGE_PERIOD_MS = 2000;

/** A body that clients can replace. */
export class Stored {
  /** -1 while there is none. */
  length = -1;
  format = -1;

  constructor(capacity, version, text) {
    this.bytes = new Uint8Array(capacity);
    this.version = version;
    if (text !== undefined) this.store(text, 0, text.length, Format.Text);
  }

  get exists() {
    return this.length >= 0;
  }

  /** Takes the body of a request, or of the upload that it ends, and returns the code that answers a PUT. */
  set(request, upload) {
    if (upload !== undefined) return this.store(upload.buffer, 0, upload.size, upload.format);
    return this.store(request.bytes, request.end - request.payloadLength, request.end, request.contentFormat);
  }

  store(bytes, start, end, format) {
    const code = this.exists ? Code.Changed : Code.Created;
    copyBytes(this.bytes, 0, bytes, start, end);
    this.length = end - start;
    this.format = format;
    this.version = (this.version + 1) | 0;
    return code;
  }

  clear() {
    this.length = -1;
  }

  /** Answers a GET with just the block that it asks for. */
  write(response, exchange) {
    if (!this.exists) {
      response.code = Code.NotFound;
      return;
    }
    if (this.format >= 0) response.format(this.format);
    exchange.etag(this.version);
    const length = exchange.range(this.length);
    if (length > 0) response.append(this.bytes, exchange.offset, exchange.offset + length);
  }
}

/** Counts the periods of a clock. */
class Ticker {
  count = 0;

  constructor(periodMs, now) {
    this.periodMs = periodMs;
    this.restart(now);
  }

  restart(now) {
    this.dueAt = (now + this.periodMs) | 0;
  }

  waitMs(now) {
    return (this.dueAt - now) | 0;
  }

  /** Returns whether a period has ended. */
  advance(now) {
    const lateMs = (now - this.dueAt) | 0;
    if (lateMs < 0) return false;
    this.count++;
    this.restart(now - (lateMs % this.periodMs));
    return true;
  }
}

/** Lines that begin with their own offset, so that a block out of place shows. */
function numberedLines(count) {
  const line = (_, index) => `${`${String(index * LINE_LENGTH).padStart(4, "0")} `.padEnd(LINE_LENGTH - 1, "-")}\n`;
  return utf8(Array.from({ length: count }, line).join(""));
}

export class State {
  counter = 0;
  /** The number of the latest body that `/large-create` made. */
  lastCreated = 0;
  obsDeleted = false;
  /** On every socket, the resources that change each second, and those that change with `largeTicker`. */
  observed = [];
  observedLarge = [];

  constructor({ clock, random }) {
    // Versions are ETags. They start at random, so that none from before a restart is taken as valid.
    const stored = (capacity, text) => new Stored(capacity, random.next(), text);
    this.clock = clock;
    this.lines = numberedLines(40);
    this.large = stored(this.lines.length, this.lines);
    this.largeUpdate = stored(LARGEST_UPDATE, this.lines);
    this.created = Array.from({ length: CREATED_BODIES }, () => stored(LARGEST_BODY));
    this.test = stored(LARGEST_BODY);
    this.location = stored(LARGEST_BODY);
    this.validate = stored(LARGEST_BODY, utf8("Validate me"));
    this.create1 = stored(LARGEST_BODY);
    this.obs = stored(LARGEST_BODY);
    this.ticker = new Ticker(OBS_PERIOD_MS, clock.now());
    this.largeTicker = new Ticker(LARGE_PERIOD_MS, clock.now());
  }

  /** Call it after a PUT or a DELETE of `/obs`, which then lasts for one whole period. */
  holdObs(deleted) {
    this.obsDeleted = deleted;
    this.ticker.restart(this.clock.now());
    notify(this.observed);
  }

  // These three make it a tier, which an endpoint drives. So it needs no timer, and runs on a virtual clock too.

  handle() {
    return false;
  }

  process(now) {
    const ticked = this.ticker.advance(now);
    if (ticked) {
      this.obs.clear();
      this.obsDeleted = false;
      notify(this.observed);
    }
    if (!this.largeTicker.advance(now)) return ticked;
    notify(this.observedLarge);
    return true;
  }

  nextTimeout(now) {
    return Math.min(this.ticker.waitMs(now), this.largeTicker.waitMs(now));
  }
}

function notify(resources) {
  for (let i = 0; i < resources.length; i++) resources[i].changed();
}
