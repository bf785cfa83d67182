// Runs the guest's workloads as users run guests: each round gets a new guest and a new filesystem, and disposes of them.

const WARM_UP_MS = 150;
const BUDGET_MS = 300;

/** Runs a single round. `mode` is the guest's ROUNDS argument. Resolves to the guest's exit code. */
export async function runRound(createWasi, module, { preopen, scratch }, mode, { id, count }) {
  const wasi = createWasi({ args: ["guest", preopen, mode, id, String(count)], preopen, scratch });
  const code = wasi.start(await WebAssembly.instantiate(module, wasi.getImportObject()));
  const { fs } = wasi;
  wasi.close?.();
  fs?.[Symbol.dispose]?.();
  return code;
}

/** Warms up on each of `options.workloads`, and then samples it. Resolves to the first exit code that is not 0, or 0. */
export async function runRounds(createWasi, module, options) {
  for (const workload of options.workloads) {
    for (const [mode, milliseconds] of Object.entries({ "warm-up": WARM_UP_MS, once: BUDGET_MS })) {
      const end = performance.now() + milliseconds;
      do {
        const code = await runRound(createWasi, module, options, mode, workload);
        if (code) return code;
      } while (performance.now() < end);
    }
  }
  return 0;
}
