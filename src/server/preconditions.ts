import { Code, Option } from "../wire/enums.js";
import { namesETag } from "./body.js";
import { Has, Stage } from "./enums.js";
import type { Exchange } from "./exchange.js";
import type { Handler } from "./options.js";

/**
 * Checks If-Match and If-None-Match (RFC 7252 §5.10.8), and writes the response if they fail. It learns whether the
 * resource exists, and its ETag in each format, by running its GET handler and keeping none of the body.
 */
export function meetsPreconditions(exchange: Exchange, isDeclared: boolean): boolean {
  const { request, response, resource, format } = exchange;
  const get = resource.handlers[Code.Get];
  const formats = resource.formats;
  const code = response.code;
  // Without a GET handler, what was declared exists, and what only the fallback takes does not.
  const exists = get === undefined ? isDeclared : probe(exchange, get, format);
  let met = !exists || (request.optionMask & Has.IfNoneMatch) === 0;
  if (met && request.optionMask & Has.IfMatch) {
    met = exists && namesETag(request, Option.IfMatch, response);
    for (let cursor = request.firstOption(Option.IfMatch); cursor !== 0; cursor = request.nextRepeat(cursor)) {
      met ||= exists && request.optionLength(cursor) === 0;
    }
    if (exists && get !== undefined && formats !== undefined) {
      for (let i = 0; i < formats.length && !met && response.code < Code.InternalServerError; i++) {
        met = formats[i] !== format && probe(exchange, get, formats[i]) && namesETag(request, Option.IfMatch, response);
      }
    }
  }
  if (response.code >= Code.InternalServerError) {
    if (response.bodyLength > 0) exchange.refuse(response.code);
    return false;
  }
  exchange.refuse(met ? code : Code.PreconditionFailed);
  if (met) exchange.version = resource.version;
  return met;
}

/** Leaves the ETag of one format in the response, and returns whether the resource exists. */
function probe(exchange: Exchange, get: Handler, wanted: number): boolean {
  const { request, response, body, stage, format } = exchange;
  const { offset, size } = body;
  const method = request.code;
  // The request is shown as a GET, since the same handler may take every method.
  request.bytes[request.start + 1] = Code.Get;
  body.offset = body.size = 0;
  exchange.stage = Stage.Probe;
  exchange.format = wanted;
  exchange.refuse(Code.Content);
  exchange.call(get);
  if (response.isSuccess) {
    if (wanted >= 0 && (response.optionMask & Has.ContentFormat) === 0) response.format(wanted);
    body.tag();
  }
  request.bytes[request.start + 1] = method;
  body.offset = offset;
  body.size = size;
  exchange.stage = stage;
  exchange.format = format;
  return response.isSuccess;
}
