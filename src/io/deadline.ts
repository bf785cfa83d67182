/** How a guest that can be stopped learns that its time is up. */
export interface Deadline {
  /** Returns how many milliseconds are left. If none are, it traps, which a guest cannot catch as it could an error. */
  check(): number;
  /** Call this on each new instance. It connects the checks that the rewriter added, and runs the start function. */
  start(module: WebAssembly.Module, instance: WebAssembly.Instance): void;
}
