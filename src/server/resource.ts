import { setting } from "../index.js";
import { Code } from "../wire/enums.js";
import type { Notifier } from "./notifier.js";
import type { Observer } from "./observers.js";
import type { Handler, ResourceOptions } from "./options.js";
import type { Pattern } from "./router.js";
import { callback, checkNames, flag } from "./shared.js";
import { UploadPolicy } from "./uploads.js";

const METHODS = "get, post, put, delete, fetch, patch, ipatch";
const OTHERS =
  "any, format, accepts, maxAge, etag, observable, confirmable, attributes, hidden, enabled, multicast, secure, freshMs, upload";

function formatList(name: string, given: number | readonly number[] | undefined): readonly number[] | undefined {
  if (given === undefined) return undefined;
  const list = (Array.isArray(given) ? given : [given]).map((format) =>
    setting(name, format ?? Number.NaN, 0, 0, 0xffff),
  );
  if (list.length === 0) throw new RangeError(`${name} is an empty list; give a format, or leave it out`);
  return list;
}

/** The kinds of protection, any one of which will do. @internal */
export enum Needs {
  Dtls = 1,
  Oscore = 2,
}

function protections(secure: ResourceOptions["secure"]): number {
  if (secure === undefined || secure === false) return 0;
  if (secure === true) return Needs.Dtls | Needs.Oscore;
  if (secure === "dtls" || secure === "oscore") return secure === "dtls" ? Needs.Dtls : Needs.Oscore;
  throw new RangeError(`secure is ${secure}; it must be true, false, "dtls" or "oscore"`);
}

/** Something that a server serves. Get one from `server.resource()`. */
export class Resource {
  /** @internal */
  isOn: boolean;
  /** By method code. @internal */
  readonly handlers: readonly (Handler | undefined)[];
  /** The handler of GET, unless even a bare one needs checks. @internal */
  readonly openGet: Handler | undefined;
  /** The first of `formats`, or -1. @internal */
  readonly format: number;
  /** @internal */
  readonly formats: readonly number[] | undefined;
  /** @internal */
  readonly maxAge: number;
  /** @internal */
  readonly tagged: boolean;
  /** A number that `changed()` and each successful change through CoAP alter. It starts at random. */
  version: number;
  /** How many clients observe it. */
  observerCount = 0;
  /** @internal */
  firstObserver: Observer | undefined = undefined;
  /** The highest Observe value so far. @internal */
  sequence = 0;
  /** The longest response that had to be kept, which tells whether the next may need a result. @internal */
  longestResult = 0;
  /** @internal */
  readonly accepts: readonly number[] | undefined;
  /** @internal */
  readonly upload: UploadPolicy | undefined;
  /** @internal */
  readonly needs: number;
  /** @internal */
  readonly freshMs: number;
  /** @internal */
  readonly multicast: boolean;
  /** @internal */
  readonly confirmable: boolean | undefined;
  /** Set if it is observable. @internal */
  notifier: Notifier | undefined = undefined;
  /** Set if its path has parameters or a wildcard. @internal */
  pattern: Pattern | undefined = undefined;
  /** Set if it is listed in `/.well-known/core`. @internal */
  link: Uint8Array | undefined = undefined;
  /** The path that it was declared with, or "" for the fallback and the proxy. */
  readonly path: string;

  /** @internal */
  constructor(path: string, options: ResourceOptions, version: number) {
    checkNames("a resource", options, `${METHODS}, ${OTHERS}`);
    const any = callback("any", options.any);
    const handlers = METHODS.split(", ").map((name) => callback(name, options[name as "get"]) ?? any);
    if (!handlers.find(Boolean)) throw new TypeError(`resource "${path}" has no handler; give one, such as get`);
    this.handlers = [undefined, ...handlers];
    if (flag("observable", options.observable) && !this.handlers[Code.Get] && !this.handlers[Code.Fetch]) {
      throw new TypeError(`resource "${path}" is observable; give it a get or a fetch handler`);
    }
    this.isOn = flag("enabled", options.enabled) ?? true;
    this.formats = formatList("format", options.format);
    this.maxAge = setting("maxAge", options.maxAge, -1, 0, 0xffffffff);
    this.tagged = flag("etag", options.etag) ?? false;
    this.version = version;
    this.accepts = formatList("accepts", options.accepts);
    this.upload = options.upload === undefined ? undefined : new UploadPolicy(options.upload);
    this.needs = protections(options.secure);
    this.freshMs = setting("freshMs", options.freshMs, 0, 1, 600_000);
    this.openGet = this.needs === 0 && this.freshMs === 0 ? this.handlers[Code.Get] : undefined;
    this.format = this.formats?.[0] ?? -1;
    this.multicast = flag("multicast", options.multicast) ?? false;
    this.confirmable = flag("confirmable", options.confirmable);
    this.path = path;
  }

  /** While it is off, a resource is as if it had not been declared. Switching it off sends its observers 4.04, and aborts its uploads. */
  get enabled(): boolean {
    return this.isOn;
  }

  set enabled(enabled: boolean) {
    if (this.isOn === Boolean(enabled)) return;
    this.isOn = !this.isOn;
    if (!this.isOn) this.upload?.table.releaseResource(this);
    this.changed();
  }

  /** Says that the representation has changed. Observers get the value that it has when their turn comes. */
  changed(): void {
    this.version = (this.version + 1) | 0;
    if (this.firstObserver !== undefined) this.notifier?.changed(this);
  }
}
