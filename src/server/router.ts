import { path as compile, type EncodedMessage, equalBytes, hashBytes } from "../index.js";
import { Option } from "../wire/enums.js";
import { Has } from "./enums.js";
import type { Resource } from "./resource.js";

/** Which segments of a path are not literal. Patterns of one shape are told apart by a hash of the others. */
class Shape {
  /** How many segments there are before any wildcard. */
  readonly count: number;
  /** Bit `n` is set if segment `n` is a parameter. */
  readonly parameters: number;
  readonly wildcard: boolean;
  /** A letter for each segment, and one for the end, which sorts the more specific shape first. */
  readonly rank: string;

  constructor(segments: readonly string[]) {
    this.wildcard = segments[segments.length - 1] === "*";
    const fixed = this.wildcard ? segments.slice(0, -1) : segments;
    this.count = fixed.length;
    this.parameters = 0;
    for (let i = 0; i < fixed.length; i++) if (fixed[i][0] === ":") this.parameters |= 1 << i;
    this.rank = fixed.map((segment) => (segment[0] === ":" ? "b" : "a")).join("") + (this.wildcard ? "c" : "");
  }

  /** The hash of a message's literal segments, or -1 if it has the wrong number of segments. */
  hash(message: EncodedMessage): number {
    let hash = this.parameters;
    let cursor = message.firstOption(Option.UriPath);
    for (let i = 0; i < this.count; i++, cursor = message.nextRepeat(cursor)) {
      if (cursor === 0) return -1;
      if ((this.parameters >> i) & 1) continue;
      const end = message.optionEnd(cursor);
      for (let at = message.optionStart(cursor); at < end; at++) hash = (hash * 31 + message.bytes[at]) & 0xffffff;
    }
    return cursor === 0 || this.wildcard ? hash : -1;
  }
}

/** A path with parameters or a wildcard. */
export class Pattern {
  readonly resource: Resource;
  readonly shape: Shape;
  readonly path: EncodedMessage;
  /** The names of the parameters, then "*" if there is a wildcard. */
  readonly names: readonly string[];
  next: Pattern | undefined = undefined;

  constructor(resource: Resource, shape: Shape, path: EncodedMessage, names: readonly string[]) {
    this.resource = resource;
    this.shape = shape;
    this.path = path;
    this.names = names;
  }

  /** Whether a message that has this shape has these literal segments. */
  matches(message: EncodedMessage): boolean {
    const { path, shape } = this;
    let ours = path.firstOption(Option.UriPath);
    let theirs = message.firstOption(Option.UriPath);
    for (let i = 0; i < shape.count; i++, ours = path.nextRepeat(ours), theirs = message.nextRepeat(theirs)) {
      if ((shape.parameters >> i) & 1) continue;
      if (!message.optionEquals(theirs, path.bytes, path.optionStart(ours), path.optionEnd(ours))) return false;
    }
    return true;
  }

  /** The option of a matching request that holds a parameter, or 0. */
  locate(request: EncodedMessage, key: number | string): number {
    let wanted = Number.isInteger(key) ? (key as number) : this.names.indexOf(key as string);
    if (!(wanted >= 0 && wanted < this.names.length)) return 0;
    let cursor = request.firstOption(Option.UriPath);
    for (let i = 0; i < this.shape.count; i++, cursor = request.nextRepeat(cursor)) {
      if ((this.shape.parameters >> i) & 1 && wanted-- === 0) break;
    }
    return cursor;
  }
}

/** A literal path, as it is on the wire from its first value on. Options have one encoding, so bytes can be compared. */
class Literal {
  readonly bytes: Uint8Array;
  readonly firstLength: number;
  readonly resource: Resource;
  readonly next: Literal | undefined;

  constructor(bytes: Uint8Array, firstLength: number, resource: Resource, next: Literal | undefined) {
    this.bytes = bytes;
    this.firstLength = firstLength;
    this.resource = resource;
    this.next = next;
  }
}

/** Finds the resource for a request, at a cost that does not grow with their number. */
export class Router {
  private readonly literals = new Map<number, Literal>();
  private readonly shapes: Shape[] = [];
  private readonly patterns = new Map<number, Pattern>();

  /** Adds a resource, and gives it its `pattern` if it has one. Throws on a bad path, or one that is taken. */
  add(resource: Resource): void {
    const target = resource.path;
    const path = compile(target);
    if (target.includes("?")) throw new RangeError(`path "${target}" has a query; read that with exchange.query()`);
    const segments = target.slice(1).split("/");
    const names = segments.filter(isVariable).map((segment) => (segment === "*" ? segment : segment.slice(1)));
    if (segments.slice(0, -1).includes("*") || names.includes("") || names.find((name, i) => names.indexOf(name) < i)) {
      throw new RangeError(`path "${target}" must have * only at its end, and a name of its own after each colon`);
    }
    if (names.length > 0 && segments.length > 30) {
      throw new RangeError(`path "${target}" has ${segments.length} segments; the most with parameters is 30`);
    }
    const other = names.length > 0 ? this.addPattern(resource, path, segments, names) : this.addLiteral(resource, path);
    if (other !== undefined) throw new RangeError(`path "${target}" is taken by "${other.path}"; declare it once`);
  }

  /** The most specific resource that is switched on. */
  find(request: EncodedMessage): Resource | undefined {
    const bytes = request.bytes;
    let from = request.start + 5 + (bytes[request.start] & 15);
    let to = request.optionsEnd;
    let firstLength = bytes[from - 1] & 15;
    // When Uri-Path is the only option, its place is known without a walk.
    if (request.optionMask !== Has.UriPath || firstLength > 12) {
      let cursor = request.firstOption(Option.UriPath);
      from = to = cursor === 0 ? 0 : request.optionStart(cursor);
      firstLength = request.optionLength(cursor);
      for (; cursor !== 0; cursor = request.nextRepeat(cursor)) to = request.optionEnd(cursor);
    }
    let route = this.literals.get(hashBytes(bytes, from, to, 0));
    for (; route !== undefined; route = route.next) {
      if (route.firstLength !== firstLength || route.bytes.length !== to - from) continue;
      if (equalBytes(route.bytes, 0, bytes, from, to - from) && route.resource.isOn) return route.resource;
    }
    return this.findPattern(request);
  }

  private findPattern(request: EncodedMessage): Resource | undefined {
    for (let i = 0; i < this.shapes.length; i++) {
      const shape = this.shapes[i];
      for (let route = this.patterns.get(shape.hash(request)); route !== undefined; route = route.next) {
        if (route.shape === shape && route.resource.isOn && route.matches(request)) return route.resource;
      }
    }
    return undefined;
  }

  /** Returns the resource that already has the path, if any. */
  private addLiteral(resource: Resource, path: EncodedMessage): Resource | undefined {
    const first = path.firstOption();
    const key = path.bytes.slice(first === 0 ? path.end : path.optionStart(first));
    const firstLength = first === 0 ? 0 : path.optionLength(first);
    const hash = hashBytes(key, 0, key.length, 0);
    for (let route = this.literals.get(hash); route !== undefined; route = route.next) {
      if (route.firstLength === firstLength && route.bytes.join() === key.join()) return route.resource;
    }
    this.literals.set(hash, new Literal(key, firstLength, resource, this.literals.get(hash)));
    return undefined;
  }

  private addPattern(
    resource: Resource,
    path: EncodedMessage,
    segments: string[],
    names: string[],
  ): Resource | undefined {
    const fresh = new Shape(segments);
    const shape = this.shapes.find((known) => known.rank === fresh.rank) ?? fresh;
    const hash = shape.hash(path);
    for (let route = this.patterns.get(hash); route !== undefined; route = route.next) {
      if (route.shape === shape && route.matches(path)) return route.resource;
    }
    if (shape === fresh) {
      const before = this.shapes.filter((known) => known.rank < shape.rank).length;
      this.shapes.splice(before, 0, shape);
    }
    resource.pattern = new Pattern(resource, shape, path, names);
    resource.pattern.next = this.patterns.get(hash);
    this.patterns.set(hash, resource.pattern);
    return undefined;
  }
}

/** Whether a segment of a declared path is a parameter or the wildcard. */
export function isVariable(segment: string): boolean {
  return segment === "*" || segment[0] === ":";
}
