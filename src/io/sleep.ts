let sleeper: Int32Array | undefined;

/** Blocks the thread. A page's main thread may not wait, nor can any thread without shared memory, so those spin. */
export function sleep(milliseconds: number): void {
  const deadline = performance.now() + milliseconds;
  try {
    Atomics.wait((sleeper ??= new Int32Array(new SharedArrayBuffer(4))), 0, 0, milliseconds);
  } catch {
    while (performance.now() < deadline);
  }
}
