export type { CompiledTemplate } from "./compiled.js";
export { type TemplateOptions, UriTemplate } from "./template.js";
export { type SafeText, safe, type TemplateValue, type TemplateValues, type VariableName } from "./values.js";
