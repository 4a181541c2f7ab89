import { EndpointEvent, IncomingEvent, OutgoingEvent } from "../endpoint/enums.js";
import { type CoapEndpoint, type Status, setting, type Tier } from "../index.js";
import { encodeLink, LinkWriter } from "../link/index.js";
import { Format, Option } from "../wire/enums.js";
import type { ServerCounters } from "./counters.js";
import { Echoes } from "./echo.js";
import { Notifier, ObserveSettings } from "./notifier.js";
import type { Handler, ResourceOptions, ServerOptions } from "./options.js";
import { Resource } from "./resource.js";
import { Responder } from "./responder.js";
import { isVariable } from "./router.js";
import { checkNames, flag, Shared } from "./shared.js";
import { Uploads } from "./uploads.js";

const OPTIONS =
  "endpoint, onError, discovery, blockSize, observers, observeSize, confirmEvery, confirmAfterMs, checkAfterMs, " +
  "initialRttMs, uploads, results, resultSize, transferTimeoutMs, amplification, echoes";

/** What the endpoint drives. It is apart from the server so that these methods are not part of the server's API. */
class ServerTier implements Tier {
  private readonly responder: Responder;
  private readonly shared: Shared;

  constructor(responder: Responder, shared: Shared) {
    this.responder = responder;
    this.shared = shared;
  }

  handle(event: number): boolean {
    if (event !== IncomingEvent.Request) return this.handleOther(event);
    this.responder.serve(this.shared.endpoint.incoming);
    return true;
  }

  private handleOther(event: number): boolean {
    const responder = this.responder;
    const endpoint = this.shared.endpoint;
    const notifier = responder.notifier;
    switch (event) {
      case OutgoingEvent.NotificationRst:
      case EndpointEvent.Unhandled: {
        const { received, sender } = endpoint;
        if (!received.isEmpty || !notifier?.onReply(sender, received.messageId, received.isReset)) return false;
        endpoint.accept();
        return true;
      }
      case IncomingEvent.RecvRst:
      case IncomingEvent.Timeout:
        if (endpoint.incoming.request.readUint(Option.Observe, 3) === 0) notifier?.deregister(endpoint.incoming);
        return false;
      case IncomingEvent.Expired:
      case IncomingEvent.Aborted:
        responder.abandon(endpoint.incoming);
        return false;
      case EndpointEvent.PeerClosed:
        notifier?.releasePeer(endpoint.sender);
        responder.uploads?.releasePeer(endpoint.sender);
        responder.results.releasePeer(endpoint.sender);
        responder.echoes?.releasePeer(endpoint.sender);
        return false;
      default:
        return false;
    }
  }

  process(now: number): boolean {
    const timers = this.shared.timers;
    let count = 0;
    for (let timer = timers.first; timer !== undefined && ((now - timer.dueAt) | 0) >= 0; timer = timers.first) {
      timers.clear(timer);
      timer.onDue(now);
      if (++count === 16) break;
    }
    return count > 0;
  }

  nextTimeout(now: number): number {
    const timer = this.shared.timers.first;
    return timer === undefined ? Number.POSITIVE_INFINITY : (timer.dueAt - now) | 0;
  }
}

/** Serves resources on an endpoint, whose `process()` drives it. It allocates only while it and they are declared. */
export class CoapServer {
  private readonly responder: Responder;
  private readonly shared: Shared;
  private readonly listed: Resource[] = [];
  private readonly observeSettings: ObserveSettings;
  private readonly uploadCapacity: number;
  private readonly echoCapacity: number;

  /** Takes every request that the endpoint receives from now on. Throws on a bad option, and names it. */
  constructor(options: ServerOptions) {
    this.shared = new Shared(options);
    checkNames("a server", options, OPTIONS);
    this.responder = new Responder(this.shared, options);
    this.observeSettings = new ObserveSettings(options);
    this.uploadCapacity = setting("uploads", options.uploads, 2, 1, 1024);
    this.echoCapacity = setting("echoes", options.echoes, 4, 1, 1024);
    if (this.responder.amplification !== 0) this.responder.echoes = new Echoes(this.shared, this.echoCapacity);
    const discovery = options.discovery ?? true;
    if (discovery !== false) this.addDiscovery(discovery === true ? {} : discovery);
    const endpoint = options.endpoint;
    endpoint.recognize(Option.Block1, "requests");
    endpoint.recognize(Option.Block2, "requests");
    endpoint.attach(new ServerTier(this.responder, this.shared));
  }

  /**
   * Declares a resource. In its path, a segment such as `:id` matches any one segment, and a final `*` any number.
   * Allocates, and throws on a bad path or option: call it at start-up.
   */
  resource(path: string, options: ResourceOptions): Resource {
    if (typeof path !== "string") throw new TypeError(`path is ${path}; give a string such as "/temperature"`);
    const resource = this.create(path, options);
    if (!flag("hidden", options.hidden) && !path.split("/").find(isVariable)) {
      const ct = resource.formats;
      resource.link = encodeLink(path, { ct, obs: options.observable, ...options.attributes });
    }
    this.responder.router.add(resource);
    if (resource.link !== undefined) this.listed.push(resource);
    return resource;
  }

  /** Declares what answers the paths that no resource has. A method with no handler gets 4.04. Allocates. */
  fallback(options: ResourceOptions): Resource {
    if (this.responder.fallback !== undefined) throw new Error("the server has a fallback already; declare it once");
    this.responder.fallback = this.create("", options);
    return this.responder.fallback;
  }

  /** Declares what answers requests with Proxy-Uri or Proxy-Scheme, which otherwise get 5.05. Allocates. */
  proxy(options: ResourceOptions): Resource {
    if (this.responder.proxy !== undefined) throw new Error("the server has a proxy already; declare it once");
    this.responder.proxy = this.create("", options);
    return this.responder.proxy;
  }

  /**
   * Runs `handler` in place of the one that called `exchange.defer()`, and sends its response. Returns `Forbidden`, and
   * runs nothing, if the request has expired, was answered already, or has now failed its precondition.
   */
  resume(ticket: number, handler: Handler): Status {
    return this.responder.resume(ticket, handler);
  }

  get endpoint(): CoapEndpoint {
    return this.shared.endpoint;
  }

  get counters(): Readonly<ServerCounters> {
    return this.shared.counters;
  }

  /** How many observers there are, over all resources. */
  get observerCount(): number {
    return this.responder.notifier?.observers.count ?? 0;
  }

  /** How many uploads are under way, and how many results wait for their client. */
  get transferCount(): number {
    return this.responder.results.busyCount + (this.responder.uploads?.busyCount ?? 0);
  }

  /** Makes a resource, and any table that it is the first to need. */
  private create(path: string, options: ResourceOptions): Resource {
    const { responder, shared } = this;
    const resource = new Resource(path, options, shared.endpoint.random.next());
    if (options.observable) {
      responder.notifier ??= new Notifier(shared, responder.results, this.observeSettings);
      resource.notifier = responder.notifier;
    }
    if (resource.upload !== undefined) {
      responder.uploads ??= new Uploads(shared, responder.results, this.uploadCapacity);
      resource.upload.table = responder.uploads;
    }
    if (resource.freshMs !== 0) responder.echoes ??= new Echoes(shared, this.echoCapacity);
    return resource;
  }

  private addDiscovery(options: Exclude<ServerOptions["discovery"], boolean | undefined>): void {
    checkNames("discovery", options, "multicast, secure, maxAge");
    const listed = this.listed;
    const writer = new LinkWriter();
    const get: Handler = (request, response, exchange) => {
      writer.begin(response, request);
      for (let i = 0; i < listed.length; i++) if (listed[i].isOn) writer.add(listed[i].link as Uint8Array);
      // RFC 6690 §4.1
      if (writer.count === 0 && exchange.multicast) exchange.noResponse();
    };
    this.resource("/.well-known/core", { ...options, format: Format.LinkFormat, hidden: true, get });
  }
}
