/** Returns `value`, or throws a message that names the option. */
export function whole(name: string, value: number, least: number, most: number): number {
  if (Number.isInteger(value) && value >= least && value <= most) return value;
  const shown = typeof value === "string" ? `"${value}"` : value;
  throw new RangeError(`${name} is ${shown}; it must be a whole number from ${least} to ${most}`);
}

/** Throws if `others`, the options that are left once the `known` ones are taken, holds any. */
export function refuseOthers(others: object, known: string): void {
  for (const name in others) throw new RangeError(`${name} is not an option of this socket; it has ${known}`);
}
