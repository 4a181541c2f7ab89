/** Text that `safe()` has marked. */
export class SafeText {
  private readonly text: string;

  /** @internal */
  constructor(text: string) {
    this.text = text;
  }

  toString(): string {
    return this.text;
  }
}

/**
 * Marks text as a trusted piece of a URI: its delimiters and escapes are kept, as `{+name}` keeps them. What no URI can
 * hold, such as a space, is still escaped. Allocates.
 */
export function safe(text: string): SafeText {
  if (typeof text !== "string") throw new TypeError(`safe() got a value of type ${typeof text}; give a string`);
  return new SafeText(text);
}

export type Scalar = string | number | bigint | boolean | Uint8Array | SafeText;
type Member = Scalar | null | undefined;

/** The value of a variable: one item, a list, or pairs. `null`, `undefined` and an empty list or map expand to nothing. */
export type TemplateValue = Member | readonly Member[] | ReadonlyMap<string, Member> | Readonly<Record<string, Member>>;

type Bare<Spec> = Spec extends `${infer Name}:${string}` ? Name : Spec extends `${infer Name}*` ? Name : Spec;

type NamesIn<List, Found = never> = List extends `${infer First},${infer Rest}`
  ? NamesIn<Rest, Found | Bare<First>>
  : Found | Bare<List>;

type Expressions<Text, Found = never> = Text extends `${string}{${infer Expression}}${infer Rest}`
  ? Expressions<Rest, Found | Expression>
  : Found;

type OptionalOperator = "?" | "&" | ";" | "#";

type OptionalNames<Expression> = Expression extends `${OptionalOperator}${infer List}` ? NamesIn<List> : never;

type RequiredNames<Expression> = Expression extends `${OptionalOperator}${string}`
  ? never
  : NamesIn<Expression extends `${"+" | "." | "/"}${infer List}` ? List : Expression>;

/** The names of a template's variables. */
export type VariableName<Text extends string> = string extends Text
  ? string
  : string & (RequiredNames<Expressions<Text>> | OptionalNames<Expressions<Text>>);

/** The values that a template takes. Only the variables of `{?…}`, `{&…}`, `{;…}` and `{#…}` can be left out. */
export type TemplateValues<Text extends string> = string extends Text
  ? Readonly<Record<string, TemplateValue>>
  : [VariableName<Text>] extends [never]
    ? Readonly<Record<string, never>>
    : { readonly [Name in string & RequiredNames<Expressions<Text>>]: TemplateValue } & {
        readonly [Name in string & OptionalNames<Expressions<Text>>]?: TemplateValue;
      };
