// The grammar of RFC 6570 §2. The text is split at its braces and commas, then each piece is read once.
import { MAX_URI_LENGTH, percentEncode, Uri, UriError } from "../index.js";

export const RESERVED = ":/?#[]@!$&'()*+,;=";
const OPERATORS = "+#./;?&";
const DIGITS = "0123456789";
const HEX_DIGITS = `${DIGITS}ABCDEFabcdef`;
const IN_NAME = `${DIGITS}abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ_%`;

export interface Variable {
  readonly name: string;
  readonly explode: boolean;
  /** How many characters of the value to use, or 0 for all. */
  readonly prefix: number;
  readonly position: number;
}

export interface Literal {
  /** As the template has it. */
  readonly text: string;
  readonly escaped: string;
  readonly position: number;
}

export interface Expression {
  /** Empty for a simple expansion. */
  readonly operator: string;
  readonly variables: readonly Variable[];
  readonly position: number;
}

export type Piece = Literal | Expression;

export function startsWithHexPair(text: string): boolean {
  return text.length >= 2 && HEX_DIGITS.includes(text[0]) && HEX_DIGITS.includes(text[1]);
}

function checkEscapes(template: string, text: string, start: number): void {
  let position = start - 1;
  for (const piece of text.split("%")) {
    if (position >= start && !startsWithHexPair(piece)) {
      throw new UriError('a "%" must be followed by two hexadecimal digits; write %25 for one', template, position);
    }
    position += piece.length + 1;
  }
}

function readLiteral(template: string, text: string, position: number): Literal {
  const brace = text.indexOf("}");
  if (brace >= 0) throw new UriError('this "}" closes nothing', template, position + brace);
  try {
    // A literal holds what the query of an IRI holds, and these three. RFC 6570 leaves out "'", but its examples have it.
    Uri.from({ query: text.split("#").join("/").split("[").join("/").split("]").join("/") });
  } catch (error) {
    if (!(error instanceof UriError)) throw error;
    const reason = error.reason.replace("the query", "a template");
    throw new UriError(reason, template, position + Math.min(error.position, text.length));
  }
  return { text, escaped: percentEncode(text, `${RESERVED}%`), position };
}

function readPrefix(template: string, digits: string, position: number): number {
  const isNumber = digits.length <= 4 && [...digits].every((digit) => DIGITS.includes(digit));
  if (isNumber && digits !== "" && digits[0] !== "0") return Number(digits);
  throw new UriError('a ":" must be followed by a length from 1 to 9999', template, position);
}

function readVariable(template: string, text: string, position: number): Variable {
  const colon = text.indexOf(":");
  const explode = colon < 0 && text.endsWith("*");
  const name = text.slice(0, explode ? -1 : colon < 0 ? undefined : colon);
  let at = position;
  let previous = ".";
  for (const character of name) {
    if (character === "." ? previous === "." : !IN_NAME.includes(character)) {
      throw new UriError("a variable's name has only letters, digits, _, escapes and single dots", template, at);
    }
    previous = character;
    at++;
  }
  if (previous === ".") throw new UriError("a variable's name is missing or ends with a dot", template, at);
  checkEscapes(template, name, position);
  return { name, explode, prefix: colon < 0 ? 0 : readPrefix(template, text.slice(colon + 1), at + 1), position };
}

function readExpression(template: string, text: string, position: number): Expression {
  const operator = text !== "" && OPERATORS.includes(text[0]) ? text[0] : "";
  const variables: Variable[] = [];
  let at = position + 1 + operator.length;
  for (const variable of text.slice(operator.length).split(",")) {
    variables.push(readVariable(template, variable, at));
    at += variable.length + 1;
  }
  return { operator, variables, position };
}

export function parseTemplate(template: string): Piece[] {
  if (typeof template !== "string") throw new TypeError(`the template is of type ${typeof template}; give a string`);
  if (template.length > MAX_URI_LENGTH) {
    const reason = `the template has ${template.length} characters; the most is ${MAX_URI_LENGTH}`;
    throw new UriError(reason, template, MAX_URI_LENGTH);
  }
  const pieces: Piece[] = [];
  let brace = -1;
  for (const text of template.split("{")) {
    const close = brace < 0 ? -1 : text.indexOf("}");
    if (brace >= 0) {
      if (close < 0) throw new UriError('this "{" has no "}"', template, brace);
      pieces.push(readExpression(template, text.slice(0, close), brace));
    }
    if (close + 1 < text.length) pieces.push(readLiteral(template, text.slice(close + 1), brace + close + 2));
    brace += text.length + 1;
  }
  return pieces;
}
