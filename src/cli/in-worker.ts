// A guest runs in a Worker only if it must: when it has threads, or a limit on its time or memory.

import { printable } from "../base/names.js";
import { WASIExit } from "../wasi/guest/exit.js";
import type { Program, RunOptions } from "../worker/options.js";
import type { Invocation } from "../worker/protocol.js";
import { runOrInvoke } from "../worker/run.js";
import type { Request } from "./arguments.js";
import { causeOf, Failure, Killed, Misuse, TIMED_OUT } from "./failure.js";

/** Resolves to what the guest returned. An exit is a `WASIExit`, and a trap is thrown as it is. */
export async function callInWorker(
  program: Program,
  options: RunOptions,
  request: Request,
  invocation?: Invocation,
): Promise<unknown> {
  try {
    return await runOrInvoke(program, options, invocation);
  } catch (error) {
    throw explain(error, request);
  }
}

function explain(error: unknown, { file, timeout }: Request): unknown {
  if (!(error instanceof Error) || error instanceof WASIExit) return error;
  if (error.name === "TimeoutError") return new Killed(`the guest was stopped after ${timeout! / 1000} s`, TIMED_OUT);
  const { code } = error as NodeJS.ErrnoException;
  if (code === "ERR_WASI_ARGUMENT_COUNT") return new Misuse(error.message);
  // A guest that filled its Worker's heap did start, so that error is treated like a trap and not as a failure to run.
  if (typeof code !== "string" || code === "ERR_WORKER_OUT_OF_MEMORY") return error;
  return new Failure(`cannot run ${printable(file)}: ${causeOf(error).replace("maxMemory", "--max-memory")}`);
}
