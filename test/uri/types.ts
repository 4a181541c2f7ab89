// Compiled by types.node.test.js. A line after @ts-expect-error that compiles is itself an error.
import { safe, UriTemplate } from "static-coap/uri/template";

const template = new UriTemplate("/{org}{/path*,id:3}{.type}{+rest}{;m}{?a,b}{&c*}{#d}", { reveal: ["org"] });
const needed = { org: "o", path: ["p", safe("q/r")], id: 1, type: undefined, rest: true };
template.expand(needed);
template.expand({ ...needed, m: 1, a: 1, b: new Uint8Array(1), c: { k: "v" }, d: null });
// @ts-expect-error a name is misspelt
template.expand({ ...needed, aa: 1 });
// @ts-expect-error id is missing
template.expand({ org: "o", path: "p", type: "t", rest: "r" });
// @ts-expect-error a list cannot nest
template.expand({ ...needed, a: [[1]] });
// @ts-expect-error redact takes the same values
template.redact({});
// @ts-expect-error only a variable can be revealed
new UriTemplate("/{a}", { reveal: ["b"] });
// @ts-expect-error there are no variables
new UriTemplate("/fixed").expand({ a: 1 });

const compiled = new UriTemplate("/sensors/{id}{?unit}").compile();
compiled.set("id", 1);
compiled.clear("unit");
// @ts-expect-error a name is misspelt
compiled.set("Id", 1);
// @ts-expect-error a string would allocate
compiled.set("id", "1");

const fromAFile: string = "/{a}";
new UriTemplate(fromAFile).expand({ anything: 1 });
