import { unlessAborted } from "../base/abort.js";
import type { Invocation } from "../launch/module.js";
import type { Program } from "../program/source.js";
import { timeoutError } from "../program/stopping.js";
import { closeWebStreams } from "../io/web-streams.js";
import { WASIExit } from "../wasi/guest/exit.js";
import { Job } from "./job.js";
import { type RunOptions, describeRun } from "./options.js";
import { warmUp } from "./pool.js";
import { prepareProgram } from "./program.js";

/**
 * Runs a guest in a Worker, and its wasi-threads threads in further ones. Resolves to its exit code. Rejects if the guest
 * traps, or with the reason of `signal` if that ends it. Either way its descriptors are closed by then.
 *
 * @example
 * ```js
 * import { readFileSync } from "node:fs";
 * import { FileSystem } from "wasi-linuxfs";
 * import { run } from "wasi-linuxfs/worker";
 *
 * const fs = new FileSystem({ shared: true });
 * const stop = new AbortController();
 * const code = "open('/result', 'w').write('kept'); print(flush=True)\nwhile True: pass";
 * const options = { fs, preopens: { "/": "/" }, args: ["python", "-c", code], maxMemory: 64 << 20 };
 * await run(readFileSync("python.wasm"), { ...options, stdout: () => stop.abort(), signal: stop.signal }).catch(
 *   (error) => console.log(error.name, fs.readFileSync("/result", "utf8")),
 * );
 * ```
 *
 * ```text
 * AbortError kept
 * ```
 */
export async function run(program: Program, options: RunOptions = {}): Promise<number> {
  try {
    return (await runOrInvoke(program, options)) as number;
  } catch (error) {
    if (error instanceof WASIExit) return error.code;
    // The other end of a pipe must not wait for a guest that never started.
    closeWebStreams(Object(options));
    throw error;
  }
}

/** Like `run`, but given `invocation` it calls that export and resolves to the result. An exit is a `WASIExit`. */
export async function runOrInvoke(program: Program, options: RunOptions, invocation?: Invocation): Promise<unknown> {
  const description = describeRun(options);
  const { signal, timeout } = description;

  const stop = new AbortController();
  const abort = (): void => stop.abort(signal!.reason);
  const expire = (): void => stop.abort(timeoutError());
  signal?.addEventListener("abort", abort);
  const timer = timeout === Infinity ? undefined : setTimeout(expire, timeout);
  try {
    signal?.throwIfAborted();
    warmUp();
    const prepared = await unlessAborted(prepareProgram(program, description), stop.signal);
    return await new Job(prepared, description, stop.signal).run(invocation);
  } finally {
    clearTimeout(timer);
    signal?.removeEventListener("abort", abort);
  }
}
