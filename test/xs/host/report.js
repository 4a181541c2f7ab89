// Runs on XS. Sends results to harness.js, one to a line.

/** Reports a test, which failed if `outcome.failure` is set. */
export function report(name, outcome = {}) {
  print(`RESULT ${JSON.stringify({ name, ...outcome })}`);
}

export function describe(error) {
  return [`${error}`, error?.details, error?.stack].filter(Boolean).join("\n");
}
