import { codedError } from "./arguments.js";

const CANNOT_WAIT = "ERR_WASI_CANNOT_WAIT";

/** A promise only if something had to be waited for. */
export type Eventual<T> = T | Promise<T>;

/** Calls `next` with the result: at once, unless the result is a promise. */
export function andThen<T, Next>(result: Eventual<T>, next: (value: T) => Eventual<Next>): Eventual<Next> {
  return result instanceof Promise ? result.then(next) : next(result);
}

/** `queueMicrotask`, even while a test has put a fake one there. The fakes of Jest, Vitest and sinon have a `clock`. */
export function soon(work: () => void): void {
  if ("clock" in queueMicrotask) void Promise.resolve().then(work);
  else queueMicrotask(work);
}

/** `instanceof Promise` would miss the promises of other realms and of libraries. */
export const isThenable = (value: unknown): value is PromiseLike<unknown> =>
  typeof (value as PromiseLike<unknown> | undefined)?.then === "function";

export const isAsyncFunction = (value: unknown): boolean =>
  (value as { [Symbol.toStringTag]?: string } | undefined)?.[Symbol.toStringTag] === "AsyncFunction";

/** For a caller that would have to wait and cannot. `message` says what to use. */
export const cannotWait = (message: string): Error => codedError(new Error(message), CANNOT_WAIT);

/** Whether `thrown` is such an error, or is the EIO that one has caused. */
export function isCannotWait(thrown: unknown): boolean {
  const error = thrown as { code?: unknown; cause?: { code?: unknown } } | undefined;
  return error instanceof Error && (error.code === CANNOT_WAIT || error.cause?.code === CANNOT_WAIT);
}
