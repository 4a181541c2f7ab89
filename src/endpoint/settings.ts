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
