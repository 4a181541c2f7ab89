/**
 * Checks a whole-number setting, and returns it, or `fallback` if it was left out. Throws a `RangeError` that names the
 * setting and its limit.
 */
export function setting(name: string, value: number | undefined, fallback: number, min: number, max: number): number {
  if (value === undefined) return fallback;
  if (Number.isInteger(value) && value >= min && value <= max) return value;
  const cure = !Number.isInteger(value)
    ? "it must be a whole number"
    : value < min
      ? `the smallest is ${min}`
      : `the largest is ${max}`;
  throw new RangeError(`${name} is ${typeof value === "string" ? `"${value}"` : value}; ${cure}`);
}

/** Throws a `RangeError` if `options` has a key that is not among `names`, which are separated by a comma and a space. */
export function refuseUnknown(options: object, names: string): void {
  for (const key of Object.keys(options)) {
    if (!names.split(", ").includes(key)) throw new RangeError(`${key} is not an option; the options are ${names}`);
  }
}
