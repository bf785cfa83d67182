// For some system calls the glue tells `FS` too little: fdatasync only fetches its stream, and munmap looks like msync.
// A running program's imports cannot be replaced, so the name of the glue's function on the stack is the only sign.

type V8Error = { stackTraceLimit?: number; prepareStackTrace?: unknown };

/** V8 calls this in place of formatting the stack. */
const namesOf = (_: Error, sites: { getFunctionName(): string | null }[]): string =>
  sites.map((site) => site.getFunctionName()).join();

/**
 * Whether a function with `name` in its own name is among the nearest `frames` callers of `callee`. Each frame costs a
 * microsecond or more. It is never so if a minifier has renamed the function.
 */
export function isCalledBy(
  name: string,
  frames: number = 8,
  callee: (...args: never[]) => unknown = isCalledBy,
): boolean {
  if (!Error.captureStackTrace) return String(new Error().stack).includes(name);
  const { stackTraceLimit, prepareStackTrace } = Error as V8Error;
  // Reflect does not throw if `Error` is frozen.
  Reflect.set(Error, "stackTraceLimit", frames);
  Reflect.set(Error, "prepareStackTrace", namesOf);
  try {
    const holder = { stack: "" };
    Error.captureStackTrace(holder, callee);
    return holder.stack.includes(name);
  } finally {
    Reflect.set(Error, "stackTraceLimit", stackTraceLimit);
    Reflect.set(Error, "prepareStackTrace", prepareStackTrace);
  }
}
