/** The exit codes. `docs/cli.md` and the help text list them. */
export enum Exit {
  Success = 0,
  ErrorResponse = 1,
  Usage = 2,
  NoAnswer = 3,
  Exchange = 4,
  Security = 5,
  Local = 6,
  /** Plus the signal's number, as shells have it. */
  Signal = 128,
}

/** A failure whose message is fit to print. */
export class Failure extends Error {
  readonly status: Exit;

  constructor(status: Exit, message: string) {
    super(message);
    this.status = status;
  }
}

export function usage(message: string): Failure {
  return new Failure(Exit.Usage, message);
}

/** What a system error says, without the call and the path that Node adds. */
export function causeOf(error: unknown): string {
  const { message } = error as Error;
  return /^E[A-Z]+: ([^,]+)/.exec(message)?.[1] ?? message;
}
