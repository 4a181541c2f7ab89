import { Code, Option } from "../wire/enums.js";
import { namesETag } from "./body.js";
import { Has, Stage } from "./enums.js";
import type { Exchange } from "./exchange.js";

/**
 * Checks If-Match and If-None-Match (RFC 7252 §5.10.8), and writes the response if they fail. It learns whether the
 * resource exists, and its ETag, by running its GET handler and keeping none of the body.
 */
export function meetsPreconditions(exchange: Exchange, isDeclared: boolean): boolean {
  const { request, response, resource, body } = exchange;
  const get = resource.handlers[Code.Get];
  const code = response.code;
  // Without a GET handler, what was declared exists, and what only the fallback takes does not.
  let exists = isDeclared;
  if (get !== undefined) {
    const { offset, size } = body;
    body.offset = body.size = 0;
    exchange.stage = Stage.Probe;
    response.code = Code.Content;
    exchange.call(get);
    exists = response.isSuccess;
    if (exists) {
      if (exchange.format >= 0 && (response.optionMask & Has.ContentFormat) === 0) response.format(exchange.format);
      body.tag();
    }
    exchange.stage = Stage.Answer;
    body.offset = offset;
    body.size = size;
    if (response.code >= Code.InternalServerError) return false;
  }

  let met = !exists || (request.optionMask & Has.IfNoneMatch) === 0;
  if (met && request.optionMask & Has.IfMatch) {
    met = exists && namesETag(request, Option.IfMatch, response);
    for (let cursor = request.firstOption(Option.IfMatch); cursor !== 0; cursor = request.nextRepeat(cursor)) {
      met ||= exists && request.optionLength(cursor) === 0;
    }
  }
  response.reset().code = met ? code : Code.PreconditionFailed;
  return met;
}
