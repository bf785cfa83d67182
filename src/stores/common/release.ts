type Closable = { close(): void };

const abandoned = /* @__PURE__ */ new FinalizationRegistry<() => void>((release) => {
  try {
    release();
  } catch {
    // This runs during garbage collection, so there is no caller to report to.
  }
});

/**
 * Returns a function that calls `release` once. If that function is collected first, as when a `WASI` is dropped
 * without `close`, `release` is called then. So `release` must not refer to the object that keeps the function.
 */
export function releaseOnce(release: () => void): () => void {
  let released = false;
  function close() {
    if (released) return;
    released = true;
    abandoned.unregister(close);
    release();
  }
  abandoned.register(close, release, close);
  return close;
}

/** Returns `handle` once `prepare` has run on it. If `prepare` throws, closes the handle. */
export function closeOnError<Handle extends Closable>(handle: Handle, prepare: (handle: Handle) => void): Handle {
  try {
    prepare(handle);
    return handle;
  } catch (error) {
    handle.close();
    throw error;
  }
}

/** Calls `use`, and then closes `handle` quietly. */
export function closeAfter<Handle extends Closable, Result>(handle: Handle, use: (handle: Handle) => Result): Result {
  try {
    return use(handle);
  } finally {
    closeQuietly(handle);
  }
}

/** For a handle whose close has nothing to report: it was only read, or its writes have been flushed. */
export function closeQuietly(handle: Closable): void {
  try {
    handle.close();
  } catch {
    // The handle is gone either way.
  }
}
