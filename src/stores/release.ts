const abandoned = /* @__PURE__ */ new FinalizationRegistry<() => void>((release) => {
  try {
    release();
  } catch {
    // Nobody is left to tell.
  }
});

/**
 * Returns a function that calls `release` once. If that function is collected first, as when a `WASI` is dropped
 * without `close`, `release` is called then, so it must not refer to whoever keeps the function.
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
