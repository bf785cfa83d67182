import { existsSync } from "node:fs";
import { getSystemErrorMap } from "node:util";
import { printable } from "../base/names.js";

export const FAILED = 1;
const MISUSED = 2;
/** What the `timeout` command reports. */
export const TIMED_OUT = 124;
/** What a shell reports for a program that SIGABRT or SIGPIPE ended. */
export const TRAPPED = 134;
export const PIPE_CLOSED = 141;

const MOST_NAMES_SHOWN = 8;

const PERMISSION_FLAGS = new Map([
  ["FileSystemRead", "--allow-fs-read"],
  ["FileSystemWrite", "--allow-fs-write"],
  ["WorkerThreads", "--allow-worker"],
]);

/** Ends the command with one line, which must be safe to print. */
export class Failure extends Error {
  constructor(
    message: string,
    readonly status = FAILED,
  ) {
    super(message);
  }
}

/** The command line is wrong. */
export class Misuse extends Failure {
  constructor(message: string) {
    super(printable(message), MISUSED);
  }
}

/** The guest ended without exiting. */
export class Killed extends Failure {}

/** The error's description, without the call and path that Node adds to a system error. */
export function causeOf(error: unknown): string {
  if (!(error instanceof Error)) return printable(String(error));
  const { code, errno } = error as NodeJS.ErrnoException;
  if (code === "ERR_ACCESS_DENIED") return describeDenial(error);
  const known = errno === undefined ? undefined : getSystemErrorMap().get(errno);
  if (known && known[0] === code) return known[1];
  // Our own messages have made their names printable already, so backslashes stay as they are.
  return error.message.split("\\").map(printable).join("\\");
}

function describeDenial({ permission = "", resource }: Error & { permission?: string; resource?: string }): string {
  const flag = PERMISSION_FLAGS.get(permission);
  const advice = flag ? `; give Node ${flag}${resource ? `=${printable(resource)}` : ""}` : "";
  return `Node's permission model forbids it${advice}`;
}

/** Runs `work`, and turns an error into a `Failure` that begins with `context`. */
export async function attempt<T>(context: string, work: () => T | Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (error) {
    throw error instanceof Failure ? error : new Failure(`${printable(context)}: ${causeOf(error)}`);
  }
}

/** `attempt`, for work on a host path that the user typed. */
export async function attemptOnPath<T>(context: string, path: string, work: () => T | Promise<T>): Promise<T> {
  try {
    return await attempt(context, work);
  } catch (error) {
    if (!path.startsWith("~") || existsSync(path.split(/[\\/]/)[0])) throw error;
    throw new Failure(`${(error as Failure).message}; the shell did not expand ~, so write $HOME instead`);
  }
}

/** What to report when `error` unwinds the guest in `file`. */
export function explainEnding(error: unknown, file: string): Failure {
  if (error instanceof Failure) return error;
  if (error instanceof WebAssembly.LinkError) return new Failure(`cannot run ${printable(file)}: ${causeOf(error)}`);
  const cause = error instanceof Error ? causeOf(error) : "it threw an exception that it did not catch";
  return new Killed(`the guest trapped: ${cause}`, TRAPPED);
}

export const describeApplyFailure = (host: string, error: unknown): string =>
  `cannot apply the changes to ${printable(host)}: ${causeOf(error).replace(/^cannot apply /, "")}`;

export function listOf(names: string[]): string {
  const more = names.length - MOST_NAMES_SHOWN;
  return names.slice(0, MOST_NAMES_SHOWN).join(", ") + (more > 0 ? ` and ${more} more` : "");
}
