// A guest runs in a Worker only if it must: when it has threads, or a limit on its time or memory.

import { printable } from "../base/names.js";
import { WRONG_ARGUMENTS } from "../launch/module.js";
import type { GuestOptions } from "../wasi/guest/options.js";
import { runOrInvoke } from "../worker/run.js";
import type { Request } from "./arguments.js";
import { causeOf, Failure, Killed, TIMED_OUT } from "./failure.js";
import type { LoadedGuest } from "./guest.js";

/** Resolves to what the guest returned. An exit is a `WASIExit`, and a trap is thrown as it is. */
export async function launchInWorker(guest: LoadedGuest, options: GuestOptions, request: Request): Promise<unknown> {
  const { timeout, maxMemory, maxThreads } = request;
  try {
    return await runOrInvoke(guest.forWorker, { ...options, timeout, maxMemory, maxThreads }, guest.invocation);
  } catch (error) {
    throw explain(error, request);
  }
}

function explain(error: unknown, { file, timeout }: Request): unknown {
  if (!(error instanceof Error)) return error;
  if (error.name === "TimeoutError") return new Killed(`the guest was stopped after ${timeout! / 1000} s`, TIMED_OUT);
  const { code } = error as NodeJS.ErrnoException;
  // A guest that filled its Worker's heap did start, so that error is treated like a trap and not as a failure to run.
  if (typeof code !== "string" || code === "ERR_WORKER_OUT_OF_MEMORY" || code === WRONG_ARGUMENTS) return error;
  return new Failure(`cannot run ${printable(file)}: ${causeOf(error).replace("maxMemory", "--max-memory")}`);
}
